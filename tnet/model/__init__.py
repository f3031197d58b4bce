"""A model as a list of stages, and the one function that fits it. No scikit-learn here, and no validation."""
