"""The branch-alternating sweep that minimises `tr(Uᵀ S U)`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tnet._progress import Advance, silent
from tnet.data.threads import narrow_blas
from tnet.layouts import contractions, schedule
from tnet.layouts.contractions import Cores, Sizes
from tnet.layouts.schedule import Descent, Eigen, Joint, SweepPart, Visit
from tnet.layouts.wiring import Wiring
from tnet.solver import cyclic, eigen
from tnet.solver.scatter import Scatter
from tnet.solver.stiefel import STEPS, Form, Update


@dataclass(frozen=True)
class Solution:
    """The cores that the solver found.

    `history` holds the objective at the start and after each sweep. `features` are those of the scatter's samples, if
    they came without another pass.
    """

    cores: list[np.ndarray]
    history: list[float]
    stop_reason: Literal["converged", "max_iter"]
    features: np.ndarray | None = None

    @property
    def n_sweeps(self) -> int:
        """Count the sweeps that were taken."""
        return len(self.history) - 1


def sizes_of(wiring: Wiring, cores: Cores, n_samples: int) -> Sizes:
    """Read the size of each of the wiring's edges from the cores' shapes."""
    stored = enumerate(cores[: wiring.n_cores])
    size = {e: n for i, core in stored for e, n in zip(wiring.axes(i), core.shape, strict=True)}
    return (n_samples, *(size[edge] for edge in sorted(size)))


def solve(
    wiring: Wiring,
    start: Cores,
    scatter: Scatter,
    max_iter: int = schedule.DEFAULT_SWEEPS,
    tol: float = 0.0,
    step: str = "polar",
    advance: Advance = silent,
) -> Solution:
    """Sweep until no branch's subspace moves by more than `tol`, or `max_iter` times."""
    sizes = sizes_of(wiring, start, scatter.n)
    sweep = Sweep(wiring, sizes, cyclic.with_factors(wiring, start, sizes), STEPS[step])
    history: list[float] = []
    with narrow_blas():
        for _ in range(max_iter):
            previous = sweep.cores.copy()
            before, after = sweep.run(scatter, schedule.sweep_parts(wiring, sizes))
            history += [after] if history else [before, after]
            advance(f"sweep {len(history) - 1}, objective {after:.6g}")
            is_exact = schedule.solved_at_once(wiring, sweep.sizes)
            if is_exact or all(sweep.movement(root, previous) <= tol for root in wiring.branches):
                return Solution(sweep.cores[: wiring.n_cores], history, "converged")
    return Solution(sweep.cores[: wiring.n_cores], history, "max_iter")


@dataclass
class Sweep:
    """The state of the solver, whose `cores` each sweep replaces."""

    wiring: Wiring
    sizes: Sizes
    cores: list[np.ndarray]
    step: Update

    def run(self, scatter: Scatter, parts: Sequence[SweepPart]) -> tuple[float, float]:
        """Take one sweep, and return the objective before and after it."""
        values = []
        for part in parts:
            source = scatter.through(part.shared, self.sizes, self.cores).kept() if part.shared else scatter
            for visit in part.visits:
                values += self._visit(visit, source)
            del source  # or two kept projections would be alive at once
        return values[0], values[-1]

    def movement(self, root: int, previous: Cores) -> float:
        """Return the root mean square sine of the angles between a branch's previous subspace and its present one."""
        if tangled := self.wiring.cyclic_branch_of(root):
            basis = cyclic.Basis(self.wiring, tangled, (1, *self.sizes[1:]))
            cosines = basis.orthonormal(previous).T @ basis.orthonormal(self.cores)
        else:
            old = (previous[i] for i in self.wiring.subtrees[root])
            cosines = contractions.overlap(self.wiring, root)(self.sizes, self.cores, *old)
        return math.sqrt(max(0.0, 1 - float(np.vdot(cosines, cosines)) / len(cosines)))

    def _visit(self, visit: Visit, source: Scatter) -> list[float]:
        """Update the cores of one branch, and return the values that the objective passed through."""
        branch, values = source.on_branch(self.wiring, visit, self.sizes, self.cores), []
        for task in visit.steps:
            if isinstance(task, Joint):
                cores, *objectives = cyclic.step(self.wiring, task, source, self.sizes, self.cores)
                self.cores = cyclic.with_factors(self.wiring, cores, self.sizes)
                return objectives
            shape = self.cores[task.core].shape
            core = self.cores[task.core].reshape(-1, shape[-1])
            if isinstance(task, Eigen):
                smallest, core, before = self._eigenvectors(task, core, source, branch)
                values += [before, float(smallest.sum())]
            else:
                core, before = self.step(self._form(task, source, branch), core)
                values.append(before)
            self.cores[task.core] = np.ascontiguousarray(core).reshape(shape)
        return values

    def _eigenvectors(self, task: Eigen, core: np.ndarray, source: Scatter, branch: np.ndarray | None) -> eigen.Pairs:
        width, rank = core.shape
        if branch is None:
            return eigen.of_samples(source.through(task.view, self.sizes, self.cores), width, rank, core)
        return eigen.of_matrix(task.view(self.sizes, self.cores, branch).reshape(width, width), rank, core)

    def _form(self, task: Descent, source: Scatter, branch: np.ndarray | None) -> Form:
        """Return the linear map whose quadratic form is the objective, as a function of one core."""
        cores = self.cores.copy()
        if task.view:
            seen = source.through(task.view, self.sizes, cores)
            if schedule.is_kept(task.view, self.wiring, self.sizes):
                as_is = contractions.projection(self.wiring, task.view.output, [])
                seen = seen.kept().through(as_is, self.sizes, cores)

        def form(core: np.ndarray) -> np.ndarray:
            cores[task.core] = core.reshape(cores[task.core].shape)
            if task.forward:
                return seen.gradient(task.forward, task.gradient, cores).reshape(core.shape)
            assert branch is not None
            return task.gradient(self.sizes, cores, branch).reshape(core.shape)

        return form
