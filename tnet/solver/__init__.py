"""One branch-alternating solver: it takes a scatter and a forest, and reads samples in blocks."""
