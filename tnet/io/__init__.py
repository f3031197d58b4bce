"""Data sets in; model files in and out."""
