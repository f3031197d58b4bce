"""One branch-alternating solver: it takes a scatter and a wiring, and reads samples in blocks."""
