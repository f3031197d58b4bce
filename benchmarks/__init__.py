"""Measurements of accuracy, speed and memory. docs/results.md says how to run each."""
