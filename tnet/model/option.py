"""The protocol by which an option describes itself to the fit, the budget, the search and the estimators."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from tnet.layouts.layout import Layout
    from tnet.model.data.labelled import Labelled
    from tnet.model.fitting import Fit
    from tnet.model.recipe import Context, Recipe
    from tnet.model.size import Size

Arguments = Mapping[str, Any]
"""An estimator's arguments by name, without those that were left at their defaults."""

NETWORK_PLACE = 120
"""The place of the option that learns the cores. Preparation comes before it, and the head and the rule after."""

_KINDS: list[type[Option]] = []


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
    validation_samples: ClassVar[int] = 3000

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

    def describe(self, layout: Layout) -> str | None:
        """Return this option's clause in the search's summary, such as "fills gaps"."""
        return None

    # What it does.

    def fit(self, fit: Fit) -> Fit:
        """Return the fit so far with this option's part of the model added."""
        return fit

    def untuned(self) -> Option | None:
        """Return what stands in for this option, if anything, in a model that is not tuned by gradient descent."""
        return self

    @property
    def flatters_training_samples(self) -> bool:
        """Tell whether a training sample may look easier than a new one, even when the rule leaves it out."""
        return True

    # What it costs.

    def size(self, size: Size, data: Labelled) -> Size:
        """Return the size of the model so far with this option's part added, without fitting it."""
        return size

    def sizes(self, context: Context) -> Sequence[Option]:
        """Return the versions of this option that a budget may choose among, from the smallest to the largest."""
        return [self]

    def work(self, layout: Layout, n_samples: int) -> float:
        """Estimate the time that `fit` takes. The unit is a plain fit of a small network to the same samples."""
        return 0.0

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
