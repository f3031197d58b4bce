"""Gradient descent on the cores and the head, for any loss and any optimiser."""
