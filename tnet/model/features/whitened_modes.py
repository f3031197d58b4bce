"""Whitening each mode by its within-class covariance: a Kronecker model of the noise, which few samples can fit."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tnet.layouts import contractions
from tnet.layouts.layout import Layout
from tnet.layouts.wiring import SAMPLE
from tnet.solver.moments import Moments
from tnet.solver.samples import Samples
from tnet.solver.scatter import Scatter

LONGEST_MODE = 1024

Spectra = list[tuple[np.ndarray, np.ndarray] | None]
"""For each mode, its covariance's eigenvalues over their mean, and its eigenvectors; None if it is left alone."""
Matrices = list[np.ndarray | None]


def noise_spectra(moments: Moments, shape: tuple[int, ...]) -> Spectra:
    layout, within = Layout.tucker(shape, 1), Scatter.discriminant(moments, 0.0)
    wiring, sizes = layout.numbered.wiring, layout.numbered.sizes(moments.samples.n)

    def spectrum(mode: int) -> tuple[np.ndarray, np.ndarray] | None:
        if not 1 < sizes[mode] <= LONGEST_MODE:
            return None
        view = contractions.projection(wiring, (SAMPLE, *wiring.modes), [], (mode,))
        values, vectors = np.linalg.eigh(within.through(view, sizes, []).gram(sizes[mode]))
        values = np.maximum(values, 0)
        return (values / values.mean(), vectors) if values.sum() > 1e-6 * moments.variance * moments.mass else None

    return [spectrum(mode) for mode in wiring.modes]


def whitening(spectra: Spectra, shrinkage: float, layout: Layout) -> Matrices:
    """Symmetric matrices. A mode that lies on several nodes has no one core to fold into, and is left alone."""
    wiring = layout.numbered.wiring
    axes = [edge for core in range(wiring.n_cores) for edge in wiring.axes(core)]

    def matrix(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return np.asarray(vectors * ((1 - shrinkage) * values + shrinkage) ** -0.5 @ vectors.T)

    return [matrix(*each) if each and axes.count(mode) == 1 else None for mode, each in enumerate(spectra, 1)]


def whitened(samples: Samples, shape: tuple[int, ...], matrices: Matrices) -> Samples:
    return samples.changed(prepare=partial(_apply, samples.prepare, shape, matrices), shape=shape)


def folded(layout: Layout, cores: Sequence[np.ndarray], matrices: Matrices) -> list[np.ndarray]:
    """Cores that do to samples what these do to whitened ones."""
    wiring, result = layout.numbered.wiring, list(cores)
    for core in range(wiring.n_cores):
        for axis, edge in enumerate(wiring.axes(core)):
            if edge <= wiring.n_modes and (matrix := matrices[edge - 1]) is not None:
                result[core] = np.ascontiguousarray(np.moveaxis(np.tensordot(matrix, result[core], (1, axis)), 0, axis))
    return result


def _apply(
    before: Callable[[np.ndarray], np.ndarray] | None, shape: tuple[int, ...], matrices: Matrices, x: np.ndarray
) -> np.ndarray:
    n, x = len(x), x if before is None else before(x)
    for axis, matrix in enumerate(matrices):
        if matrix is not None:
            after = int(np.prod(shape[axis + 1 :]))
            if after >= 16:
                x = matrix.astype(x.dtype) @ x.reshape(-1, len(matrix), after)
            else:
                rows = x.reshape(-1, len(matrix), after).transpose(0, 2, 1).reshape(-1, len(matrix))
                x = (rows @ matrix.astype(x.dtype)).reshape(-1, after, len(matrix)).transpose(0, 2, 1)
    return x.reshape(n, *shape)
