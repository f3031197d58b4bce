"""The scikit-learn face of the solver."""
