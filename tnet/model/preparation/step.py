"""The base classes of preparation: the option that is asked for, and the fitted step that it makes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from tnet.data.samples import Samples
from tnet.model.option import Arguments, Option
from tnet.model.stage import KINDS, Stage

if TYPE_CHECKING:
    from tnet.model.training import Prepared

Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Step(Stage):
    """A stage that changes samples before the network sees them."""

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return the result for a block of floats of shape `(n, *shape)`, and leave the block as it is."""
        raise NotImplementedError


@dataclass(frozen=True)
class Preparation(Option):
    """An option that comes before the network. Users ask for it with `prepare={name: setting}`.

    Attributes
    ----------
    uses_labels : bool
        Whether `steps` reads the labels, and so must be fitted again inside each fold. Options from the network on
        always are.
    is_routine : bool
        Whether `TensorDiscriminant` tries its seeds by default, as the search does.
    is_padding : bool
        Whether it only fills samples out to the shape of the layout.
    """

    name: ClassVar[str]
    uses_labels: ClassVar[bool] = False
    is_routine: ClassVar[bool] = False
    is_padding: ClassVar[bool] = False

    setting: Any = True

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Preparation | None:
        setting = (arguments.get("prepare") or {}).get(cls.name)
        if setting is None or setting is False:
            return None
        return cls(tuple(setting) if isinstance(setting, list | np.ndarray) else setting)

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


def without_spares(steps: Sequence[Step]) -> tuple[Step, ...]:
    """Return the steps without those that are marked `spare`, which complete samples do not need."""
    return tuple(step for step in steps if not getattr(step, "spare", False))


def run(steps: Sequence[Step], shape: Shape, x: np.ndarray) -> np.ndarray:
    """Give each sample of the block this shape, and apply the steps in turn."""
    x = x.reshape(len(x), *shape)
    for step in steps:
        x = step.apply(x)
    return x


def through(samples: Samples, steps: Sequence[Step]) -> Samples:
    """Return the samples as the steps leave them, without reading them."""
    apply = partial(run, tuple(steps), samples.shape)
    with np.errstate(all="ignore"):
        shape = apply(np.zeros((1, samples.size))).shape[1:]
    return samples.changed(prepare=partial(_chain, samples.prepare, apply) if samples.prepare else apply, shape=shape)


def _chain(first: Callable[..., np.ndarray], second: Callable[..., np.ndarray], x: np.ndarray) -> np.ndarray:
    return second(first(x))
