"""Choosing among recipes on held-out samples: folds, scores, budgets, the search and its estimate."""
