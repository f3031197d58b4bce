"""The smallest eigenvalues of a scatter, by whichever route its size allows."""

import warnings
from functools import lru_cache

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import lobpcg

from tnet.data.threads import wide_blas
from tnet.layouts.contractions import size_of
from tnet.layouts.schedule import NODE_EVALUATIONS, eigen_route
from tnet.solver.scatter import Projected, weigh

Pairs = tuple[np.ndarray, np.ndarray, float]
"""Ascending eigenvalues, their vectors as columns, and `tr(Gᵀ S G)` for the core `G` that was given."""


def fix_signs(vectors: np.ndarray) -> np.ndarray:
    """Flip each column so that it leans toward one fixed direction. A rule by largest entry fails on symmetric data."""
    return vectors * np.where(_direction(len(vectors)) @ vectors < 0, -1.0, 1.0)


@lru_cache(maxsize=64)
def _direction(length: int) -> np.ndarray:
    return 0.1 + np.arange(1, length + 1) ** 2 * 0.6180339887498949 % 1


def of_matrix(matrix: np.ndarray, rank: int, core: np.ndarray | None = None) -> Pairs:
    """Return the `rank` smallest eigenpairs of a symmetric matrix, and the objective of `core` if it is given."""
    before = 0.0 if core is None else float(np.vdot(core, matrix @ core))
    with wide_blas(len(matrix) > 512):
        if 4 * rank < len(matrix):
            values, vectors = linalg.eigh(matrix, subset_by_index=(0, rank - 1), check_finite=False)
            if len(values) == rank:  # LAPACK may return fewer from within a cluster of equal eigenvalues
                return values, fix_signs(vectors), before
        values, vectors = np.linalg.eigh(matrix)
    return values[:rank], fix_signs(vectors[:, :rank]), before


def of_samples(projected: Projected, width: int, rank: int, core: np.ndarray | None = None) -> Pairs:
    """Return the `rank` smallest eigenpairs of the projected samples' scatter, by the cheapest route."""
    route = route_for(projected, width, rank)
    if route == "gram":
        return of_matrix(projected.gram(width), rank, core)
    start = np.random.default_rng(0).standard_normal((width, rank)) if core is None else core
    return (_thin if route == "thin" else _iterate)(projected, start)


def route_for(projected: Projected, width: int, rank: int) -> str:
    """Name the cheapest route to the eigenvectors of these projected samples' scatter."""
    rows = size_of(projected.view.output, projected.sizes) // width
    return eigen_route(rows, width, rank, projected.scatter.terms[0].samples.may_gather)[0]


def _thin(projected: Projected, start: np.ndarray) -> Pairs:
    """Solve in the span of the rows. `start` joins it, to supply the null vectors that precede positive ones."""
    width, rank = start.shape
    terms = projected.kept().terms
    rows = [term.samples.data.reshape(-1, width) for term in terms]
    with wide_blas():
        stacked = np.concatenate([*rows, start.T], dtype=float).T
        basis, coordinates = linalg.qr(stacked, mode="economic", overwrite_a=True, check_finite=False)
        *parts, core = np.split(coordinates.T, np.cumsum([len(r) for r in rows]))
        pairs = zip(terms, parts, strict=True)
        small = sum(p.T @ weigh(term.weight, p.reshape(term.samples.n, -1)).reshape(p.shape) for term, p in pairs)
        values, vectors, before = of_matrix(np.asarray(small), rank, core.T)
        return values, fix_signs(basis @ vectors), before


def _iterate(projected: Projected, start: np.ndarray) -> Pairs:
    """Run LOBPCG from `start`. Each step takes a pass over the samples, and no matrix of their width is formed."""
    start = np.linalg.qr(start)[0]
    image = projected.times(start)
    values, rotation = np.linalg.eigh(start.T @ image)
    vectors, before = start @ rotation, float(values.sum())
    if (scale := float(np.linalg.norm(image))) > 0:
        tol = 100 * float(np.finfo(projected.scatter.dtype).eps) ** 0.9
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # stopping early is fine: the next sweep goes on from here
            most = 4 * NODE_EVALUATIONS
            found = lobpcg(lambda v: projected.times(v) / scale, start.copy(), largest=False, tol=tol, maxiter=most)[1]
        basis = np.linalg.qr(found)[0]
        better, rotation = np.linalg.eigh(basis.T @ projected.times(basis))
        if better.sum() <= before:
            values, vectors = better, basis @ rotation
    return values, fix_signs(vectors), before
