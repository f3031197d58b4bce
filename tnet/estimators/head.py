"""The whitening head: a small matrix after the network."""

import numpy as np

from tnet.solver.eigen import fix_signs
from tnet.solver.moments import measure
from tnet.solver.samples import Samples

DEFAULT_SHRINKAGE = 0.3
# Past the between-class directions, of which there is one fewer than classes, the widest of the rest come next.
_TIE_BREAK = 1e-3


def default_components(n_classes: int) -> int:
    return max(n_classes - 1, 32)


class Whitener:
    """The features' class scatters, from which heads of any shrinkage come cheaply."""

    def __init__(self, features: np.ndarray, codes: np.ndarray) -> None:
        moments = measure(Samples(features), codes, np.dtype(float))
        residuals = features - moments.mean
        residuals -= (moments.between / np.sqrt(np.maximum(np.bincount(codes), 1))[:, None])[codes]
        variances, self._axes = np.linalg.eigh(residuals.T @ residuals)
        self._variances = np.maximum(variances, 0)
        self._between = moments.between @ self._axes

    def head(self, shrinkage: float, n_components: int) -> np.ndarray:
        """`H` with `Hᵀ((1 − shrinkage) S_W + shrinkage σ²I)H ∝ I`, leading between-class directions first."""
        floor = max(self._variances.mean(), 1e-12 * np.vdot(self._between, self._between)) or 1.0
        scale = ((1 - shrinkage) * self._variances + shrinkage * floor) ** -0.5
        between = self._between * scale
        spread = between.T @ between + np.diag(_TIE_BREAK * self._variances * scale**2)
        head = self._axes * scale @ np.linalg.eigh(spread)[1][:, ::-1][:, :n_components]
        return fix_signs(head * np.sqrt(head.shape[1]) / np.linalg.norm(head))
