"""Plans and repeated contractions, beside opt_einsum; long networks beside a sweep; hard ones beside cotengra."""

import importlib.util
import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any

import networkx as nx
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


def strip(columns: int, bonds: Sequence[int] = (32, 5, 32), rung: int = 2, shared: int = 0) -> tnet.Network:
    """A row of nodes for each of `bonds`, listed column by column. All may share one open edge."""
    nodes = []
    for column, row in itertools.product(range(columns), range(len(bonds))):
        edges = {f"h{row},{k}": bonds[row] for k in (column - 1, column) if 0 <= k < columns - 1}
        edges |= {f"v{k},{column}": rung for k in (row - 1, row) if 0 <= k < len(bonds) - 1}
        edges |= {"all": shared} if shared else {}
        nodes.append(tnet.Node(f"{row},{column}", list(edges), shape=list(edges.values())))
    return tnet.Network(nodes, ["all"] if shared else [])


def shuffled(net: tnet.Network) -> tnet.Network:
    return tnet.Network([net.nodes[i] for i in np.random.default_rng(0).permutation(len(net))], net.output)


def timed_flops(net: tnet.Network, optimize: Any = None) -> tuple[int, float]:
    began = time.perf_counter()
    return net.plan(optimize=optimize).flops, time.perf_counter() - began


def long_networks() -> None:
    heading("Three rows of", "Flops", "Flops / sweep's", "Seconds to plan")
    for columns, shared in ((20, 0), (67, 0), (67, 7), (400, 3), (1000, 0)):
        net = strip(columns, shared=shared)
        flops, took = timed_flops(shuffled(net))
        title = f"{columns}" + ", with an edge on all" * bool(shared)
        line(title, f"{flops:.1e}", f"{flops / net.plan(optimize=False).flops:.2f}", f"{took:.1f}")


def hard_networks() -> None:
    """cotengra and kahypar are not among the extras; without them their columns stay empty."""
    graphs = {f"{n} nodes of three edges, at random": nx.random_regular_graph(3, n, seed=1) for n in (200, 300)}
    graphs |= {"24×24 grid": nx.grid_2d_graph(24, 24), "6×6×6 grid": nx.grid_graph((6, 6, 6))}
    heading("Network, with edges of 2", "Flops", "Seconds to plan", "cotengra's flops in 10 s", "Ours / cotengra's")
    for name, graph in graphs.items():
        nx.set_edge_attributes(graph, 2, "size")
        flops, took = timed_flops(net := tnet.Network.from_networkx(graph))
        theirs = ["", ""]
        if all(map(importlib.util.find_spec, ("cotengra", "kahypar"))):
            search = importlib.import_module("cotengra").HyperOptimizer(
                max_time=10, max_repeats=10**6, minimize="flops", parallel=False
            )
            peer = timed_flops(net, search)[0]
            theirs = [f"{peer:.1e}", f"{flops / peer:.2g}"]
        line(name, f"{flops:.1e}", f"{took:.1f}", *theirs)


def small_networks() -> None:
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
    small_networks()
    long_networks()
    hard_networks()
