"""From `layout`, `shape`, `ranks`, `tau` and `storage` to a layout and its first cores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tnet._checks import dims, number, sizes
from tnet._memory import require
from tnet.layouts import meshes, sizing
from tnet.layouts.contractions import Sizes
from tnet.layouts.families import ONE_BRANCH, branch_count
from tnet.layouts.layout import Layout, of_family, resized
from tnet.layouts.tensorize import with_modes
from tnet.solver.moments import Moments
from tnet.solver.samples import Samples
from tnet.solver.scatter import Scatter
from tnet.solver.start import random_start, subset_start, svd_start

DEFAULT_TAU = 0.1
_NOMINAL_RANK = 16
LONGEST_WHOLE_ROW = 256
_SPECTRUM_SAMPLES = 1000
_MOST_MESH_FEATURES = 64


@dataclass(frozen=True)
class Structure:
    """`layout` has its final ranks, unless it is `sized_by_data`. `random` draws its first cores."""

    layout: Layout
    tau: float | None
    storage: float | None
    random: np.random.RandomState | None = None
    max_bytes: int | None = None
    by_bytes: bool = False

    @classmethod
    def sized(
        cls, samples: Samples, layout: Any, shape: Any, ranks: Any, tau: Any, storage: Any, split_rows: bool = False
    ) -> "Structure":
        """`split_rows` reads long flat rows as matrices, whatever the family."""
        given = [name for name, value in (("ranks", ranks), ("tau", tau), ("storage", storage)) if value is not None]
        if len(given) > 1:
            raise ValueError(f"Give only one of ranks, tau and storage; got {' and '.join(given)}.")
        tau = None if tau is None else number("tau", tau, 0, 1, above=True)
        storage = None if storage is None else number("storage", storage, above=True)
        shape = None if shape is None else sizes("shape", shape)
        if isinstance(layout, Layout):
            if shape not in (None, layout.shape):
                raise ValueError(f"shape={shape} differs from the layout's own, {layout.shape}; leave shape out.")
            if ranks is not None:
                raise ValueError("A Layout has its own ranks; leave ranks out, or name a family such as '2wtt'.")
        else:
            natural = samples.shape
            if (split_rows or layout is None) and samples.size > LONGEST_WHOLE_ROW:
                natural = with_modes(natural, 2)
            layout = family_layout(layout, shape, _NOMINAL_RANK if ranks is None else ranks, natural)
            tau = tau if given else DEFAULT_TAU
        check_shape(layout.shape, samples)
        if tau is None and storage is None:
            check_memory(layout, samples)
        return cls(layout, tau, storage)

    def within(self, max_bytes: int, free: bool) -> "Structure":
        """With ranks that are `free`, the bytes choose them."""
        by_bytes = free or self.storage is not None
        return replace(self, tau=None if by_bytes else self.tau, max_bytes=max_bytes, by_bytes=by_bytes)

    @property
    def sized_by_data(self) -> bool:
        return self.tau is not None or self.storage is not None or self.by_bytes

    @property
    def least_sizes(self) -> tuple[int, ...]:
        """The sizes of the layout's edges with every rank at 1."""
        return (1, *self.layout.shape, *[1] * self.layout.numbered.wiring.n_ranks)

    def check_budget(self, samples: Samples, count: sizing.Count) -> int | None:
        """How many numbers may be stored."""
        return None if self.storage is None else allowance(self.storage, count(self.least_sizes), samples)

    def start(
        self, moments: Moments, count: sizing.Count, exact: bool = False, budget: int | None = None
    ) -> tuple[Layout, list[np.ndarray]]:
        """The sized layout and its first cores. Unless `exact`, given ranks start from a subset of the samples."""
        layout, wiring = self.layout, self.layout.numbered.wiring
        cores, forest = None, meshes.as_forest(wiring)

        def sized(ranks: Sequence[int]) -> Layout:
            return resized(layout, meshes.from_forest(wiring, (1, *layout.shape, *ranks))[wiring.n_modes + 1 :])

        def bounded(ranks: Sequence[int]) -> list[int]:
            return [r if i < len(wiring.inputs) else min(r, _MOST_MESH_FEATURES) for i, r in enumerate(ranks)]

        def counted(sizes: Sizes) -> int:
            return count(meshes.from_forest(wiring, sizes))

        if self.tau is not None:
            nominal = (*layout.numbered.sizes()[: wiring.out(len(wiring.inputs))], *[1] * len(wiring.meshes))
            scatter = Scatter.principal(moments, _SPECTRUM_SAMPLES if wiring.meshes else None)
            start = svd_start(forest, nominal, scatter, self.tau)
            layout, cores = sized(bounded(start.ranks)), None if wiring.meshes else start.cores
        elif (budget := budget or self.check_budget(moments.samples, count)) is not None:
            widest = bounded(sizing.widest_ranks(forest, layout.shape, counted, budget))
            scatter = Scatter.principal(moments, _SPECTRUM_SAMPLES)
            spectra = svd_start(forest, (1, *layout.shape, *widest), scatter, every=True).spectra
            layout = sized(sizing.grow_ranks(forest, layout.shape, spectra, counted, budget))
        check_memory(layout, moments.samples)
        if self.random is not None:
            cores = random_start(wiring, layout.numbered.sizes(), self.random)
        elif cores is None and exact:
            cores = svd_start(wiring, layout.numbered.sizes(), Scatter.principal(moments)).cores
        elif cores is None:
            cores = subset_start(wiring, layout.numbered.sizes(), moments)
        return layout, cores


def allowance(storage: float, least: int, samples: Samples, n_distinct: int | None = None) -> int:
    """How many numbers a model may store, if the smallest one has `least`.

    Copies of a sample add no room, as its weight would add none, unless the smallest model needs theirs.
    """
    n_distinct, n_elements = n_distinct or samples.n, samples.n * samples.size
    with_copies = least + samples.n - n_distinct
    if with_copies > sizing.numbers_allowed(storage, n_elements):
        raise sizing.too_small(storage, with_copies, n_elements)
    return max(least, sizing.numbers_allowed(storage, n_distinct * samples.size))


def check_shape(shape: tuple[int, ...], samples: Samples) -> None:
    if math.prod(shape) != samples.size:
        raise ValueError(
            f"A sample of {dims(samples.shape)} has {samples.size} values, and cannot be reshaped to "
            f"{dims(shape)}, which has {math.prod(shape)}; give a shape of the same size, with samples on axis 0."
        )


def check_memory(layout: Layout, samples: Samples) -> None:
    needed = layout.cost(samples.n, dtype=samples.dtype).peak_bytes
    require(
        needed,
        f"Fitting {layout.n_features:,} features to {samples.n:,} samples",
        "lower the ranks, or use fewer branches",
    )


def family_layout(family: Any, shape: tuple[int, ...] | None, ranks: Any, natural: tuple[int, ...]) -> Layout:
    """Without `shape`, samples keep their `natural` one, split where it has too few modes for the family."""
    modes = natural if shape is None else shape
    if isinstance(family, str) and family.lower() in ONE_BRANCH:
        return of_family(family, shape or with_modes(modes, 2), ranks)
    count = min(2, len(modes)) if family is None else branch_count(family, len(modes))
    if shape is None:
        modes = with_modes(modes, count)
        count = min(count, len(modes))
    return Layout.branches(modes, count, ranks)
