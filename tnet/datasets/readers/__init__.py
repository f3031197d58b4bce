"""Readers, which turn the bytes of a file into arrays and tables."""
