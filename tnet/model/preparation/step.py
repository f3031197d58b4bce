"""The two base classes of a step of preparation: the option that is asked for, and the fitted step that it makes."""

from tnet.model.recipe import Preparation
from tnet.model.stage import Step

__all__ = ["Preparation", "Step"]
