"""Classifying: its objective, its heads and rules, and the scores and calibration of its held-out answers."""
