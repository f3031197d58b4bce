"""Discriminant methods with one matrix for each mode: 2D-LDA, DATER, CMDA and DGTDA."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import linalg

from tnet._checks import number, sizes, whole
from tnet.baselines.base import ProjectionBaseline
from tnet.data.samples import Samples
from tnet.layouts import contractions
from tnet.layouts.families import balanced_groups
from tnet.layouts.layout import Layout
from tnet.layouts.sizing import Count
from tnet.layouts.tensorize import with_modes
from tnet.layouts.wiring import SAMPLE
from tnet.model.training import Prepared
from tnet.selection.ranks import Structure
from tnet.solver.eigen import fix_signs
from tnet.solver.scatter import Scatter, Term

_RIDGE = 1e-3
"""This share of its mean eigenvalue is added to the within-class scatter, so that it can be inverted."""
_WIDE = 512
"""A mode that is longer than this, and than its rows, is solved in the span of those rows."""


class _ModeByMode(ProjectionBaseline):
    """A method that sets each mode's matrix in turn, from that mode's within-class and between-class scatters."""

    _family = "tucker"
    _projects_other_modes: ClassVar[bool] = True

    def _learn(self, training: Prepared, structure: Structure, count: Count) -> tuple[Layout, list[np.ndarray]]:
        max_iter, tol = self._limits()
        layout, factors = structure.start(training.moments, count)
        self.n_iter_, moved = 0, math.inf
        while self.n_iter_ < max_iter and moved > tol:
            self.n_iter_, moved = self.n_iter_ + 1, 0.0
            for mode, old in enumerate(factors):
                factors[mode] = fix_signs(self._update(training, layout, factors, mode))
                cosines = np.linalg.qr(old)[0].T @ np.linalg.qr(factors[mode])[0]
                moved += math.sqrt(max(0.0, 2 * (len(cosines) - np.vdot(cosines, cosines))))  # ‖P − P_old‖
        return layout, factors

    def _update(self, training: Prepared, layout: Layout, factors: list[np.ndarray], mode: int) -> np.ndarray:
        wiring, (width, rank) = layout.numbered.wiring, factors[mode].shape
        others = [i for i in wiring.roots if i != mode and self._projects_other_modes]
        view = contractions.projection(wiring, (SAMPLE, *wiring.modes), others, wiring.inputs[mode])
        m = training.moments
        # The terms are the total scatter and S_B.
        terms = Term(m.samples, 1.0, m.mean, m.mean_dominates), Term(Samples(m.between), 1.0)
        edges = layout.numbered.sizes
        seen = [Scatter((term,), m.dtype).through(view, edges(term.samples.n), factors) for term in terms]
        basis = None
        if width > max(_WIDE, contractions.size_of(view.output, seen[0].sizes) // width + rank):
            # More dimensions than rows: both scatters vanish outside the span of the rows.
            rows = [s.kept().terms[0].samples.gathered().reshape(-1, width).astype(float) for s in seen]
            basis = np.linalg.qr(np.hstack([rows[0].T, factors[mode]]))[0]
            total, between = ((r @ basis).T @ (r @ basis) for r in rows)
        else:
            total, between = (s.gram(width) for s in seen)
        within = total - between
        ridge = max(_RIDGE * np.trace(within), 1e-6 * np.trace(total)) / len(total) or 1.0
        factor = self._factor(within + ridge * np.eye(len(total)), between, rank)
        return factor if basis is None else basis @ factor

    def _limits(self) -> tuple[int, float]:
        return 1, 0.0

    def _factor(self, W: np.ndarray, B: np.ndarray, rank: int) -> np.ndarray:
        """Return a mode's matrix, given its within-class scatter `W` and its between-class scatter `B`."""
        raise NotImplementedError


@dataclass(eq=False, repr=False, kw_only=True)
class _TakingTurns(_ModeByMode):
    max_iter: int = 20
    tol: float = 0.1

    def _limits(self) -> tuple[int, float]:
        return whole("max_iter", self.max_iter), number("tol", self.tol)


class DATER(_TakingTurns):
    """Discriminant analysis with tensor representation, after Yan et al. (2005).

    Each mode in turn takes the leading generalised eigenvectors of its between-class and within-class scatters.

    Parameters
    ----------
    shape, ranks, tau, storage
        As in `TensorDiscriminant`, for a Tucker layout.
    max_iter, tol
        Sweeps stop at `max_iter`, or when the modes' subspaces together move by at most `tol`.

    Examples
    --------
    >>> tnet.baselines.DATER(ranks=3).fit(X, y).transform(X).shape
    (200, 9)
    """

    def _factor(self, W: np.ndarray, B: np.ndarray, rank: int) -> np.ndarray:
        vectors = linalg.eigh(B, W)[1][:, ::-1][:, :rank]
        return vectors / np.linalg.norm(vectors, axis=0)


class TwoDLDA(DATER):
    """Two-dimensional LDA, after Ye et al. (2005), which is `DATER` on matrices.

    Samples of other orders are reshaped to the squarest matrix.

    Parameters
    ----------
    shape, ranks, tau, storage, max_iter, tol
        As in `DATER`. Samples of another order are reshaped to the squarest matrix.

    Examples
    --------
    >>> tnet.baselines.TwoDLDA(ranks=3).fit(X.reshape(200, 64), y).layout_.shape
    (8, 8)
    """

    def _structure(self, samples: Samples) -> Structure:
        shape = with_modes(samples.data.shape[1:] if self.shape is None else sizes("shape", self.shape), 2)
        groups = balanced_groups(shape, min(2, len(shape)))
        matrix = [math.prod(shape[mode] for mode in group) for group in groups]
        return Structure.from_arguments(samples, "tucker", matrix, self.ranks, self.tau, self.storage)


class CMDA(_TakingTurns):
    """Constrained multilinear discriminant analysis, after Li and Schonfeld (2014).

    Each mode in turn takes the leading left singular vectors of `W⁻¹B`, for its within-class scatter `W` and its
    between-class scatter `B`.

    Parameters
    ----------
    shape, ranks, tau, storage, max_iter, tol
        As in `DATER`.

    Examples
    --------
    >>> tnet.baselines.CMDA(ranks=3).fit(X, y).transform(X).shape
    (200, 9)
    """

    def _factor(self, W: np.ndarray, B: np.ndarray, rank: int) -> np.ndarray:
        return np.linalg.svd(np.linalg.solve(W, B))[0][:, :rank]


class DGTDA(_ModeByMode):
    """Direct general tensor discriminant analysis, after Li and Schonfeld (2014).

    In one pass over unprojected samples, each mode takes the leading vectors of `B − ‖W⁻¹B‖₂ W`, for its within-class
    scatter `W` and its between-class scatter `B`.

    "Leading" is read as singular vectors. Those of the highest eigenvalues are directions in which nothing varies, and
    score near chance on pictures.

    Parameters
    ----------
    shape, ranks, tau, storage
        As in `TensorDiscriminant`, for a Tucker layout.

    Examples
    --------
    >>> tnet.baselines.DGTDA(ranks=3).fit(X, y).transform(X).shape
    (200, 9)
    """

    _projects_other_modes = False

    def _factor(self, W: np.ndarray, B: np.ndarray, rank: int) -> np.ndarray:
        eta = np.linalg.norm(np.linalg.solve(W, B), 2)
        return np.linalg.svd(B - eta * W, hermitian=True)[0][:, :rank]
