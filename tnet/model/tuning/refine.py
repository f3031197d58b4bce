"""Refinement of all cores, and the head, on the soft nearest-neighbour loss."""

import math

import numpy as np
from scipy.optimize import minimize

from tnet._progress import Advance, silent
from tnet.layouts import contractions, schedule
from tnet.layouts.wiring import Wiring
from tnet.model.data.labelled import Labelled
from tnet.model.tuning.soft_loss import SoftNeighbourLoss
from tnet.solver.mesh import Basis, completed
from tnet.solver.project import project
from tnet.solver.reading import Reading
from tnet.solver.sweep import sizes_of

_TYPICAL_GAP = 0.4
_PULL = 0.02
_LEAST_GAP = 1e-8
_FURTHEST = 1e8


class Refinement:
    """The loss as a function of one vector of parameters, plus a pull toward their start.

    `data` is centred and in memory. Square cores below a root stay fixed, as their parents can do all they could.
    """

    def __init__(self, wiring: Wiring, cores: list[np.ndarray], head: np.ndarray | None, data: Labelled) -> None:
        self.wiring, self.cores, self.head, self.samples = wiring, cores, head, data.samples
        self.dtype = data.samples.data.dtype
        self.sizes = sizes_of(wiring, cores, data.samples.n)
        self.free = [i for i in range(len(cores)) if not schedule.is_square(wiring, self.sizes, i)]
        self.parts = [cores[i] for i in self.free] + ([] if head is None else [head])
        self.start = np.concatenate([part.ravel() for part in self.parts], dtype=float)
        self.loss = SoftNeighbourLoss(data.codes, data.turns(np.random.RandomState(0)), data.weights)
        features = project(wiring, cores, self.samples, self.dtype)
        # The features of sparse samples may all but coincide, and their gaps are then only rounding.
        least = _LEAST_GAP * float(np.square(self.samples.spread(64).gathered(), dtype=float).sum(axis=1).mean())
        gap = max(self.loss.typical_gap(features if head is None else features @ head), least)
        self.scale = math.sqrt(_TYPICAL_GAP / (gap or 1.0))

    def unpack(self, vector: np.ndarray) -> tuple[list[np.ndarray], np.ndarray | None]:
        pieces = np.split(vector, np.cumsum([part.size for part in self.parts])[:-1])
        parts = [piece.reshape(part.shape) for piece, part in zip(pieces, self.parts, strict=True)]
        moved = dict(zip(self.free, parts, strict=False))
        return [moved.get(i, core) for i, core in enumerate(self.cores)], None if self.head is None else parts[-1]

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        cores, head = self.unpack(vector)
        cores = completed(self.wiring, cores, self.sizes)
        away = vector - self.start
        z = project(self.wiring, cores, self.samples, self.dtype)
        reach = float(np.abs(z).max()) * self.scale * (1.0 if head is None else float(np.abs(head).sum(axis=0).max()))
        if not reach < _FURTHEST:  # the line search has gone so far that the loss would overflow
            return _FURTHEST**2 * (1 + away @ away), 2 * _FURTHEST**2 * away
        z *= self.scale
        if head is None:
            loss, slope = self.loss(z)
            gradients = []
        else:
            head = head.astype(self.dtype)
            loss, slope = self.loss(z @ head)
            slope, gradients = slope @ head.T, [z.T @ slope]
        by_core = {i: self._by_core(i, cores, slope * self.scale) for i in self.free}
        for mesh in self.wiring.meshes:
            if mesh.factor is not None:
                by_factor = self._by_core(mesh.factor, cores, slope * self.scale)
                more = Basis(self.wiring, mesh, (1, *self.sizes[1:])).through_factor(cores, by_factor)
                by_core |= {i: by_core[i] + each for i, each in zip(mesh.cores, more, strict=True)}
        gradients = [*by_core.values(), *gradients]
        return loss + _PULL * away @ away, np.concatenate([g.ravel() for g in gradients]) + 2 * _PULL * away

    def _by_core(self, core: int, cores: list[np.ndarray], slope: np.ndarray) -> np.ndarray:
        contraction = contractions.sample_gradient(self.wiring, contractions.features(self.wiring), core)
        back = contraction.stream(self.sizes, cores, self.dtype)

        def add(rows: np.ndarray, first: int, total: np.ndarray) -> None:
            total += back(rows, slope[first : first + len(rows)])

        shape = back(self.samples.data[:1], slope[:1]).shape
        return back.close(self.samples.total(Reading.plain(self.dtype, self.samples.size, blocks=4), add, shape))


def refine(
    wiring: Wiring,
    cores: list[np.ndarray],
    head: np.ndarray | None,
    data: Labelled,
    steps: int,
    advance: Advance = silent,
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """Unconstrained L-BFGS, so the cores that come back are no longer orthonormal."""
    problem = Refinement(wiring, cores, head, data)
    options = {"maxiter": steps, "maxfun": 2 * steps}
    found = minimize(
        problem,
        problem.start,
        jac=True,
        method="L-BFGS-B",
        options=options,
        callback=lambda _: advance("refining"),
    )
    return problem.unpack(found.x if np.isfinite(found.fun) else problem.start)
