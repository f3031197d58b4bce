"""The head: a small matrix after the network, an offset, and a normalisation."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tnet.model import quantization as rounding
from tnet.model.data.labelled import Labelled
from tnet.model.stage import Stage
from tnet.model.writer import Value, Writer
from tnet.solver.eigen import fix_signs
from tnet.solver.moments import measure
from tnet.solver.samples import Samples

DEFAULT_SHRINKAGE = 0.3
# Past the between-class directions, of which there is one fewer than classes, the widest of the rest come next.
_TIE_BREAK = 1e-3


@dataclass(frozen=True, eq=False)
class Head(Stage):
    """`z @ matrix − offset`, scaled to length 1 with `normalize`. Often it does nothing."""

    name = "head"
    matrix: np.ndarray | None = None
    offset: np.ndarray | None = None
    normalize: bool = False
    bits: int | None = None

    @property
    def stored(self) -> dict[str, Any]:
        packed = self.bits and self.matrix is not None
        return self.contents | ({"matrix": rounding.to_levels(np.asarray(self.matrix))} if packed else {})

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        head = cls(**stored)
        return replace(head, matrix=rounding.from_levels(stored["matrix"])) if head.bits else head

    def apply(self, z: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            z = z @ self.matrix.astype(z.dtype, copy=False)
        if self.offset is not None:
            z = z - self.offset.astype(z.dtype, copy=False)
        if self.normalize:
            lengths = np.linalg.norm(z, axis=1, keepdims=True)
            z = z / np.where(lengths > 0, lengths, 1)
        return z

    def write(self, out: Writer, z: Any) -> Value:
        if self.matrix is not None:
            z = out.contract(z, [0], out.table(self.stored["matrix"]), [0, 1], [1])
            z = out.map("mul", z, rounding.FRACTION) if self.bits else z
        if self.offset is not None:
            z = out.map("sub", z, out.table(self.offset))
        if self.normalize:
            length = out.map("sqrt", out.reshape(out.contract(z, [0], z, [0], []), (1,)))
            z = out.map("div", z, out.map("max", length, float(np.finfo(np.float32).tiny)))
        return z


def default_components(n_classes: int) -> int:
    return max(n_classes - 1, 32)


class Whitener:
    """The class scatters of the features of `data`, from which matrices of any shrinkage come cheaply."""

    def __init__(self, features: np.ndarray, data: Labelled) -> None:
        moments = measure(Samples(features).changed(weights=data.samples.weights), data.codes, np.dtype(float))
        masses = np.bincount(data.codes, data.weights)
        residuals = features - moments.mean
        residuals -= (moments.between / np.sqrt(np.where(masses > 0, masses, 1))[:, None])[data.codes]
        if data.samples.weights is not None:
            residuals *= np.sqrt(data.weights)[:, None]
        variances, self._axes = np.linalg.eigh(residuals.T @ residuals)
        self._variances = np.maximum(variances, 0)
        self._between = moments.between @ self._axes

    def matrix(self, shrinkage: float, n_components: int) -> np.ndarray:
        """`H` with `Hᵀ((1 − shrinkage) S_W + shrinkage σ²I)H ∝ I`, leading between-class directions first."""
        floor = max(self._variances.mean(), 1e-12 * np.vdot(self._between, self._between)) or 1.0
        scale = ((1 - shrinkage) * self._variances + shrinkage * floor) ** -0.5
        between = self._between * scale
        spread = between.T @ between + np.diag(_TIE_BREAK * self._variances * scale**2)
        head = self._axes * scale @ np.linalg.eigh(spread)[1][:, ::-1][:, :n_components]
        return fix_signs(head * np.sqrt(head.shape[1]) / np.linalg.norm(head))
