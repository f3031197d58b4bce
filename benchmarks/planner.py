"""Plans and repeated contractions, beside opt_einsum's `auto` and its compiled expression."""

import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import opt_einsum

import tnet
from benchmarks.common import heading, line, seconds


def network(terms: Sequence[Sequence[str]], size: Callable[[str], int]) -> tnet.Network:
    random = np.random.default_rng(0)
    return tnet.Network(
        tnet.Node(f"N{i}", t, random.normal(size=[size(e) for e in t]) / 2) for i, t in enumerate(terms)
    )


def grid(side: int) -> list[list[str]]:
    return [
        [f"h{i},{k}" for k in (j - 1, j) if 0 <= k < side - 1] + [f"v{k},{j}" for k in (i - 1, i) if 0 <= k < side - 1]
        for i, j in itertools.product(range(side), repeat=2)
    ]


def main() -> None:
    sizes = {"i": 300, "j": 300, "s": 50, "t": 50, "P": 2000, "Q": 2000}
    cases = {
        "two 4×4 matrices": network([("a", "b"), ("b", "c")], lambda _: 4),
        "two 800×800 matrices": network([("a", "b"), ("b", "c")], lambda _: 800),
        "chain of 60": network([(f"e{i}", f"e{i + 1}") for i in range(60)], lambda _: 8),
        "ring of 8, open": network([(f"r{i}", f"p{i}", f"r{(i + 1) % 8}") for i in range(8)], lambda _: 5),
        "4×4 grid": network(grid(4), lambda _: 8),
        "7×7 grid": network(grid(7), lambda _: 4),
        "Tucker projection": network(list(map(tuple, ["nabc", "ax", "by", "cz"])), lambda e: 6 if e > "w" else 48),
        "hyperedges": network(list(map(tuple, ["iP", "sP", "PQ", "jQ", "tQ", "ti", "sj"])), sizes.__getitem__),
    }
    heading("Network", "Flops / auto's", "Repeated contraction / expression", "First plan, ms", "auto's, ms")
    for name, net in cases.items():
        arrays: list[Any] = [node.array for node in net.nodes]
        began = time.perf_counter()
        plan = net.plan()
        planned = time.perf_counter()
        expression = opt_einsum.contract_expression(net.to_einsum(), *(a.shape for a in arrays), optimize="auto")
        compiled = time.perf_counter()
        theirs = opt_einsum.contract_path(net.to_einsum(), *arrays, optimize="auto")[1].opt_cost
        np.testing.assert_allclose(net.contract(), expected := expression(*arrays), atol=1e-9 * np.abs(expected).max())
        repeats = 200 if plan.flops < 10**6 else 3
        took = seconds({"ours": net.contract, "theirs": lambda: expression(*arrays)}, repeats=repeats, pause=0)  # noqa: B023
        planning = (f"{1e3 * t:.1f}" for t in (planned - began, compiled - planned))
        line(name, f"{plan.flops / int(theirs):.2f}", f"{took['ours'] / took['theirs']:.2f}", *planning)


if __name__ == "__main__":
    main()
