"""Predicting numbers: its objective, its linear and kernel rules, and the scores and intervals of its answers."""
