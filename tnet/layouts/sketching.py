"""The schedule of a fit to large data: sweeps on a sketch, and for a forest one exact sweep."""

from dataclasses import replace
from functools import lru_cache

from tnet.data.blocks import BLOCK
from tnet.layouts import contractions
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.schedule import (
    Descent,
    Eigen,
    Joint,
    SweepPart,
    Visit,
    is_square,
    samples_for,
    solved_at_once,
    sweep_parts,
    visit_of,
)
from tnet.layouts.wiring import SAMPLE, Wiring

_KEPT = 5 * 2**18
"""The exact sweep may always keep a projection of this many elements, which is about 5 MB."""
_CYCLIC_SAMPLES = 500
"""A sketch for a cyclic branch has this many samples. They are then condensed to their leading directions."""
_ROWS_A_FEATURE, _FEWEST_ROWS = 2, 64
"""A condensed scatter has so many rows for each of the layout's features, and at least the second figure."""


def sketch_count(wiring: Wiring, sizes: Sizes) -> int | None:
    """Return how many samples a sketch needs, or None where a sketch would not pay or cannot serve."""
    if wiring.cyclic:
        return min(sizes[SAMPLE], _CYCLIC_SAMPLES) if sizes[SAMPLE] >= 2 * condensed_rows(wiring, sizes) else None
    if solved_at_once(wiring, sizes):
        return None
    needed = max(samples_for(12, wiring, sizes, core) for core in range(len(wiring.inputs)) if wiring.roots != (core,))
    if len(wiring.roots) == 1:  # gradient steps ask less of a sketch than eigenvectors do
        needed = min(needed, sizes[SAMPLE] // 8)
    count = max(96, min(sizes[SAMPLE] // 16, 2048), needed)
    return count if 4 * count <= sizes[SAMPLE] else None


def condensed_rows(wiring: Wiring, sizes: Sizes) -> int:
    """Return how many leading directions of each scatter a layout with cyclic branches is swept on."""
    return max(_FEWEST_ROWS, _ROWS_A_FEATURE * size_of(wiring.features, sizes))


def sketch_sweeps(wiring: Wiring) -> tuple[int, ...]:
    """Return how many sweeps on a sketch come before each exact sweep. More would only fit the sketch's noise.

    Between two branches one is mostly enough, and the exact sweep shows where it was not.
    """
    return (1, 2) if len(wiring.roots) == 2 and not wiring.cyclic else (2,)


def sketch_parts(wiring: Wiring, sizes: Sizes, count: int) -> tuple[SweepPart, ...]:
    """Schedule a sweep on a sketch. It ends on the branch that the exact sweep will leave as it is."""
    parts = sweep_parts(wiring, (count, *sizes[1:]), BLOCK)
    if wiring.cyclic:
        return tuple(replace(part, visits=tuple(map(_roughly, part.visits))) for part in parts)
    if any(visit.root == wiring.roots[0] for part in last_parts(wiring, sizes) for visit in part.visits):
        return parts
    return tuple(replace(part, visits=part.visits[::-1]) for part in parts[::-1])


@lru_cache(maxsize=1024)
def last_parts(wiring: Wiring, sizes: Sizes) -> tuple[SweepPart, ...]:
    """Schedule the exact sweep that follows those on a sketch. It takes no gradients from the samples.

    If it can, it reads the samples once. It then keeps their projection on one branch, or on all cores below the only
    root, and those cores stay as the sketch left them.
    """

    def cheap(part: SweepPart) -> SweepPart:
        def wanted(step: Eigen | Descent | Joint) -> bool:
            return not (isinstance(step, Descent) and step.forward)

        return replace(part, visits=tuple(replace(v, steps=tuple(filter(wanted, v.steps))) for v in part.visits))

    source, roots, options = (SAMPLE, *wiring.modes), wiring.roots, []
    for held in roots:
        fixed = wiring.subtrees[held] if roots[1:] else wiring.subtrees[held][:-1]
        shared = contractions.projection(wiring, source, fixed)
        visits = []
        for root in (root for root in roots if root not in fixed):
            others = [i for r in roots if r != root for i in wiring.subtrees[r] if i not in fixed]
            cores = [i for i in wiring.subtrees[root] if not is_square(wiring, sizes, i)]
            view = contractions.projection(wiring, shared.output, [], wiring.inputs[root])
            alone = Visit(root, None, (Eigen(root, view),))
            visits.append(visit_of(wiring, sizes, shared.output, root, others, cores, [root]) if roots[1:] else alone)
        if size_of(shared.output, sizes) <= max(_KEPT, size_of(source, sizes) // 400):
            options.append(cheap(SweepPart(shared, tuple(visits))))
    if options:
        return (min(options, key=lambda part: part.flops(wiring, sizes)),)
    return tuple(map(cheap, sweep_parts(wiring, sizes)))


def _roughly(visit: Visit) -> Visit:
    """Return the visit with any step on a cyclic branch marked as rough."""
    return replace(visit, steps=tuple(replace(s, rough=True) if isinstance(s, Joint) else s for s in visit.steps))
