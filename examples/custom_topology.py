"""From a graph of your own, with a loop, to its picture, its place in a comparison, and a fitted model."""

from sklearn.datasets import load_digits

import tnet

triangle = tnet.Network(
    [
        tnet.Node("rows", ("row", "u", "w"), shape=(8, 3, 5)),
        tnet.Node("columns", ("column", "u", "v"), shape=(8, 3, 5)),
        tnet.Node("top", ("v", "w", "x"), shape=(5, 5, 20)),
    ]
)
mine = tnet.Layout(triangle, modes=("row", "column"), features=("x",))
tnet.draw(mine, "mine.svg")

entries = {"mine": mine, "TT": tnet.Layout.tt((8, 8), (6, 20)), "Tucker": tnet.Layout.tucker((8, 8), (5, 4))}
print(tnet.compare(entries), end="\n\n")

digits = load_digits()
table = tnet.compare(entries, digits.images, digits.target, n_splits=2)
print(table)
tnet.report(table, "mine.html")

model = tnet.TensorDiscriminant(mine, lam=3).fit(digits.images[::2], digits.target[::2])
print(f"{model.score(digits.images[1::2], digits.target[1::2]):.1%} right, in {model.storage_:.0%} of the data's size")
