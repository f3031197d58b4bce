"""Learn on a topology of your own.

Three nodes form a loop, which no named family has. The script draws the graph, compares it with a tensor train and a
Tucker network on handwritten digits, and learns on it.
"""

from sklearn.datasets import load_digits

import tnet

triangle = tnet.Network(
    [
        tnet.Node("rows", ("row", "u", "w"), shape=(8, 3, 5)),
        tnet.Node("columns", ("column", "u", "v"), shape=(8, 3, 5)),
        tnet.Node("top", ("v", "w", "x"), shape=(5, 5, 20)),
    ]
)
shape = {"row": 8, "column": 8}
layouts = {
    "Mine": tnet.Layout(triangle, modes=("row", "column"), features=("x",)),
    "Tensor train": tnet.Layout.tt(shape, (6, 20)),
    "Tucker": tnet.Layout.tucker(shape, (5, 4)),
}
tnet.draw(layouts, "custom_topology.png")

digits = load_digits()
print(tnet.compare(layouts, digits.images, digits.target, lam=3, n_splits=2))

model = tnet.TensorDiscriminant(layouts["Mine"], lam=3).fit(digits.images[::2], digits.target[::2])
print(f"Mine gets {model.score(digits.images[1::2], digits.target[1::2]):.1%} of new digits right.")
