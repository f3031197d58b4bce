"""The rules that pick samples, labels, groups and parts from what a file holds. docs/files.md states them."""
