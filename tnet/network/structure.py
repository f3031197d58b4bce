"""A contraction's structure, and its steps. Labels here are indices into `sizes`."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Labels = tuple[int, ...]
Order = list[tuple[int, ...]]
"""The operands of each step. They number the inputs first, then each step's result."""


class Structure(NamedTuple):
    """A contraction without its arrays: each operand's labels, the result's, and each label's size."""

    inputs: tuple[Labels, ...]
    output: Labels
    sizes: tuple[int, ...]


class Join(NamedTuple):
    """One step of an order, with the labels that it takes and leaves."""

    operands: tuple[int, ...]
    terms: tuple[Labels, ...]
    result: Labels

    def flops(self, sizes: Sequence[int]) -> int:
        """Count as opt_einsum does: a multiplication for each index, and an addition too where a label is summed."""
        touched = set().union(*self.terms)
        return math.prod(sizes[label] for label in touched) * (2 if len(touched) > len(self.result) else 1)


def joins_of(structure: Structure, order: Order) -> list[Join]:
    """Work out the labels that each step of the order takes and leaves."""
    terms = list(structure.inputs)
    uses = Counter(label for labels in [*terms, structure.output] for label in set(labels))
    joins = []
    for operands in order:
        joined = tuple(terms[i] for i in operands)
        for labels in joined:
            for label in set(labels):
                uses[label] -= 1
        result = tuple(dict.fromkeys(label for labels in joined for label in labels if uses[label]))
        for label in result:
            uses[label] += 1
        joins.append(Join(operands, joined, result))
        terms.append(result)
    joins[-1] = joins[-1]._replace(result=structure.output)
    return joins


def order_of(path: Iterable[Iterable[int]], n_inputs: int) -> Order:
    """Convert a path as opt_einsum writes it, by positions among the operands that are left, to an order of pairs."""
    live, order = list(range(n_inputs)), Order()
    try:
        for positions in path:
            current, *others = sorted(live.pop(i) for i in sorted(positions, reverse=True))
            for i in range(len(others) or 1):
                order.append((current, *others[i : i + 1]))
                current = n_inputs + len(order) - 1
            live.append(current)
    except (IndexError, TypeError, ValueError):
        live = []
    if len(live) != 1 or not order:
        raise ValueError(f"The path {path!r} does not contract these {n_inputs} nodes to one.")
    return order


def path_of(order: Order, n_inputs: int) -> list[tuple[int, ...]]:
    """Convert an order to a path as opt_einsum writes it."""
    live, path = list(range(n_inputs)), []
    for step, operands in enumerate(order):
        path.append(tuple(sorted(map(live.index, operands))))
        for position in reversed(path[-1]):
            del live[position]
        live.append(n_inputs + step)
    return path
