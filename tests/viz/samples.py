"""Networks and names that the tests of pictures share."""

from xml.etree import ElementTree

import networkx as nx

from tnet import Network, Node

AWKWARD = ["<b>x</b>", 'a"; b -- c', "\\N\\", "&amp; &lt;", "$x^2$ {a|b}", "_é 日本", "</title><script>", "a:b"]


def network(edges):
    return Network([Node(f"N{i}", labels, shape=[3] * len(labels)) for i, labels in enumerate(edges)])


def of_graph(graph):
    """A plain network with this graph, and an open edge on each node."""
    return network(
        [*(f"e{k}" for k, ends in enumerate(graph.edges) if v in ends), f"p{i}"] for i, v in enumerate(graph)
    )


RING, GRID = of_graph(nx.cycle_graph(8)), of_graph(nx.grid_2d_graph(3, 4))
TANGLE = network([tuple("ijktt"), tuple("ijkh"), tuple("ho"), tuple("hs"), ()])


def texts(svg):
    return ["".join(e.itertext()) for e in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]
