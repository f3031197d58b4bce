"""Splits, scoring and the comparison table."""
