"""Plans as functions, paths in and out, and the search on large networks."""

import os
import subprocess
import sys

import dask.array as da
import numpy as np
import opt_einsum
import pytest
from hypothesis import given, settings

from benchmarks.planner import shuffled, strip
from tests import dense
from tests.network.test_contraction import random_network, seeds
from tnet import Network

ARRAYS = list(np.random.default_rng(0).normal(size=(4, 5, 5, 5)))
SUBSCRIPTS = "abc,ade,bdf,ceg->gf"
NET = Network.from_einsum(SUBSCRIPTS, *ARRAYS)


@given(seeds)
def test_a_plan_runs_on_other_arrays_and_its_path_on_other_libraries(seed):
    net = random_network(seed)
    plan, arrays = net.plan(), [1j * node.array + 1 for node in net]
    expected = np.einsum(net.to_einsum(), *arrays)
    np.testing.assert_allclose(plan(*arrays), expected, atol=1e-9)
    np.testing.assert_allclose(
        np.einsum(net.to_einsum(), *arrays, optimize=["einsum_path", *plan.path]), expected, atol=1e-9
    )
    assert opt_einsum.contract_path(net.to_einsum(), *arrays, optimize=plan.path)[1].opt_cost == plan.flops
    assert net.plan(optimize=plan.path).path == plan.path


@pytest.mark.parametrize("limit", [None, 125])
def test_another_librarys_arrays_give_its_own_kind(limit):
    result = NET.plan(limit)(*map(da.from_array, ARRAYS[:3]), ARRAYS[3])
    assert isinstance(result, da.Array)
    np.testing.assert_allclose(result.compute(), dense.einsum(NET))


@pytest.mark.parametrize("limit", [None, 25])
@pytest.mark.parametrize("library", ["torch", "jax"])
def test_gradients_flow(library, limit):
    module, plan = pytest.importorskip(library, reason=f"{library} is not installed"), NET.plan(limit)
    if library == "torch":
        first = module.nn.Parameter(module.tensor(ARRAYS[0], dtype=module.float32))
        plan(first, *map(module.tensor, ARRAYS[1:3]), ARRAYS[3]).sum().backward()
        found = first.grad
    else:
        found = module.jit(module.grad(lambda first: plan(first, *ARRAYS[1:]).sum()))(module.numpy.array(ARRAYS[0]))
    np.testing.assert_allclose(found, np.einsum("ade,bdf,ceg->abc", *ARRAYS[1:]), atol=1e-3)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [(ARRAYS[1:], "takes 4 arrays"), ([*ARRAYS[1:], np.ones((5, 1, 5))], "'T3' is 5×1×5, but .* 5×5×5")],
)
def test_wrong_arrays(arrays, message):
    with pytest.raises(ValueError, match=message):
        NET.plan()(*arrays)


def test_what_numpy_and_opt_einsum_take_and_give():
    path, info = opt_einsum.contract_path(SUBSCRIPTS, *ARRAYS)
    theirs = [np.einsum_path(SUBSCRIPTS, *ARRAYS, optimize=way)[0] for way in (True, False, "optimal")]
    for optimize in (True, False, "greedy", "optimal", path, info, NET.plan(), *theirs):
        np.testing.assert_allclose(NET.contract(optimize=optimize), dense.einsum(NET))
    assert NET.plan(optimize=True).flops == NET.plan().flops and NET.plan(optimize=info).path == path


def test_another_librarys_optimiser_gets_letters():
    def optimiser(inputs, output, sizes, memory_limit):
        assert all(isinstance(label, str) and len(label) == 1 for label in sizes) and set().union(*inputs) == set(sizes)
        return [(0, 1)] * (len(inputs) - 1)

    assert strip(30).plan(optimize=optimiser).path == [(0, 1)] * 89


@pytest.mark.filterwarnings("ignore")
def test_cotengra():
    cotengra = pytest.importorskip("cotengra", reason="cotengra is not installed")
    np.testing.assert_allclose(
        NET.contract(optimize=cotengra.HyperOptimizer(max_repeats=4, parallel=False)), dense.einsum(NET)
    )


@pytest.mark.parametrize(
    "net",
    [
        strip(5),
        strip(60),
        strip(67),
        strip(180),
        strip(70, shared=3),
        strip(40, (16, 3, 3, 16), 4),
        strip(250, (9,), shared=50),
    ],
    ids=len,
)
def test_a_long_network_costs_what_a_sweep_does(net):
    assert shuffled(net).plan().flops <= 1.1 * net.plan(optimize=False).flops


@settings(max_examples=25)
@given(seeds)
def test_annealed_plans_are_right_and_beat_greedy(seed):
    net = random_network(seed, choices=(1, 2, 3), n_labels=14, most_nodes=30)
    expected = opt_einsum.contract(net.to_einsum(), *(node.array for node in net), optimize="greedy")
    np.testing.assert_allclose(net.contract(), expected, atol=1e-9 * (1 + np.abs(expected).max()))
    assert net.plan().flops <= net.plan(optimize="greedy").flops


def test_a_tangled_network_gets_a_far_better_plan_than_greedy_and_always_the_same():
    code = (
        "import networkx as nx, tnet; g = nx.random_regular_graph(3, 130, seed=1); nx.set_edge_attributes(g, 2, 'size')"
    )
    code += "; net = tnet.Network.from_networkx(g)"
    names = {}
    exec(code, names)
    plan = names["net"].plan()
    assert plan.flops < names["net"].plan(optimize="greedy").flops / 20
    again = [sys.executable, "-c", f"{code}; print(net.plan().path)"]
    assert subprocess.check_output(again, text=True, env=os.environ | {"PYTHONHASHSEED": "5"}).strip() == str(plan.path)
