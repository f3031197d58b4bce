"""Choosing among models on held-out samples: folds, scores, λ, and the search."""
