import copy
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from tests.network.test_contraction import random_network, seeds
from tnet import Network, Node, ops

A = Node("A", ("i", "j"), shape=(2, 1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: Network([A, Node("B", ("j",), shape=(5,))]),
            "'j' has size 1 on node 'A' but size 5 on node 'B'",
        ),
        (lambda: Network([A, A]), "named 'A'"),
        (lambda: Network([]), "at least one node"),
        (lambda: Network([A], ("k",)), "'k' is on no node"),
        (lambda: Network([A], ("i", "i")), "'i' is listed 2 times"),
        (lambda: Network([A]).contract(), "'A' has a shape but no array"),
        (lambda: Network([A]).plan(0), "memory_limit"),
        (lambda: Node("A", "ij", shape=(2, 2)), "must be a sequence"),
        (lambda: Node("A", ("i",), shape=(2, 2)), "1 labels"),
        (lambda: Node("A", ("i",), shape=(0,)), "at least 1"),
        (lambda: Node("A", ("i",)), "needs an array"),
        (lambda: Node("A", ("i",), ["x"]), "must hold numbers"),
        (lambda: Network.from_einsum("i,j", [1]), "2 terms for 1 operands"),
        (lambda: Network.from_networkx(nx.path_graph(2)), "no size"),
        (lambda: ops.trace(np.ones((2, 3)), 0, 1), "size 2 .* size 3"),
        (lambda: ops.merge(np.ones(2), np.ones(2), 0, 1), "no mode 1"),
        (lambda: ops.left_fold(np.ones((2, 12)), (2, 3, 4)), "no such unfolding"),
    ],
)
def test_errors_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_networks_are_immutable_and_leave_arrays_writable():
    x = np.ones(2)
    net = Network([Node("A", ("i",), x)])
    with pytest.raises(AttributeError):
        net.output = ()
    assert x.flags.writeable and not net["A"].array.flags.writeable


def test_default_output_is_in_order_of_appearance():
    assert Network([Node("A", ("z", "j"), shape=(2, 3)), Node("B", ("j", "a"), shape=(3, 4))]).output == (
        "z",
        "a",
    )


@given(seeds)
def test_round_trips(seed):
    net = random_network(seed)
    assert Network.from_networkx(net.to_networkx()) == net
    again = Network.from_einsum(net.to_einsum(), *(node.array for node in net.nodes))
    np.testing.assert_allclose(again.contract(), net.contract())


def test_any_graph_with_sizes_is_a_network():
    ring = nx.cycle_graph(4)
    nx.set_edge_attributes(ring, 3, "size")
    net = Network.from_networkx(ring)
    assert [node.shape for node in net.nodes] == [(3, 3)] * 4
    assert nx.is_isomorphic(nx.Graph(net.to_networkx()), ring)


def test_thousands_of_nodes_pickle_and_copy():
    net = Network([Node(f"M{i}", (f"e{i}", f"e{i + 1}"), np.eye(2) * i) for i in range(3000)])
    assert pickle.loads(pickle.dumps(net)) == net == copy.deepcopy(net)
    assert net != Network(net.nodes[1:])


def test_unfoldings_trace_and_merge():
    x = np.arange(72.0).reshape(3, 2, 3, 4)
    assert ops.vectorize(x)[13] == x[0, 1, 0, 1]
    assert ops.unfold(x, 2)[3, 6] == x[1, 1, 1, 2]
    assert (ops.left_unfold(x).shape, ops.right_unfold(x).shape) == ((18, 4), (3, 24))
    np.testing.assert_array_equal(ops.fold(ops.unfold(x, 2), x.shape), x)
    np.testing.assert_array_equal(ops.left_fold(ops.left_unfold(x), x.shape), x)
    np.testing.assert_array_equal(ops.right_fold(ops.right_unfold(x), x.shape), x)
    np.testing.assert_array_equal(ops.trace(x, 0, 2), np.trace(x, axis1=0, axis2=2))
    np.testing.assert_array_equal(ops.merge(x, x, (1, 2), (1, 0)), np.tensordot(x, x, ((1, 2), (1, 0))))
