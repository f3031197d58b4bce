"""Samples as tnet holds them: blocks, named axes, unequal lengths, classes, weights and duplicates."""
