"""Choosing a layout's ranks from the samples' variance: by a threshold `tau`, or within a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tnet._checks import dims, number
from tnet._memory import require
from tnet._types import Family, Ranks, ShapeLike
from tnet.data.moments import Moments
from tnet.data.samples import Samples
from tnet.layouts import cyclic_sizing, sizing
from tnet.layouts.by_name import family_layout
from tnet.layouts.contractions import size_of
from tnet.layouts.layout import Layout, modes_of, resized
from tnet.layouts.modes import Modes
from tnet.layouts.tensorize import with_modes
from tnet.solver.scatter import Scatter
from tnet.solver.start import svd_start, variance_start

DEFAULT_TAU = 0.1
"""The threshold on singular values where the user gives neither ranks nor a budget."""
LONGEST_WHOLE_ROW = 256
"""A longer flat row is split in two modes by default, since one core for all of it would be large."""
_NOMINAL_RANK = 16
"""The rank that guides the choice of plans until the real ranks are known."""
_SPECTRUM_SAMPLES, _WIDEST_BOND = 1000, 64
"""This many samples show the singular values well enough to share out a budget, on bonds of up to this rank."""
_ROUGH_SAMPLES, _ROUGH_BOND = 256, 24
"""The same for the search's first guesses. Wider bonds gain it nothing, and would make it a tenth slower."""
MOST_FEATURES = 512
"""A budget gives a branch at most this many features, so that fits stay quick."""
_MOST_CYCLIC_FEATURES = 64
"""A branch with loops gets at most this many features, as its fit slows down with their square."""


@dataclass(frozen=True)
class Structure:
    """What the user said of the layout: its graph, and its own ranks unless `tau` or a budget is to choose them."""

    layout: Layout
    tau: float | None
    storage: float | None

    @classmethod
    def from_arguments(
        cls,
        samples: Samples,
        layout: Layout | Family | None,
        shape: ShapeLike | None,
        ranks: Ranks | None,
        tau: float | None,
        storage: float | None,
        split_rows: bool = False,
    ) -> "Structure":
        """Check an estimator's arguments of these names. With `split_rows`, any family splits long flat rows."""
        given = [name for name, value in (("ranks", ranks), ("tau", tau), ("storage", storage)) if value is not None]
        if len(given) > 1:
            raise ValueError(f"Give only one of ranks, tau and storage; got {' and '.join(given)}.")
        tau = None if tau is None else number("tau", tau, 0, 1, above=True)
        storage = None if storage is None else number("storage", storage, above=True)
        if isinstance(layout, Layout):
            if shape is not None and Modes.of(shape) not in (Modes(layout.shape), modes_of(layout)):
                raise ValueError(f"shape={shape} differs from the layout's own, {modes_of(layout)}; leave shape out.")
            if ranks is not None:
                raise ValueError("A Layout has its own ranks; leave ranks out, or name a family such as '2wtt'.")
        else:
            natural = samples.shape
            if (split_rows or layout is None) and samples.size > LONGEST_WHOLE_ROW:
                natural = with_modes(natural, 2)
            layout = family_layout(layout, shape, _NOMINAL_RANK if ranks is None else ranks, natural)
            tau = tau if given else DEFAULT_TAU
        check_shape(modes_of(layout), samples)
        if tau is None and storage is None:
            _check_memory(layout, samples)
        return cls(layout, tau, storage)

    def numbers_allowed(self, samples: Samples, count: sizing.Count) -> int | None:
        """Return how many numbers `storage` allows, and raise `ValueError` if even ranks of 1 take more."""
        least = count(with_least_ranks(self.layout).numbered.sizes())
        return None if self.storage is None else numbers_allowed(self.storage, least, samples, samples.n)

    def choose_ranks(
        self, moments: Moments, count: sizing.Count, budget: int | None
    ) -> tuple[Layout, list[np.ndarray] | None]:
        """Return the layout at its final ranks, and its initial cores if choosing the ranks has made them."""
        layout, wiring, cores = self.layout, self.layout.numbered.wiring, None
        if self.tau is not None:
            nominal = (*layout.numbered.sizes()[: wiring.out(len(wiring.inputs))], *[1] * len(wiring.cyclic))
            scatter = Scatter.principal(moments, _SPECTRUM_SAMPLES if wiring.cyclic else None)
            start = svd_start(cyclic_sizing.as_forest(wiring), nominal, scatter, self.tau)
            layout, cores = _with_forest_ranks(layout, _bounded(layout, start.ranks)), start.cores
        elif budget is not None:
            layout = within_budget(layout, moments, count, budget)
        _check_memory(layout, moments.samples)
        return layout, None if wiring.cyclic else cores

    def start(self, moments: Moments, count: sizing.Count, exact: bool = False) -> tuple[Layout, list[np.ndarray]]:
        """Return the layout at its final ranks and its initial cores, which come from a subset unless `exact`."""
        layout, cores = self.choose_ranks(moments, count, self.numbers_allowed(moments.samples, count))
        return layout, cores or variance_start(layout, moments, exact)


def variance_spectra(layout: Layout, limits: Sequence[int], moments: Moments, n_samples: int) -> list[np.ndarray]:
    """Return each node's leading squared singular values, as many as `limits` says, from some of the samples."""
    forest = cyclic_sizing.as_forest(layout.numbered.wiring)
    edges = (1, *layout.shape, *forest.capped(layout.shape, limits))
    return svd_start(forest, edges, Scatter.principal(moments, n_samples), every=True).spectra


def within_budget(layout: Layout, moments: Moments, count: sizing.Count, budget: int, rough: bool = False) -> Layout:
    """Return the layout at the ranks that keep most variance while `count` stays within the budget.

    A `rough` choice takes less time. The singular values behind it are kept with the samples, for other recipes
    and budgets.
    """
    n_samples, widest_bond = (_ROUGH_SAMPLES, _ROUGH_BOND) if rough else (_SPECTRUM_SAMPLES, _WIDEST_BOND)
    wiring, known = layout.numbered.wiring, moments.samples.known
    forest = cyclic_sizing.as_forest(wiring)
    counted = (lambda sizes: count(cyclic_sizing.from_forest(wiring, sizes))) if wiring.cyclic else count
    most = _bounded(layout, [MOST_FEATURES if core in forest.roots else widest_bond for core in range(forest.n_cores)])
    limits = sizing.widest_ranks(forest, layout.shape, counted, budget, most)
    if (layout, limits) not in known:
        known[layout, limits] = variance_spectra(layout, limits, moments, n_samples)
    return _with_forest_ranks(layout, sizing.grow_ranks(forest, layout.shape, known[layout, limits], counted, budget))


def why_no_larger(layout: Layout) -> str:
    """Say why a layout that a budget has sized takes no more of that budget."""
    sizes, loops = layout.numbered.sizes(), layout.numbered.wiring.cyclic
    # Several feature edges of one branch may not multiply to the limit exactly.
    if any(size_of(branch.features, sizes) > 0.8 * _MOST_CYCLIC_FEATURES for branch in loops):
        return f"a branch with loops gets at most {_MOST_CYCLIC_FEATURES} features, as its fit slows with their square"
    if max(layout.feature_shape) >= MOST_FEATURES:
        return f"a branch gets at most {MOST_FEATURES} features, to keep its fit quick"
    return "larger ranks would not fit, or the modes and the samples have no room for them"


def with_least_ranks(layout: Layout) -> Layout:
    """Return the same graph with every rank at 1."""
    return resized(layout, [1] * layout.numbered.wiring.n_ranks)


def numbers_allowed(storage: float, least: int, samples: Samples, n_distinct: int) -> int:
    """Return how many numbers `storage` allows, and raise `ValueError` if the `least` that a model takes is more.

    Duplicate samples count once, as a weight would, unless the smallest model needs their room.
    """
    n_elements, with_copies = samples.n * samples.size, least + samples.n - n_distinct
    if with_copies > sizing.numbers_allowed(storage, n_elements):
        raise sizing.too_small(storage, with_copies, n_elements)
    return max(least, sizing.numbers_allowed(storage, n_distinct * samples.size))


def check_shape(modes: Modes, samples: Samples) -> None:
    """Raise `ValueError` unless a sample can be reshaped to these modes."""
    if math.prod(modes.sizes) != samples.size:
        raise ValueError(
            f"A sample of {dims(samples.shape)} has {samples.size} values, and cannot be reshaped to "
            f"{modes}, which has {math.prod(modes.sizes)}; give a shape of the same size, with samples on axis 0."
        )


def _check_memory(layout: Layout, samples: Samples) -> None:
    work = f"Fitting {layout.n_features:,} features to {samples.n:,} samples"
    require(layout.cost(samples.n, dtype=samples.dtype).peak_bytes, work, "lower the ranks, or use fewer branches")


def _with_forest_ranks(layout: Layout, ranks: Sequence[int]) -> Layout:
    """Resize the layout, given the ranks of the forest in which each branch with loops is one node."""
    wiring = layout.numbered.wiring
    return resized(layout, cyclic_sizing.from_forest(wiring, (1, *layout.shape, *ranks))[wiring.n_modes + 1 :])


def _bounded(layout: Layout, ranks: Sequence[int]) -> list[int]:
    """Lower the features of each branch with loops to what fits quickly. The ranks are those of `as_forest`."""
    n_tree_cores = len(layout.numbered.wiring.inputs)
    return [*ranks[:n_tree_cores], *(min(rank, _MOST_CYCLIC_FEATURES) for rank in ranks[n_tree_cores:])]
