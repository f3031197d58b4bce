"""Choosing contraction orders. The search goes on for as long as the best order so far makes it worth while."""

import itertools
import random
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

from opt_einsum import get_symbol, paths

from tnet.network.annealing import anneal
from tnet.network.structure import Order, Structure, joins_of, order_of
from tnet.network.sweeps import sweep_orders

Optimize: TypeAlias = str | Sequence[Any] | paths.PathOptimizer | None
"""How an order is chosen: by the name of a method, by a given path, or by an optimiser of opt_einsum's."""

QUICK = ("quick",)
"""As `optimize`, for the many small networks that a sweep contracts: few orders are tried, and writes are charged."""
WRITE_COST = 32
"""The flops that BLAS does in the time that writing an element, and reading it again, takes."""

_FLOPS_A_MOVE = 10_000
"""What BLAS does in the time of one move of the annealing. Planning may take about as long as contracting will."""
_MOST_MOVES, _LONGEST_RUN, _MOVES_A_PAIR, _QUICK_MOVES = 4_000_000, 750_000, 200, 30_000
"""Bounds on annealing moves: in all, in one run, for each pair of nodes, and for a quick plan."""
_FIRST_SWEEPS, _FIRST_MOVES = 60, 100_000
"""The first, cool run takes this many sweeps, or this many moves if that is less."""
_COOL, _WARM, _HOT = (0.1, 0.02), (0.3, 0.03), (0.8, 0.05)
"""The first and last temperatures of a run."""
_GREEDY_PAIRS = 100_000
"""The greedy search is skipped where more pairs of nodes than this share a label, as it would take too long."""


def candidate_orders(structure: Structure, optimize: Any, memory_limit: int | None) -> list[Order]:
    """Return several good orders, since no one method wins on every network.

    Effort is counted and not timed, so the same network always gets the same orders.
    """
    n = len(structure.inputs)
    if optimize is not None and optimize is not QUICK:
        return [_as_asked(structure, optimize)]
    if n <= 2:
        return [[tuple(range(n))]]
    if n == 3 and optimize is QUICK:  # Three operands have only three orders, so listing them is quicker than a search.
        return [[(0, 1), (2, 3)], [(0, 2), (1, 3)], [(1, 2), (0, 3)]]
    uses = Counter(label for labels in structure.inputs for label in labels)
    degrees = [sum(uses[label] - 1 for label in labels) for labels in structure.inputs]
    # Dynamic programming visits every connected subgraph, which only small or sparse networks allow. A 4×4 grid takes
    # it seconds, so a quick plan allows one loop at most.
    if n <= 10 or (n <= 18 and max(degrees) <= 4 and sum(degrees) <= (2 if optimize is QUICK else 3) * n):
        return [_searched(structure, optimiser) for optimiser in _exhaustive(n, optimize is QUICK, memory_limit)]
    orders = list(sweep_orders(structure))
    if sum(degrees) <= _GREEDY_PAIRS:
        orders.insert(0, _searched(structure, "auto" if n <= 14 and optimize is None else "greedy"))
    return _improved(structure, orders, optimize is QUICK)


def _exhaustive(n: int, quick: bool, memory_limit: int | None) -> list[Any]:
    """Return the optimisers to run on a network that is small enough for dynamic programming."""
    if quick:
        return ["greedy", paths.DynamicProgramming(minimize=f"combo-{WRITE_COST // 2}", search_outer=n <= 7)]
    found = [*(["auto"] if n <= 14 else []), "greedy", paths.DynamicProgramming(search_outer=n <= 7)]
    return found if memory_limit is None else [*found, paths.DynamicProgramming(minimize="size")]


def _improved(structure: Structure, orders: list[Order], quick: bool) -> list[Order]:
    """Anneal the orders, first briefly and then for as long as their flops make it pay, and return the best three."""
    n = len(structure.inputs)

    def scored(order: Order) -> tuple[int, Order]:
        return sum(join.flops(structure.sizes) for join in joins_of(structure, order)), order

    found = sorted(map(scored, orders))
    starts = list({id(order): order for order in (found[0][1], orders[0])}.values())
    sweeps, spent = min(_FIRST_SWEEPS, 1 + _FIRST_MOVES // n), 0
    found += [scored(anneal(structure, start, sweeps, *_COOL)) for start in starts]
    most = _QUICK_MOVES if quick else min(_MOST_MOVES / (1 + len(structure.sizes) / 4000), _MOVES_A_PAIR * n * n)
    for run in itertools.count():
        sweeps = min(3 * sweeps, _LONGEST_RUN // n)
        if not sweeps or (spent := spent + sweeps * n) > min(min(found)[0] // _FLOPS_A_MOVE, most):
            break
        # By turns the best so far, and a fresh start, which may lead to another valley.
        start, heat = (starts[run // 2 % len(starts)], _HOT) if run % 2 else (min(found)[1], _WARM)
        found.append(scored(anneal(structure, start, sweeps, *heat, seed=run)))
    return [order for _, order in sorted(found)[:3]]


def _as_asked(structure: Structure, optimize: Any) -> Order:
    """Return the order that `optimize` stands for, in any form that NumPy, opt_einsum or cotengra takes or gives."""
    n = len(structure.inputs)
    if optimize is False:
        return order_of([range(n)], n)
    if hasattr(optimize, "get_path") and not callable(optimize):
        optimize = optimize.get_path()
    elif not callable(optimize):
        optimize = getattr(optimize, "path", optimize)
    if not isinstance(optimize, list | tuple):
        return _searched(structure, optimize)
    if optimize and isinstance(optimize[0], str) and optimize[0] != "einsum_path":
        raise ValueError(f"optimize={optimize!r} is no path; give the name alone, and a limit as memory_limit.")
    return order_of([step for step in optimize if not isinstance(step, str)] or [range(n)] * (n == 1), n)


def _searched(structure: Structure, optimiser: Any) -> Order:
    """Run one of opt_einsum's optimisers, given by name or as a function, and return its order."""
    if isinstance(optimiser, str):
        try:
            optimiser = paths.get_path_fn(optimiser)
        except KeyError as error:
            raise ValueError(f"optimize: {error.args[0]}") from None
    if not callable(optimiser):
        raise ValueError(f"optimize must be an opt_einsum name, path or PathOptimizer; got {optimiser!r}.")
    if len(structure.inputs) == 1:
        return [(0,)]
    # Integer labels hash alike in every process, so ties always break the same way. Other libraries want letters.
    own = getattr(optimiser, "__module__", "").startswith("opt_einsum")
    names: list[Any] = [label if own else get_symbol(label) for label in range(len(structure.sizes))]
    *inputs, output = (frozenset(names[label] for label in labels) for labels in (*structure.inputs, structure.output))
    state = random.getstate()  # the random optimisers reseed the global generator
    try:
        return order_of(optimiser(inputs, output, dict(zip(names, structure.sizes, strict=True)), None), len(inputs))
    finally:
        random.setstate(state)
