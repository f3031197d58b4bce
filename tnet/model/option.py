"""The protocol by which an option describes itself to the fit, the budget, the search and the estimators."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

if TYPE_CHECKING:
    from tnet.model.fitting import Fit
    from tnet.model.recipe import Context, Recipe

Arguments = Mapping[str, Any]
"""An estimator's arguments by name, without those that were left at their defaults."""

NETWORK_PLACE = 120
"""The place of the option that learns the cores. Preparation comes before it, and the head and the rule after."""

_LEAST_WORK = 0.15
"""The work of an option that only handles the features, or that many recipes share."""

_KINDS: list[type[Option]] = []


class Size(NamedTuple):
    """The most that a model will hold. Each option of a recipe adds its part in turn.

    Attributes
    ----------
    parameters : int
        The numbers in the cores and in the head's matrix.
    features : int
        How many features the stages so far give.
    points, bits : int
        How many points the rule stores, and in a rounded model the bits of each of their values.
    has_offset : bool
        Whether the head stores an offset for each feature.
    other_numbers, other_bytes : int
        All the rest, such as the preparation and the points' labels.
    float_bytes : int
        The width of the few floats in a rounded model.
    widest_network : float
        The most features that it is useful for the network to give.
    flops : int
        The flops that one sample takes, apart from the network's contraction.
    is_rounded : bool
        Whether stored numbers are scaled when they are read, which takes a flop each.
    """

    parameters: int = 0
    features: int = 0
    points: int = 0
    bits: int = 8
    has_offset: bool = False
    other_numbers: int = 0
    other_bytes: int = 0
    float_bytes: int = 4
    widest_network: float = math.inf
    flops: int = 0
    is_rounded: bool = False

    @property
    def numbers(self) -> int:
        """Count the numbers, as `storage_` does."""
        return self.parameters + self.features * (self.points + self.has_offset) + self.other_numbers

    @property
    def bytes(self) -> int:
        """Count the bytes of a rounded model, as `n_bytes_` does."""
        points = math.ceil(self.points * self.features * self.bits / 8)
        return self.parameters + points + self.has_offset * self.features * self.float_bytes + self.other_bytes


@dataclass(frozen=True)
class Option:
    """One choice in a recipe. Its fields are its settings, and a subclass overrides only the members that it needs.

    Attributes
    ----------
    place : int
        Options are fitted in the order of their places. Giving a subclass a place registers it.
    is_expensive : bool
        Whether it costs so much that the search should try its moves only after all the others.
    validation_samples : int
        The most samples on which a search validates, if this option is in its first recipe.
    """

    place: ClassVar[int]
    is_expensive: ClassVar[bool] = False
    validation_samples: ClassVar[int] = 10_000

    def __init_subclass__(cls) -> None:
        if "place" in vars(cls):
            _KINDS.append(cls)

    # How the user asks for it, and hears of it.

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Option | None:
        """Check the arguments that concern this option, and return it, or None if they do not ask for it."""
        return None

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `TensorDiscriminant` that ask for this option with these settings."""
        return {}

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        """Return what the user must be told, such as that a setting of theirs has no effect in this recipe."""
        return None

    def describe(self, recipe: Recipe) -> str | None:
        """Return this option's clause in the search's summary, such as "fills gaps"."""
        return None

    # What it does.

    def fit(self, fit: Fit) -> Fit:
        """Return the fit so far with this option's part of the model added."""
        return fit

    def untuned(self) -> Option | None:
        """Return what stands in for this option, if anything, in a model that is not tuned by gradient descent."""
        return self

    def leaks_into_training_score(self) -> bool:
        """Tell whether a training sample may look easier than a new one, even when the rule leaves it out."""
        return True

    # What it costs.

    def size(self, size: Size, context: Context) -> Size:
        """Return the size of the model so far with this option's part added, without fitting it."""
        return size

    def sizes(self, context: Context) -> Sequence[Self]:
        """Return the versions of this option that a budget may choose among, from the smallest to the largest."""
        return [self]

    def reopened(self) -> Option:
        """Return the option without the settings that a budget gave it, so that another budget can give its own."""
        return self

    def work(self, recipe: Recipe, n_samples: int) -> float:
        """Estimate the time that `fit` takes. The unit is a plain fit of a small network to the same samples."""
        return _LEAST_WORK

    # Which settings to try.

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        """Return the recipe with whatever this option leaves open, or implies, filled in."""
        return recipe

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        """Return the versions of the recipe that a search starts from. The first is the default."""
        return [recipe]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        """Return the recipes that differ from this one by a step in this option, the most promising first."""
        return []


def option_kinds() -> list[type[Option]]:
    """Return every class of option, in the order of their places."""
    return sorted(_KINDS, key=lambda kind: kind.place)
