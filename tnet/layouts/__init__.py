"""Learnable forests: their checks, the named families, and their costs from shapes alone."""
