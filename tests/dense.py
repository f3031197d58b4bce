"""Plain dense algebra to test against, and random things to test on."""

import contextlib
import math
import tracemalloc

import numpy as np

import tnet


def einsum(network):
    index = {label: i for i, label in enumerate(network.sizes)}
    operands = [x for node in network.nodes for x in (node.array, [index[e] for e in node.labels])]
    return np.einsum(*operands, [index[e] for e in network.output], optimize=len(network.nodes) > 4)


def matrix(model):
    """`U`, from a sample to its features."""
    return einsum(model.network_).reshape(math.prod(model.layout_.shape), -1)


def scatters(X, y):
    X = X.reshape(len(X), -1).astype(float)
    means = np.array([X[y == label].mean(axis=0) for label in y])
    within, between = X - means, means - X.mean(axis=0)
    return within.T @ within, between.T @ between


def same_span(a, b, atol=1e-6):
    a, b = np.linalg.qr(a)[0], np.linalg.qr(b)[0]
    return a.shape == b.shape and np.allclose(a @ (a.T @ b), b, atol=atol)


def blobs(shape, classes=4, each=12, seed=0, noise=0.5):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(classes * each) % classes)
    return rng.normal(size=(classes, *shape))[y] + noise * rng.normal(size=(len(y), *shape)), y


def random_layout(rng):
    """Any forest: nodes with several modes or none, several children, and labels in any order."""
    shape = tuple(int(size) for size in rng.integers(1, 5, rng.integers(1, 6)))
    modes = [f"m{i}" for i in range(len(shape))]
    size = dict(zip(modes, shape, strict=True))
    loose, nodes = list(modes), []
    while any(edge in modes for edge in loose) or (len(loose) > 1 and rng.random() < 0.4):
        rng.shuffle(loose)
        taken = [loose.pop() for _ in range(min(len(loose), rng.integers(1, 4)))]
        out = f"b{len(nodes)}"
        size[out] = int(rng.integers(1, min(math.prod(size[e] for e in taken), 5) + 1))
        labels = [str(e) for e in rng.permutation([*taken, out])]
        nodes.append(tnet.Node(f"n{len(nodes)}", labels, shape=[size[e] for e in labels]))
        loose.append(out)
    return tnet.Layout(tnet.Network([nodes[i] for i in rng.permutation(len(nodes))]), modes, loose)


def random_graph(rng):
    """A layout with a loop, a hyperedge or several feature edges in a branch; at times beside other branches."""
    while True:
        terms = [[] for _ in range(rng.integers(2, 6))]
        modes, features = [f"m{i}" for i in range(rng.integers(1, 5))], [f"f{i}" for i in range(rng.integers(1, 3))]
        size = {}
        for label in [*modes, *features, *(f"b{i}" for i in range(rng.integers(1, 6)))]:
            ends = rng.choice([2, 2, 2, 3]) if label[0] == "b" else rng.choice([1, 1, 1, 1, 2])
            size[label] = int(rng.integers(1, 4) + (label[0] != "f"))
            for node in rng.permutation(len(terms))[:ends]:
                terms[node].insert(rng.integers(0, len(terms[node]) + 1), label)
        if rng.random() < 0.3:
            terms, modes, features = [*terms, ["y", "side"]], ["side", *modes], [*features, "y"]
            size |= {"side": 3, "y": 2}
        nodes = [tnet.Node(f"n{i}", term, shape=[size[e] for e in term]) for i, term in enumerate(terms) if term]
        with contextlib.suppress(ValueError):
            layout = tnet.Layout(tnet.Network(nodes), modes, [str(e) for e in rng.permutation(features)])
            if layout.numbered.wiring.cyclic:
                return layout


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
