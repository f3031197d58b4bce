"""The task of minimising a scatter that the user's own function makes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from tnet._checks import dims
from tnet.model.features.rounding import Rounding
from tnet.model.features.solving import Solving
from tnet.model.recipe import Arguments
from tnet.model.training import Prepared
from tnet.solver.scatter import Scatter
from tnet.tasks.pca import PCA, Centring

ScatterFunction = Callable[[np.ndarray, Any], tuple[np.ndarray, np.ndarray]]
"""Takes the samples and whatever `fit` was given as `y`, and returns rows in a sample's shape and a weight for each."""


@dataclass(frozen=True)
class OwnScatter(Solving):
    """Learn the cores that minimise the sum of `weight × |Uᵀ row|²`, over the rows that `function` makes."""

    starts_exactly = True

    function: Any = field(default=None, compare=False)
    y: object = field(default=None, compare=False)

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self:
        if not callable(function := arguments.get("scatter")):
            raise ValueError(
                f"scatter must be a function of (X, y) that returns rows and their weights; got {function!r}. "
                "A model file never holds the function, so give it again to fit a loaded model."
            )
        return replace(super().from_arguments(arguments), function=function, y=arguments["y"])

    def objective(self, prepared: Prepared) -> Scatter:
        found, shape = self.function(prepared.array(), self.y), prepared.data.samples.shape
        if not isinstance(found, tuple | list) or len(found) != 2:
            raise ValueError(f"scatter must return a pair, of rows and their weights; got a {type(found).__name__}.")
        rows, weights = _finite("rows", found[0]), _finite("weights", found[1])
        if rows.shape[1:] not in (shape, (prepared.data.samples.size,)):
            raise ValueError(
                f"scatter gave rows of shape {rows.shape}; stack rows of {dims(shape)}, or flat ones, on axis 0."
            )
        if weights.shape != (len(rows),):
            raise ValueError(
                f"scatter gave {len(rows)} rows but weights of shape {weights.shape}; give one weight a row."
            )
        if not rows[weights != 0].any():
            raise ValueError(
                "scatter gave no row that has both a weight and a value, so all networks are equally good."
            )
        return Scatter.of_rows(rows.reshape(len(rows), -1), weights.astype(float))


class OwnObjective(PCA):
    """Find the features that minimise a user's scatter. They are centred, and no rule follows them."""

    options = OwnScatter, Centring, Rounding


def _finite(name: str, values: Any) -> np.ndarray:
    """Return what the user's function gave as an array, or raise `ValueError` unless it holds finite real numbers."""
    if (array := np.asarray(values)).dtype.kind not in "biuf":
        raise ValueError(f"scatter must give its {name} as a dense array of real numbers; got {array.dtype}.")
    if len(bad := np.argwhere(~np.isfinite(array))):
        raise ValueError(f"scatter gave {name} that are not finite: {name}{bad[0].tolist()} is {array[tuple(bad[0])]}.")
    return array
