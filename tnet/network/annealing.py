"""Improving an order by simulated annealing on its tree, after Kalachev, Panteleev and Yung (2021).

A set of labels is one Python integer, with a bit for each, so that a move takes about a microsecond.
"""

import math
import random
from collections import defaultdict
from collections.abc import Callable

from tnet.network.structure import Order, Structure, joins_of

_PLANES = 7
"""Labels of more distinct sizes than this have their logs rounded to this many bits, which makes sizes quick to add."""


class Tree:
    """A contraction order as a binary tree that can be changed in place.

    Operand `i` has the labels `legs[i]`. Step `i` joins `left[i]` and `right[i]`, and `cost[i]` is the log of its
    flops.
    """

    def __init__(self, structure: Structure, order: Order) -> None:
        self.n = n = len(structure.inputs)
        self.log_size = _log_size(structure.sizes)
        terms = [*structure.inputs, *(join.result for join in joins_of(structure, order))]
        self.legs = [sum(1 << label for label in set(labels)) for labels in terms]
        self.left, self.right = ([-1] * n + [pair[side] for pair in order] for side in (0, 1))
        self.cost = [0.0] * n
        for step, (a, b) in enumerate(order, n):
            touched = self.legs[a] | self.legs[b]
            self.cost.append(self.log_size(touched) + (touched != self.legs[step]))

    @property
    def log_flops(self) -> float:
        """Return the base-2 log of the flops of all steps together."""
        top = max(self.cost)
        return top + math.log2(sum(2 ** (cost - top) for cost in self.cost[self.n :]))

    def order(self) -> Order:
        """Return the steps in an order where each comes as soon as its operands are made, so that few results wait."""
        order, number, waiting = Order(), {i: i for i in range(self.n)}, [len(self.legs) - 1]
        while waiting:
            pair = self.left[waiting[-1]], self.right[waiting[-1]]
            if unmade := [operand for operand in pair if operand not in number]:
                waiting += unmade[::-1]
            else:
                number[waiting.pop()] = self.n + len(order)
                order.append(tuple(sorted(number[operand] for operand in pair)))
        return order

    def sweep(self, temperature: float, draw: Callable[[], float]) -> None:
        """Offer each step `(a·b)·c` the change to `(a·c)·b`, by Metropolis's rule on the log of their flops."""
        n, legs, left, right = self.n, self.legs, self.left, self.right
        cost, log_size, log2 = self.cost, self.log_size, math.log2
        for outer in range(n, len(legs)):
            lot = draw()
            inner, c = left[outer], right[outer]
            if c >= n and (inner < n or lot < 0.5):
                inner, c = c, inner
            elif inner < n:
                continue
            a, b = (left[inner], right[inner]) if lot * 4 % 2 < 1 else (right[inner], left[inner])
            first = legs[a] | legs[c]
            made = first & (legs[b] | legs[outer])
            second = made | legs[b]
            new_inner, new_outer = log_size(first) + (first != made), log_size(second) + (second != legs[outer])
            top = cost[inner] if cost[inner] > cost[outer] else cost[outer]
            if new_inner - top > 30 or new_outer - top > 30:
                continue
            ratio = (2 ** (new_inner - top) + 2 ** (new_outer - top)) / (
                2 ** (cost[inner] - top) + 2 ** (cost[outer] - top)
            )
            if ratio <= 1 or log2(ratio) < -temperature * log2(1 - draw()):
                left[inner], right[inner], legs[inner], cost[inner] = a, c, made, new_inner
                left[outer], right[outer], cost[outer] = inner, b, new_outer


def anneal(structure: Structure, order: Order, sweeps: int, hottest: float, coldest: float, seed: int = 0) -> Order:
    """Cool the order from the temperature `hottest` to `coldest`, and return the cheapest order that is met."""
    tree, draw = Tree(structure, order), random.Random(seed).random
    least = tree.log_flops
    for sweep in range(sweeps):
        tree.sweep(hottest * (coldest / hottest) ** (sweep / sweeps) if sweep < 0.95 * sweeps else 0.0, draw)
        if (sweep % max(1, sweeps // 20) == 0 or sweep == sweeps - 1) and tree.log_flops < least:
            least, order = tree.log_flops, tree.order()
    return order


def _log_size(sizes: tuple[int, ...]) -> Callable[[int], float]:
    """Return a function from a set of labels, held as the bits of an integer, to the log of their total size."""
    masks: dict[float, int] = defaultdict(int)
    for label, size in enumerate(sizes):
        masks[math.log2(size)] |= 1 << label
    if len(masks) == 1:
        [weight] = masks
        return int.bit_count if weight == 1 else lambda labels: weight * labels.bit_count()
    if len(masks) > _PLANES:
        unit, exact = max(masks) / (2**_PLANES - 1), masks
        masks = {
            unit * 2**bit: sum(m for log, m in exact.items() if round(log / unit) >> bit & 1) for bit in range(_PLANES)
        }
    terms = [(weight, mask) for weight, mask in masks.items() if weight and mask]

    def log_size(labels: int) -> float:
        total = 0.0
        for weight, mask in terms:
            total += weight * (labels & mask).bit_count()
        return total

    return log_size
