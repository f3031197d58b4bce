"""The step on a branch that is no tree: L-BFGS on `tr((VᵀV)⁻¹ VᵀSV)`, `V` being the matrix that its cores make.

That is the objective on an orthonormal basis of `V`'s columns, whatever the cores are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from tnet.layouts import contractions, schedule
from tnet.layouts.contractions import Cores, Sizes, size_of
from tnet.layouts.schedule import Joint
from tnet.layouts.wiring import CyclicBranch, Wiring
from tnet.solver.eigen import fix_signs
from tnet.solver.scatter import Scatter

Times = Callable[[np.ndarray], np.ndarray]
"""Multiplies a matrix `V` by the scatter, to give `SV`."""

_BARRIER = 1e-5
"""The weight of a term that keeps `V`'s columns from closing up, which would cost their basis its digits."""
_DEPENDENT = 1e-12
"""Columns count as dependent if their least singular value is below this share of the largest."""


@dataclass(frozen=True)
class Basis:
    """A cyclic branch's matrix `V` as a function of its cores. An argument `cores` always holds all of the layout's."""

    wiring: Wiring
    branch: CyclicBranch
    sizes: Sizes

    def raw(self, cores: Cores, dtype: type = float) -> np.ndarray:
        """Contract the branch's cores to the matrix `V`, from its modes to its features."""
        precise: list[np.ndarray] = [np.asarray(core, dtype) for core in cores]
        found = contractions.branch_basis(self.wiring, self.branch)(self.sizes, precise)
        return found.reshape(size_of(self.branch.modes, self.sizes), -1)

    def orthonormal(self, cores: Cores) -> np.ndarray:
        """Return `V (VᵀV)^(−1/2)`, which is an orthonormal basis of the same span."""
        V = self.raw(cores)
        return V @ self.inverse_root(V)

    def inverse_root(self, V: np.ndarray) -> np.ndarray:
        """Return `(VᵀV)^(−1/2)`. It goes by singular values, which lose half as many digits as `VᵀV` would."""
        _, values, axes = np.linalg.svd(np.linalg.qr(V, mode="r"))
        if len(values) < V.shape[1] or not values[-1] > _DEPENDENT * values[0]:
            raise ValueError(
                f"The graph's bonds cannot carry {V.shape[1]} independent features; widen them, or declare fewer."
            )
        return axes.T / values @ axes

    def gradients(self, cores: Cores, gradient: np.ndarray) -> list[np.ndarray]:
        """Return the gradient by each of the branch's cores, given the `gradient` by `V`."""
        gradient = gradient.reshape([self.sizes[edge] for edge in self.branch.modes + self.branch.features])
        by_core = (contractions.branch_gradient(self.wiring, self.branch, i) for i in self.branch.cores)
        return [each(self.sizes, cores, gradient) for each in by_core]

    def through_factor(self, cores: Cores, gradient: np.ndarray) -> list[np.ndarray]:
        """Return the gradient by each of the branch's cores, given the `gradient` by `(VᵀV)^(−1/2)`."""
        V = self.raw(cores)
        values, axes = np.linalg.eigh(V.T @ V)
        roots = np.sqrt(np.maximum(values, _DEPENDENT * values[-1]))
        divided = -1 / (roots * roots[:, None] * (roots + roots[:, None]))
        by_gram = axes @ (axes.T @ gradient.reshape(len(axes), -1) @ axes * divided) @ axes.T
        return self.gradients(cores, V @ (by_gram + by_gram.T))

    def balanced(self, cores: Cores, rotation: np.ndarray | None = None) -> list[np.ndarray]:
        """Return cores of like size that give the same span. An owner takes in `(VᵀV)^(−1/2)`, times `rotation`."""
        cores, branch = list(cores), self.branch
        for i in branch.cores:
            within = tuple(axis for axis, edge in enumerate(self.wiring.axes(i)) if edge not in branch.features)
            if branch.owner is None and len(within) < cores[i].ndim and within:
                cores[i] = cores[i] / np.sqrt(np.square(cores[i]).sum(axis=within, keepdims=True))
            elif i != branch.owner:
                cores[i] = cores[i] * (math.sqrt(max(cores[i].shape)) / np.linalg.norm(cores[i]))
        if branch.owner is not None:
            factor = self.inverse_root(self.raw(cores))
            places = [self.wiring.axes(branch.owner).index(edge) for edge in branch.features]
            last = range(-len(places), 0)
            core = np.moveaxis(cores[branch.owner], places, last)
            folded = core.reshape(-1, len(factor)) @ (factor if rotation is None else factor @ rotation)
            cores[branch.owner] = np.ascontiguousarray(np.moveaxis(folded.reshape(core.shape), last, places))
        return cores


def with_factors(wiring: Wiring, cores: Cores, sizes: Sizes) -> list[np.ndarray]:
    """Return the cores followed by the cyclic branches' factors, which are worked out unless they are there already."""
    cores = list(cores)
    for branch in wiring.cyclic:
        if branch.factor is not None and branch.factor == len(cores):
            basis = Basis(wiring, branch, (1, *sizes[1:]))
            cores.append(basis.inverse_root(basis.raw(cores)).reshape([sizes[edge] for edge in branch.features * 2]))
    return cores


def times_factors(wiring: Wiring, cores: Cores, sizes: Sizes, rows: np.ndarray) -> np.ndarray:
    """Multiply rows of features by each cyclic branch's factor, along that branch's feature axes."""
    found = rows.reshape(len(rows), *(sizes[edge] for edge in wiring.features))
    factors = with_factors(wiring, cores, sizes)
    for branch in wiring.cyclic:
        if branch.factor is not None:
            places, count = [1 + wiring.features.index(edge) for edge in branch.features], len(branch.features)
            product = np.tensordot(found, factors[branch.factor], (places, range(count)))
            found = np.moveaxis(product, range(-count, 0), places)
    return found.reshape(rows.shape)


def step(
    wiring: Wiring, task: Joint, source: Scatter, sizes: Sizes, cores: Cores
) -> tuple[list[np.ndarray], float, float]:
    """Improve a cyclic branch's cores, and return all the cores with the objective before and after. It never rises."""
    basis, times = Basis(wiring, task.branch, (1, *sizes[1:])), _times(wiring, task, source, sizes, cores)
    cores, free = basis.balanced(cores[: wiring.n_cores]), task.branch.cores
    U = basis.orthonormal(cores)
    image = times(U)
    before, scale = float(np.vdot(U, image)), float(np.linalg.norm(image)) * math.sqrt(U.shape[1])
    if not scale:
        return cores, before, before
    # The objective is blind to each core's size, so cores of equal size have about equal curvature.
    units = [np.linalg.norm(cores[i]) / math.sqrt(U.shape[1]) for i in free]
    ends, dtype = np.cumsum([cores[i].size for i in free]), np.float32 if task.rough else float

    def unpack(vector: np.ndarray) -> list[np.ndarray]:
        pieces = zip(free, np.split(vector, ends[:-1]), units, strict=True)
        moved = {i: (part * unit).reshape(cores[i].shape) for i, part, unit in pieces}
        return [moved.get(i, core) for i, core in enumerate(cores)]

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        trial = [core.astype(dtype, copy=False) for core in unpack(vector)]
        V = basis.raw(trial, dtype)
        values, axes = np.linalg.eigh((V.T @ V).astype(float))
        if not values[0] > max(_DEPENDENT, np.finfo(dtype).eps) * values[-1]:
            return 1e3, np.zeros_like(vector)
        # With `U = V root` and `A = UᵀSU`, the gradient by `V` is `2 (SU − UA) rootᵀ`.
        root, image = axes / np.sqrt(values), (times(V) / scale).astype(dtype, copy=False)
        A = root.T @ (V.T @ image) @ root
        barrier = math.log(values.mean()) - float(np.log(values).mean())
        by_barrier = (values / values.mean() - 1) / len(values)
        gradient = image @ (2 * root @ root.T).astype(dtype)
        gradient -= V @ (2 * root @ (A - np.diag(_BARRIER * by_barrier)) @ root.T).astype(dtype)
        by_cores = basis.gradients(trial, gradient)
        gradients = (by_core.ravel() * unit for by_core, unit in zip(by_cores, units, strict=True))
        return float(np.trace(A)) + _BARRIER * barrier, np.concatenate(list(gradients), dtype=float)

    start = np.concatenate([cores[i].ravel() / unit for i, unit in zip(free, units, strict=True)])
    options = {"maxfun": schedule.CYCLIC_EVALUATIONS, "ftol": 1e-13, "gtol": 1e-10}
    found = basis.balanced(unpack(minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x))
    U = basis.orthonormal(found)
    values, axes = np.linalg.eigh(U.T @ times(U))
    if not values.sum() < before:
        return cores, before, before
    if task.branch.owner is not None:  # as at a tree's root, the features are eigenvectors, the best first
        found = basis.balanced(found, U.T @ fix_signs(U @ axes))
    return found, before, float(values.sum())


def _times(wiring: Wiring, task: Joint, source: Scatter, sizes: Sizes, cores: Cores) -> Times:
    """Return the cheapest way to multiply by the scatter that this branch sees."""
    seen = source.through(task.view, sizes, cores)
    if task.gram:
        return seen.gram(size_of(task.branch.modes, sizes)).__matmul__
    if task.rough:
        return _by_rows(seen.kept(), size_of(task.branch.modes, sizes))
    if task.view.cores and schedule.is_kept(task.view, wiring, sizes):
        seen = seen.kept().through(contractions.projection(wiring, task.view.output, []), sizes, cores)
    return seen.times


def _by_rows(scatter: Scatter, width: int) -> Times:
    """Return a product in single precision with a scatter of few rows, which is scaled so that none can overflow."""
    parts = [term.samples.data.reshape(-1, width) for term in scatter.terms]
    rows = np.concatenate(parts)
    rows = (rows / (np.abs(rows).max() or 1.0)).astype(np.float32)
    weights = np.repeat([term.weight for term in scatter.terms], list(map(len, parts)))
    weights = (weights / np.abs(weights).max()).astype(np.float32)[:, None]
    return lambda V: rows.T @ (weights * (rows @ V.astype(np.float32, copy=False)))
