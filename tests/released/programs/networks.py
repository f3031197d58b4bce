"""A user's program: networks, plans, layouts and costs."""

import numpy as np

import tnet
from tnet import Layout, Network, Node, ops

a, b = np.arange(6.0).reshape(2, 3), np.arange(12.0).reshape(3, 4)
net = Network([Node("A", ("i", "j"), a), Node("B", ("j", "k"), b)], output=("k", "i"))
plan = net.plan()
print(net.contract().tolist(), net.output, dict(net.sizes), net.shape, net["A"].labels, len(net.nodes))
print(plan.flops, plan.peak_size, len(plan.steps), plan.slices)
print(Network.from_einsum("ij,jk->ik", a, b).contract().sum(), net.to_einsum())
print(Network.from_networkx(net.to_networkx()) == net)

cube = np.arange(24.0).reshape(2, 3, 4)
print(ops.vectorize(cube).shape, ops.unfold(cube, 1).shape, ops.left_unfold(cube).shape, ops.right_unfold(cube).shape)
print([callable(f) for f in (ops.fold, ops.left_fold, ops.right_fold, ops.trace, ops.merge)])

own = Network([Node("p", ("a", "u"), shape=(8, 3)), Node("q", ("u", "b", "x"), shape=(3, 8, 5))])
for layout in (
    Layout.tt((4, 4, 4), 3),
    Layout.tucker((8, 6), (3, 2)),
    Layout.branches((4, 4, 4, 4), [(0, 1), (3, 2)], [(3, 5), (2, 4)]),
    Layout(own, modes=("a", "b"), features=("x",)),
):
    print(layout, layout.shape, layout.feature_shape, layout.ranks, layout.n_parameters, layout.n_features)
    print(layout.modes, layout.features, layout.storage(100), layout.cost(100).parameters, len(layout.network))
    print(Layout.from_text(layout.to_text()).ranks, isinstance(layout.cost(100), tnet.costs.Cost))
print(tnet.costs.best_branches(n_modes=6, size=8, rank=6, n_samples=2000), callable(tnet.costs.stored_numbers))

picture = tnet.draw(layout, "layout.svg")
print("graph" in picture.dot, "<svg" in picture.svg)
tnet.save(net, "net.tnet")
print(tnet.load("net.tnet") == net)
