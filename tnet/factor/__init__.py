"""Fitting a graph to one array."""
