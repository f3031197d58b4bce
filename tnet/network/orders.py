"""Contraction orders from opt_einsum, and what each costs. Labels here are indices into `sizes`."""

import math
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from opt_einsum import paths
from opt_einsum.path_random import RandomGreedy

Labels = tuple[int, ...]

QUICK = ("quick",)
"""As `optimize`, for the many small trees that a sweep contracts: few orders are tried, and writes are charged."""
WRITE_COST = 32
"""The flops that BLAS does in the time that writing an element, and reading it again, takes."""


class Structure(NamedTuple):
    inputs: tuple[Labels, ...]
    output: Labels
    sizes: tuple[int, ...]


class Join(NamedTuple):
    """One step. Operands number the inputs first, then each step's result."""

    operands: tuple[int, ...]
    terms: tuple[Labels, ...]
    result: Labels

    def flops(self, sizes: Sequence[int]) -> int:
        """As opt_einsum counts: a multiplication for each index, and an addition too where a label is summed."""
        touched = set().union(*self.terms)
        return math.prod(sizes[label] for label in touched) * (2 if len(touched) > len(self.result) else 1)


def candidate_orders(structure: Structure, optimize: Any, memory_limit: int | None) -> Iterator[list[Join]]:
    """No one optimiser wins on every network, so several are tried."""
    n = len(structure.inputs)
    if isinstance(optimize, list | tuple) and optimize != QUICK:
        yield _joins(structure, optimize)
    elif n <= 2 and optimize in (None, QUICK):
        yield _joins(structure, [tuple(range(n))])
    else:
        for optimiser in _optimisers(structure, optimize, memory_limit):
            yield _joins(structure, _search(structure, optimiser))


def _optimisers(structure: Structure, optimize: Any, memory_limit: int | None) -> list[Any]:
    n = len(structure.inputs)
    if optimize not in (None, QUICK):
        return [optimize]
    uses = Counter(label for labels in structure.inputs for label in labels)
    degrees = [sum(uses[label] - 1 for label in labels) for labels in structure.inputs]
    # Dynamic programming visits every connected subgraph, which only small or sparse networks allow.
    exhaustive = n <= 10 or (n <= 18 and max(degrees) <= 4 and sum(degrees) <= 3 * n)
    if optimize == QUICK:
        fastest = paths.DynamicProgramming(minimize=f"combo-{WRITE_COST // 2}", search_outer=n <= 7)
        return ["greedy", fastest] if exhaustive else ["greedy"]
    found: list[Any] = ["auto", "greedy"] if n <= 14 else ["greedy"]  # beyond 14, auto is greedy
    if exhaustive:
        found.append(paths.DynamicProgramming(search_outer=n <= 7))
        if memory_limit is not None:
            found.append(paths.DynamicProgramming(minimize="size"))
    elif n <= 200:
        found.append(RandomGreedy(max_repeats=16))
    return found


def _search(structure: Structure, optimiser: Any) -> Sequence[Sequence[int]]:
    if isinstance(optimiser, str):
        try:
            optimiser = paths.get_path_fn(optimiser)
        except KeyError as error:
            raise ValueError(f"optimize: {error.args[0]}") from None
    if not callable(optimiser):
        raise ValueError(f"optimize must be an opt_einsum name, path or PathOptimizer; got {optimiser!r}.")
    if len(structure.inputs) == 1:
        return [(0,)]
    # Integer labels hash alike in every process, so ties between orders always break the same way.
    inputs = [frozenset(labels) for labels in structure.inputs]
    state = random.getstate()  # the random optimisers reseed the global generator
    try:
        return optimiser(inputs, frozenset(structure.output), dict(enumerate(structure.sizes)), None)
    finally:
        random.setstate(state)


def _joins(structure: Structure, path: Sequence[Sequence[int]]) -> list[Join]:
    terms = list(structure.inputs)
    live = list(range(len(terms)))
    uses = Counter(label for labels in [*terms, structure.output] for label in set(labels))
    joins: list[Join] = []

    def join(operands: tuple[int, ...]) -> int:
        joined = tuple(terms[i] for i in operands)
        uses.subtract(label for labels in joined for label in set(labels))
        result = tuple(dict.fromkeys(label for labels in joined for label in labels if uses[label]))
        uses.update(result)
        joins.append(Join(operands, joined, result))
        terms.append(result)
        return len(terms) - 1

    try:
        for positions in path:
            first, *others = sorted(live.pop(i) for i in sorted(positions, reverse=True))
            current = first if others else join((first,))
            for other in others:
                current = join((current, other))
            live.append(current)
    except (IndexError, TypeError, ValueError):
        live = []
    if len(live) != 1 or not joins:
        raise ValueError(f"The path {path!r} does not contract these {len(structure.inputs)} nodes to one.")
    joins[-1] = joins[-1]._replace(result=structure.output)
    return joins
