"""Labelled samples, and the work on them that several fits can share."""
