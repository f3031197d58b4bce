"""A recipe, which is all that decides a fit besides the samples, and the context in which one is chosen."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from tnet.data.labelled import Labelled
from tnet.layouts.layout import Layout
from tnet.model.option import NETWORK_PLACE, Arguments, Option, Size
from tnet.model.preparation.step import Preparation, Shape
from tnet.model.training import Prepared, Training

Kind = TypeVar("Kind", bound=Option)


@dataclass(frozen=True)
class Recipe:
    """A layout and its options, in the order in which they are fitted.

    `blend` lists further recipes whose evidence is added to this one's, each with its share. A share of None stands
    for the one that makes both count by how sure they may be, and must be worked out before the final fit.
    """

    layout: Layout
    options: tuple[Option, ...] = ()
    blend: tuple[tuple[float | None, "Recipe"], ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.layout, self.options, self.blend))

    def find(self, kind: type[Kind]) -> Kind | None:
        """Return the recipe's option of this class, or None."""
        for option in self.options:
            if isinstance(option, kind):
                return option
        return None

    def without(self, kind: type[Option]) -> "Recipe":
        """Return the recipe without any option of this class."""
        return replace(self, options=tuple(option for option in self.options if not isinstance(option, kind)))

    def with_option(self, option: Option) -> "Recipe":
        """Return the recipe with this option, in place of any other of its class."""
        others = (each for each in self.options if type(each) is not type(option))
        return replace(self, options=tuple(sorted((*others, option), key=lambda each: each.place)))

    def untuned(self) -> "Recipe":
        """Return the recipe without any tuning by gradient descent."""
        return replace(self, options=tuple(filter(None, (option.untuned() for option in self.options))))

    @property
    def is_tuned(self) -> bool:
        """Tell whether gradient descent moves the cores and the head after they are solved for."""
        return self.untuned().options != self.options

    @cached_property
    def preparation(self) -> tuple[Preparation, ...]:
        """Return the options that come before the network."""
        return tuple(option for option in self.options if isinstance(option, Preparation))

    @cached_property
    def network_key(self) -> "Recipe":
        """Return the recipe up to the option that learns its cores. Recipes that agree in this share a network."""
        return Recipe(self.layout, tuple(option for option in self.options if option.place <= NETWORK_PLACE))

    @property
    def members(self) -> list[tuple[float | None, "Recipe"]]:
        """Return each network's share and its own recipe, this one first."""
        return [(1.0, replace(self, blend=()) if self.blend else self), *self.blend]

    def prepared_shape(self, shape: Shape, padded: bool = True) -> Shape:
        """Return the shape that the preparation gives to a sample. Unless `padded`, padding is left out."""
        for option in self.preparation:
            shape = option.shape_after(shape) if padded or not option.is_padding else shape
        return shape

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `TensorDiscriminant` that ask for these options."""
        found = {name: value for option in self.options for name, value in option.arguments().items()}
        steps = {option.name: option.setting for option in self.preparation if option.setting is not None}
        return found | ({"prepare": steps} if steps else {})

    def size(self, start: Size, context: "Context") -> Size:
        """Return the size of the model without its blend, given that of its preparation and its network."""
        for option in self.options:
            start = option.size(start, context)
        return start


@dataclass(frozen=True)
class Context:
    """What options may know when they choose their settings.

    Attributes
    ----------
    training : Training
        The samples of the final fit.
    arguments : dict
        The estimator's arguments that the user gave.
    is_elastic : bool
        Whether the budget also sizes the head and the rule, as it does in a search and under `max_bytes`.
    capacity : float
        The numbers, or the bytes, that the budget holds.
    step_room : float
        The most numbers that one step of preparation may store.
    """

    training: Training
    arguments: Arguments
    is_elastic: bool = False
    capacity: float = math.inf
    step_room: float = math.inf

    @property
    def data(self) -> Labelled:
        """Return the training samples, unprepared."""
        return self.training.data

    @property
    def room_for_bytes(self) -> float:
        """Return the most numbers that one step may store, if each takes one byte and not the eight of a float."""
        return self.step_room * (8 if "max_bytes" in self.arguments and "storage" not in self.arguments else 1)

    def may_size(self, argument: str) -> bool:
        """Tell whether the budget may choose the value of this argument."""
        return self.is_elastic and argument not in self.arguments

    def prepared_before(self, kind: type[Option], recipe: Recipe) -> Prepared:
        """Return the training samples as an option of this class would get them in the recipe, with their steps."""
        return self.training.prepared(tuple(each for each in recipe.preparation if each.place < kind.place))

    def data_before(self, kind: type[Option], recipe: Recipe) -> Labelled:
        """Return the training samples as an option of this class would get them in the recipe."""
        return self.prepared_before(kind, recipe).data

    def size(self, recipe: Recipe, network: tuple[int, int] | None = None) -> Size:
        """Return the size of the recipe's model. `network` gives other counts of parameters and of features."""
        parameters, features = network or (recipe.layout.n_parameters, recipe.layout.n_features)
        start = self.training.prepared(recipe.preparation).size
        return recipe.size(start._replace(parameters=parameters, features=features), self)
