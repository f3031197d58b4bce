"""A scatter: a signed sum of outer products, held as the samples that make it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from tnet.data.blocks import BLOCK, Reading, working_dtype
from tnet.data.moments import Moments, not_finite
from tnet.data.samples import Samples
from tnet.layouts.contractions import Contraction, Cores, Sizes, size_of
from tnet.layouts.schedule import Visit
from tnet.layouts.wiring import Wiring
from tnet.network.program import Stream

Weight: TypeAlias = float | sparse.csr_array


@dataclass(frozen=True)
class Term:
    """The matrix `Rᵀ weight R`, where `R` holds the samples less `centre`, each times the root of its own weight.

    `weight` is a number, or a symmetric sparse matrix over pairs of samples, which must then be in memory.
    """

    samples: Samples
    weight: Weight
    centre: np.ndarray | None = None
    centres_first: bool = False

    def reading(self, view: Contraction, sizes: Sizes, stream: Stream, dtype: np.dtype, span: int = 0) -> Reading:
        """Return the way to read the rows of `R` through `view`. A statistic gets at least `span` elements at once."""
        shape = tuple(sizes[edge] for edge in view.output[1:])
        step = self.samples.step(dtype, view.plan(sizes).peak_size // sizes[0], self.centres_first)
        span = max(step * min(4, max(1, BLOCK // (step * math.prod(shape)))), span // math.prod(shape))
        span = min(span, max(step, -(-self.samples.n // 4)))
        before = after = None
        if self.centre is not None:
            centre = self.centre.astype(dtype)
            # Centring after the projection touches far fewer numbers, and is as exact unless the mean dominates.
            before, after = (centre, None) if self.centres_first else (None, np.ascontiguousarray(stream(centre[None])))
        span = span if np.isscalar(self.weight) else self.samples.n
        factors = None if self.samples.weights is None else np.sqrt(self.samples.weights).astype(dtype)
        return Reading(dtype, shape, step, span, before, stream, after, factors=factors)


def weigh(weight: Weight, rows: np.ndarray) -> np.ndarray:
    """Multiply rows by a term's weight, which is a number or a sparse matrix over pairs of rows."""
    return rows * weight if np.isscalar(weight) else (weight @ rows.reshape(len(rows), -1)).reshape(rows.shape)


@dataclass(frozen=True)
class Scatter:
    """A symmetric matrix that is held as a sum of `terms`, and is never formed whole."""

    terms: tuple[Term, ...]
    dtype: np.dtype

    @classmethod
    def discriminant(cls, moments: Moments, lam: float) -> "Scatter":
        """Return `S_W − lam S_B`, which is held as `S_T − (1 + lam) S_B`."""
        between = Term(Samples(moments.between), -(1 + lam))
        if not moments.mean_is_small:
            return cls((Term(moments.samples, 1.0, moments.mean, moments.mean_dominates), between), moments.dtype)
        mean = Term(Samples(moments.mean[None].astype(moments.dtype)), -moments.mass)
        return cls((Term(moments.samples, 1.0), between, mean), moments.dtype)

    @classmethod
    def principal(cls, moments: Moments, count: int | None = None) -> "Scatter":
        """Return minus the total scatter, from at most `count` of the samples."""
        samples = moments.samples.spread(count or moments.samples.n)
        return cls((Term(samples, -1.0, moments.mean, moments.mean_dominates),), moments.dtype)

    @classmethod
    def of_rows(cls, rows: np.ndarray, weights: np.ndarray) -> "Scatter":
        """Return the sum of each row's outer product with itself, times its weight, which may be negative."""
        sides = [(sign * weights > 0, sign) for sign in (1.0, -1.0)]
        parts = ((Samples(rows[its]).changed(weights=sign * weights[its]), sign) for its, sign in sides if its.any())
        terms = (Term(samples, sign) for samples, sign in parts)
        return cls(tuple(terms), working_dtype(rows.dtype))

    @classmethod
    def of_pairs(cls, centred: np.ndarray, weights: sparse.csr_array) -> "Scatter":
        """Return `centredᵀ weights centred`, for samples in memory and weights on their pairs."""
        return cls((Term(Samples(centred), weights.astype(centred.dtype)),), centred.dtype)

    @property
    def n(self) -> int:
        """Count the samples of the first term."""
        return self.terms[0].samples.n

    def through(self, view: Contraction, sizes: Sizes, cores: Cores) -> "Projected":
        """Return the scatter as it is seen through some cores, without computing anything."""
        return Projected(self, view, sizes, view.stream(sizes, cores, self.dtype))

    def on_branch(self, wiring: Wiring, visit: Visit, sizes: Sizes, cores: Cores) -> np.ndarray | None:
        """Form the visited branch's scatter, with an axis a mode on each side. Return None if the visit needs none."""
        if visit.scatter is None:
            return None
        shape = [sizes[mode] for mode in wiring.modes_under(visit.root)]
        return self.through(visit.scatter, sizes, cores).gram(math.prod(shape)).reshape(shape * 2)


@dataclass(frozen=True)
class Projected:
    """A scatter whose samples are seen through some cores. Nothing is computed until it is asked for."""

    scatter: Scatter
    view: Contraction
    sizes: Sizes
    stream: Stream

    def readings(self, span: int = 0) -> list[tuple[Term, Reading]]:
        """Return each term, with the way to read its projected rows."""
        scatter = self.scatter
        return [(t, t.reading(self.view, self.sizes, self.stream, scatter.dtype, span)) for t in scatter.terms]

    def kept(self) -> Scatter:
        """Project the samples once, keep the result where they are, and return its scatter."""
        terms = (Term(term.samples.mapped(reading), term.weight) for term, reading in self.readings())
        return replace(self.scatter, terms=tuple(terms))

    def gram(self, width: int) -> np.ndarray:
        """Form the scatter on the last axes, which have `width` elements, summed over the other axes."""
        return self._summed(partial(_add_gram, width), (width, width), min(width * width, 2**20))

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Return `gram(width) @ vectors`, without forming that matrix."""
        return self._summed(partial(_add_product, vectors.astype(self.scatter.dtype)), vectors.shape, 2**20)

    def gradient(self, forward: Contraction, backward: Contraction, cores: Cores) -> np.ndarray:
        """Return `backward(R, weight × forward(R))`, summed over the terms, where `R` are their projected rows."""
        ahead, back = (c.stream(self.sizes, cores, self.scatter.dtype) for c in (forward, backward))
        row = np.zeros((1, size_of(self.view.output[1:], self.sizes)), self.scatter.dtype)
        shape = back(row, ahead(row)).shape
        return back.close(self._summed(partial(_add_gradient, ahead, back), shape, min(math.prod(shape), 2**22)))

    def _summed(self, add: Callable[..., None], shape: tuple[int, ...], span: int) -> np.ndarray:
        totals = (t.samples.total(reading, partial(add, t.weight), shape) for t, reading in self.readings(span))
        total = next(totals)
        with np.errstate(all="ignore"):
            for other in totals:
                total += other
        if not np.isfinite(total).all():
            raise not_finite(self.scatter.terms[0].samples)
        return total


def _add_gram(width: int, weight: Weight, rows: np.ndarray, first: int, total: np.ndarray) -> None:
    flat = rows.reshape(-1, width)
    if np.isscalar(weight):
        gram = (flat.T @ flat).astype(float, copy=False)  # NumPy sees the symmetry, and does half the work
        gram *= weight
        total += gram
    else:
        total += flat.T @ weigh(weight, rows).reshape(-1, width)


def _add_product(vectors: np.ndarray, weight: Weight, rows: np.ndarray, first: int, total: np.ndarray) -> None:
    flat = rows.reshape(-1, len(vectors))
    total += flat.T @ weigh(weight, (flat @ vectors).reshape(len(rows), -1)).reshape(len(flat), -1)


def _add_gradient(ahead: Stream, back: Stream, weight: Weight, rows: np.ndarray, first: int, total: np.ndarray) -> None:
    total += back(rows, weigh(weight, ahead(rows)))
