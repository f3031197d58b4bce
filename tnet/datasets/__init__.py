"""The rules that pick samples, labels, groups and parts from a file, which docs/reference/readers.md states."""
