"""A compiled contraction, cached by structure."""

import copy
import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from tnet._cached import cached_property
from tnet._checks import dims, unmasked
from tnet._memory import require
from tnet._notebook import Drawn
from tnet.network import backends
from tnet.network.convert import to_einsum
from tnet.network.orders import QUICK, WRITE_COST, candidate_orders
from tnet.network.program import Program
from tnet.network.ranges import Promotion
from tnet.network.structure import Join, Structure, joins_of, path_of

Sizes = Sequence[int]


@dataclass(frozen=True)
class PlanStep:
    """One einsum of a plan. `operands` number the network's nodes first, then each step's result."""

    operands: tuple[int, ...]
    einsum: str
    labels: tuple[str, ...]
    shape: tuple[int, ...]
    flops: int


class Plan(Drawn):
    """The pairwise steps that contract a network. `print(plan)` lists them, and `plan(*arrays)` runs them.

    `flops` is counted as opt_einsum counts it. `peak_size` is the largest array that a step makes, in elements.
    """

    def __init__(self, structure: Structure, joins: Sequence[Join], memory_limit: int | None) -> None:
        self._structure = structure
        self.joins = tuple(joins)
        self._chunks = choose_chunks(joins, structure.sizes, memory_limit)
        self._programs: dict[tuple[int, ...], Program] = {}
        self.names: Sequence[str] = ()
        self._labels: Sequence[str] = ()
        self._shape = tuple(structure.sizes[label] for label in structure.output)
        self.flops = sum(step_flops(joins, structure.sizes, self._chunks))
        self.peak_size = max(math.prod(self._shape), *result_sizes(joins, self._chunks))

    def named(self, names: Sequence[str], labels: Sequence[str]) -> "Plan":
        """Return a copy of this plan that shows one network's node names and labels."""
        other = copy.copy(self)
        other.names, other._labels = names, labels
        return other

    @cached_property
    def steps(self) -> tuple[PlanStep, ...]:
        """Return the einsum steps, in the order in which they run."""
        flops = step_flops(self.joins, self._structure.sizes, self._chunks)
        steps = []
        for join, cost in zip(self.joins, flops, strict=True):
            *terms, result = (tuple(self._labels[i] for i in labels) for labels in [*join.terms, join.result])
            shape = tuple(self._chunks[i] for i in join.result)
            steps.append(PlanStep(join.operands, to_einsum(terms, result), result, shape, cost))
        return tuple(steps)

    @property
    def slices(self) -> dict[str, int]:
        """Return the edges that were cut to hold the memory limit, each with its number of chunks."""
        pairs = zip(self._labels, self._structure.sizes, self._chunks, strict=True)
        return {label: -(-size // chunk) for label, size, chunk in pairs if chunk < size}

    @property
    def path(self) -> list[tuple[int, ...]]:
        """Return the order as opt_einsum writes it, without any cuts for a memory limit."""
        return path_of([join.operands for join in self.joins], len(self._structure.inputs))

    def __call__(self, *arrays: Any) -> Any:
        """Contract one array for each node, in the nodes' order. NumPy, PyTorch or JAX arrays give their own kind."""
        inputs, output, sizes = self._structure
        if len(arrays) != len(inputs):
            raise ValueError(f"This plan takes {len(inputs)} arrays, one for each node in order; got {len(arrays)}.")
        for name, labels, array in zip(self.names, inputs, arrays, strict=True):
            if (shape := tuple(np.shape(array))) != (wanted := tuple(sizes[label] for label in labels)):
                raise ValueError(f"The array for node {name!r} is {dims(shape)}, but the plan is for {dims(wanted)}.")
        if (backend := backends.backend_of(arrays)) != "numpy":
            return backends.run(self._structure, self.joins, self._chunks, arrays, backend)
        given = [unmasked("An array for this plan", array) for array in arrays]
        if odd := [array.dtype for array in given if array.dtype.kind not in "biufc"]:
            raise ValueError(f"A plan contracts numbers; got an array of {odd[0]}.")
        return self.run(Promotion(given, [size for label, size in enumerate(sizes) if label not in output]))

    def run(self, promotion: Promotion) -> np.ndarray:
        """Contract arrays whose type has been chosen, after checking that memory suffices."""
        self.check_memory(promotion.dtype)
        return promotion.run(self.execute)

    def check_memory(self, dtype: np.dtype) -> None:
        """Raise `ValueError` if the largest intermediate of this type cannot fit in memory."""
        require(self.peak_size * dtype.itemsize, "This contraction", "set memory_limit, or keep fewer edges open")

    def execute(self, arrays: Sequence[np.ndarray], rescaled: bool = False) -> np.ndarray:
        """Run on one array for each node, all of one number type."""
        inputs, output, sizes = self._structure

        if self._chunks == sizes:
            return self.program(sizes).execute(arrays, rescaled)
        total = np.zeros(self._shape, arrays[0].dtype)
        cuts = [
            [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]
            for size, chunk in zip(sizes, self._chunks, strict=True)
        ]
        for cut in itertools.product(*cuts):
            parts = [a[tuple(cut[i] for i in labels)] for a, labels in zip(arrays, inputs, strict=True)]
            program = self.program(tuple(s.stop - s.start for s in cut))
            total[tuple(cut[i] for i in output)] += program.execute(parts, rescaled)
        return total

    def program(self, sizes: tuple[int, ...] | None = None) -> Program:
        """Return the compiled kernels of these steps, for edges of these sizes or else of their own."""
        sizes = self._structure.sizes if sizes is None else sizes
        if sizes not in self._programs:
            self._programs[sizes] = Program(self._structure._replace(sizes=sizes), self.joins)
        return self._programs[sizes]

    def _drawn_nodes(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Plan: {len(self.joins)} steps, {self.flops:,} flops, peak size {self.peak_size:,}>"

    def __str__(self) -> str:
        names = [*self.names, *(f"#{i + 1}" for i in range(len(self.steps)))]
        rows = [("step", "operands", "einsum", "shape", "flops")] + [
            (f"#{i + 1}", ", ".join(names[j] for j in s.operands), s.einsum, dims(s.shape), f"{s.flops:,}")
            for i, s in enumerate(self.steps)
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join([*map(str.ljust, row[:-1], widths), row[-1].rjust(widths[-1])]) for row in rows]
        lines += [f"edge {label!r} is cut into {n} chunks" for label, n in self.slices.items()]
        return "\n".join([*lines, f"{self.flops:,} flops, peak size {self.peak_size:,}"])


def compile_plan(
    inputs: Sequence[Sequence[Hashable]],
    output: Sequence[Hashable],
    sizes: Mapping[Any, int],
    memory_limit: int | None = None,
    optimize: Any = None,
) -> Plan:
    """Return the cheapest plan that is found for operands with these labels.

    Labels are numbered in the order of their appearance, so networks that differ only in names share a cached plan.
    """
    index: dict[Hashable, int] = {}
    structure = Structure(
        tuple(tuple(index.setdefault(label, len(index)) for label in labels) for labels in inputs),
        tuple(index[label] for label in output),
        tuple(sizes[label] for label in index),
    )
    optimize = None if optimize is True else optimize.path if isinstance(optimize, Plan) else optimize
    cacheable = optimize is None or optimize is QUICK or isinstance(optimize, str)
    return (_cached_plan if cacheable else _cheapest_plan)(structure, memory_limit, optimize)


def _cheapest_plan(structure: Structure, memory_limit: int | None, optimize: Any) -> Plan:
    least = math.prod(structure.sizes[label] for label in structure.output)
    if memory_limit is not None and memory_limit < least:
        raise ValueError(
            f"memory_limit={memory_limit} cannot hold the result itself; the least that would do is {least}."
        )
    candidates = candidate_orders(structure, optimize, memory_limit)
    plans = (Plan(structure, joins_of(structure, order), memory_limit) for order in candidates)
    if optimize is QUICK:
        return min(plans, key=lambda p: p.flops + WRITE_COST * sum(result_sizes(p.joins, structure.sizes)))
    return min(plans, key=lambda plan: (plan.flops, plan.peak_size))


_cached_plan = lru_cache(maxsize=8192)(_cheapest_plan)


def result_sizes(joins: Sequence[Join], chunks: Sizes) -> list[int]:
    """Count the elements of each step's result, with edges of these sizes."""
    return [math.prod(chunks[label] for label in join.result) for join in joins]


def step_flops(joins: Sequence[Join], sizes: Sizes, chunks: Sizes) -> list[int]:
    """Count each step's flops over all slices. A step runs again for each chunk of a cut edge that it lacks."""
    cuts = {label: -(-sizes[label] // chunk) for label, chunk in enumerate(chunks) if chunk < sizes[label]}
    return [
        join.flops(sizes) * math.prod(n for label, n in cuts.items() if not any(label in t for t in join.terms))
        for join in joins
    ]


def choose_chunks(joins: Sequence[Join], sizes: Sizes, limit: int | None) -> tuple[int, ...]:
    """Choose a chunk size for each edge, such that no step's result has more than `limit` elements."""
    chunks = list(sizes)
    while limit is not None and max(results := result_sizes(joins, chunks)) > limit:
        largest = joins[results.index(max(results))]
        trials = []
        for label in largest.result:
            if chunks[label] > 1:
                trial = chunks.copy()
                trial[label] = -(-chunks[label] // 2)
                excess = sum(max(size - limit, 0) for size in result_sizes(joins, trial))
                trials.append((sum(step_flops(joins, sizes, trial)), excess, trial))
        chunks = min(trials)[2]
    return tuple(chunks)
