"""Options, the recipes that they make up, and the one way from a recipe to a model.

An option describes itself to the fit, the budget, the search and the estimators, so none of those names one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, ClassVar, Literal, Self, TypeVar, get_args

import numpy as np

from tnet._cached import cached_property
from tnet._checks import one_of
from tnet._progress import Advance, silent
from tnet.data.labelled import Labelled
from tnet.layouts.layout import Layout
from tnet.model.costs import Size
from tnet.model.fitting import Fit
from tnet.model.stage import KINDS, Step
from tnet.model.training import Cache, Prepared, Training
from tnet.model.writer import Shape

Arguments = Mapping[str, Any]
"""An estimator's arguments by name, without those that were left at their defaults."""
_LEAST_WORK = 0.15
"""The work of an option that only handles the features, or that many recipes share."""
Phase = Literal["shape", "repair", "scale", "lift", "pad", "modes", "network", "head", "rounding", "rule"]
"""The phases of a fit, in order. The first five prepare the samples."""

_RELEASED_PLACES = [
    (10, 12),
    (14, 20, 30),
    (40, 50),
    (70, 71, 72, 80),
    (90,),
    (110,),
    (120,),
    (130, 140, 150),
    (160,),
    (190,),
]
"""The integer `place` that each option of each phase once had. Users' options that set one are sorted in by these."""

_KINDS: list[type[Option]] = []
"""The options that serve every task."""
Kind = TypeVar("Kind", bound="Option")


@dataclass(frozen=True)
class Option:
    """One choice in a recipe. Its fields are its settings, and a subclass overrides only the members that it needs.

    Attributes
    ----------
    phase : Phase
        The phase of a fit in which it takes its turn.
    after : class of Option
        The option that it follows, where the order inside a phase matters. It needs no `phase` then.
    is_expensive : bool
        Whether it costs so much that the search should try its moves only after all the others.
    validation_samples : int
        The most samples on which a search validates, if this option is in its first recipe.
    """

    phase: ClassVar[Phase]
    after: ClassVar[type[Option] | None] = None
    is_expensive: ClassVar[bool] = False
    validation_samples: ClassVar[int] = 10_000

    def __init_subclass__(cls) -> None:
        if "phase" in vars(cls):
            one_of(f"{cls.__name__}.phase", cls.phase, get_args(Phase))
        if "place" in vars(cls) or (vars(cls).keys() & {"phase", "after"} and issubclass(cls, Preparation)):
            _KINDS.append(cls)

    @classmethod
    @cache
    def turn(cls) -> tuple[int, ...]:
        """Return the key that options are sorted by: the number of the phase, and then the position inside it."""
        if (place := getattr(cls, "place", None)) is not None:
            turns = [(i, j) for i, phase in enumerate(_RELEASED_PLACES) for j, own in enumerate(phase) if own <= place]
            return *max(turns, default=(-1, 0)), place
        if cls.after is None:
            return get_args(Phase).index(cls.phase), 0
        *start, last = cls.after.turn()
        return *start, last + 1

    @classmethod
    def follows_network(cls) -> bool:
        """Tell whether the option comes after the cores are learnt, and so shares their fit with other recipes."""
        return cls.turn() > (get_args(Phase).index("network"), 0)

    # How the user asks for it, and hears of it.

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Option | None:
        """Check the arguments that concern this option, and return it, or None if they do not ask for it."""
        return None

    def arguments(self) -> dict[str, object]:
        """Return the estimator's arguments that ask for this option with these settings."""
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

    @property
    def variety(self) -> Hashable:
        """Return what options share if they differ only in degree. A blend takes one network of each variety."""
        return type(self).__name__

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


def option_kinds(*own: type[Option]) -> list[type[Option]]:
    """Return a task's `own` classes of option and those that serve every task, in the order of their turns."""
    return sorted({*own, *_KINDS}, key=_by_turn)


def _by_turn(kind: type[Option]) -> tuple[tuple[int, ...], str]:
    return kind.turn(), kind.__name__


@dataclass(frozen=True)
class Preparation(Option):
    """An option that comes before the network. Users ask for it with `prepare={name: setting}`.

    A subclass that sets `phase` or `after` serves every task from then on.

    Attributes
    ----------
    uses_labels : bool
        Whether `steps` reads the labels, and so must be fitted again inside each fold. Options from the network on
        always are.
    is_routine : bool
        Whether `TensorDiscriminant` tries its seeds by default, as the search does.
    is_padding : bool
        Whether it only fills samples out to the shape of the layout.
    gives_features : bool
        Whether it turns a sample into features, of which even those that vary little may tell much. A search then
        starts with a wider network behind it, and with a head that whitens more fully.
    """

    name: ClassVar[str]
    uses_labels: ClassVar[bool] = False
    is_routine: ClassVar[bool] = False
    is_padding: ClassVar[bool] = False
    gives_features: ClassVar[bool] = False

    setting: Any = True

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Preparation | None:
        setting = (arguments.get("prepare") or {}).get(cls.name)
        if setting is None or setting is False:
            return None
        return cls(tuple(setting) if isinstance(setting, list | np.ndarray) else setting)

    @property
    def suits_integers(self) -> bool:
        """Tell whether its steps can be exported in integers."""
        return True

    def shape_after(self, shape: Shape) -> Shape:
        """Return the shape that a sample leaves with, and raise `ValueError` if the setting does not suit it."""
        return shape

    def steps(self, prepared: Prepared) -> list[Step]:
        """Fit and return the steps, given the samples as the earlier options leave them.

        By default there is one, of the kind that has this option's name, and it is given the shape to make.
        """
        kind: Any = KINDS[self.name]
        return [kind(self.shape_after(prepared.data.samples.shape))]

    def leaks_into_training_score(self) -> bool:
        return False


@dataclass(frozen=True)
class Recipe:
    """A layout and its options, in the order in which they are fitted.

    `blend` lists further recipes whose evidence is added to this one's, each with its share. A share of None stands
    for the one that makes both count by how sure they may be, and must be worked out before the final fit. If
    the blend `is_stacked`, such shares also follow the networks' held-out errors.
    """

    layout: Layout
    options: tuple[Option, ...] = ()
    blend: tuple[tuple[float | None, Recipe], ...] = ()
    is_stacked: bool = False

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

    def without(self, kind: type[Option]) -> Recipe:
        """Return the recipe without any option of this class."""
        return replace(self, options=tuple(option for option in self.options if not isinstance(option, kind)))

    def with_option(self, option: Option) -> Recipe:
        """Return the recipe with this option, in place of any other of its class."""
        others = (each for each in self.options if type(each) is not type(option))
        options = tuple(sorted((*others, option), key=lambda each: _by_turn(type(each))))
        return Recipe(self.layout, options, self.blend, self.is_stacked)

    def untuned(self) -> Recipe:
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
    def network_key(self) -> Recipe:
        """Return the recipe up to the option that learns its cores. Recipes that agree in this share a network."""
        return Recipe(self.layout, tuple(option for option in self.options if not option.follows_network()))

    @property
    def members(self) -> list[tuple[float | None, Recipe]]:
        """Return each network's share and its own recipe, this one first."""
        return [(1.0, Recipe(self.layout, self.options) if self.blend else self), *self.blend]

    def prepared_shape(self, shape: Shape, padded: bool = True) -> Shape:
        """Return the shape that the preparation gives to a sample. Unless `padded`, padding is left out."""
        for option in self.preparation:
            shape = option.shape_after(shape) if padded or not option.is_padding else shape
        return shape

    def arguments(self) -> dict[str, Any]:
        """Return the estimator's arguments that ask for these options."""
        found = {name: value for option in self.options for name, value in option.arguments().items()}
        steps = {option.name: option.setting for option in self.preparation if option.setting is not None}
        return found | ({"prepare": steps} if steps else {})

    def size(self, start: Size, context: Context) -> Size:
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

    def allows(self, recipe: Recipe) -> bool:
        """Tell whether the recipe may be tried, which under `integers` it may only if each step can be written so."""
        return "integers" not in self.arguments or all(option.suits_integers for option in recipe.preparation)

    def code_bytes(self, size: Size) -> int:
        """Return what a model is charged for taking more code than a plain one, as in integers both share the flash."""
        return size.code_bytes if self.arguments.keys() >= {"integers", "max_bytes"} else 0

    def may_size(self, argument: str) -> bool:
        """Tell whether the budget may choose the value of this argument."""
        return self.is_elastic and argument not in self.arguments

    def prepared_before(self, kind: type[Option], recipe: Recipe) -> Prepared:
        """Return the training samples as an option of this class would get them in the recipe, with their steps."""
        return self.training.prepared(tuple(each for each in recipe.preparation if each.turn() < kind.turn()))

    def data_before(self, kind: type[Option], recipe: Recipe) -> Labelled:
        """Return the training samples as an option of this class would get them in the recipe."""
        return self.prepared_before(kind, recipe).data

    def size(self, recipe: Recipe, network: tuple[int, int] | None = None) -> Size:
        """Return the size of the recipe's model. `network` gives other counts of parameters and of features."""
        parameters, features = network or (recipe.layout.n_parameters, recipe.layout.n_features)

        def add_up() -> Size:
            start = self.training.prepared(recipe.preparation).size
            return recipe.size(start._replace(parameters=parameters, features=features), self)

        return self._sizes.fetch((recipe.options, parameters, features), add_up)

    @cached_property
    def _sizes(self) -> Cache:
        return Cache()


def fit_model(
    recipe: Recipe,
    prepared: Callable[[tuple[Preparation, ...]], Prepared],
    advance: Advance = silent,
    trial: tuple[float, Cache] | None = None,
) -> Fit:
    """Fit the recipe's options in turn, to the samples that `prepared` returns for its preparation.

    A `trial` gives its share of the samples, and a memory by which recipes that begin alike share those options' fits.
    """
    fit = Fit(recipe.layout, prepared(recipe.preparation), trial and trial[0], advance)
    for count, option in enumerate(recipe.options, 1):
        if trial is None or count == len(recipe.options):
            fit = option.fit(fit)
        elif count > len(recipe.preparation):
            fit = trial[1].fetch(recipe.options[:count], partial(option.fit, fit))
    blend = tuple((share or 1.0, fit_model(other, prepared, advance)) for share, other in recipe.blend)
    return replace(fit, blend=blend) if blend else fit
