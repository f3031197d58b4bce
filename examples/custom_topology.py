"""From a topology of your own to its picture, and its place in a comparison."""

from sklearn.datasets import load_digits

import tnet

tree = tnet.Network(
    [
        tnet.Node("rows", ("row_half", "row", "u"), shape=(2, 4, 6)),
        tnet.Node("half", ("column_half", "v"), shape=(2, 2)),
        tnet.Node("root", ("u", "v", "x"), shape=(6, 2, 7)),
        tnet.Node("side", ("column", "y"), shape=(4, 3)),
    ]
)
mine = tnet.Layout(tree, modes=("row_half", "row", "column_half", "column"), features=("x", "y"))
tnet.draw(mine, "mine.svg")

digits = load_digits()
entries = {"mine": mine, "TT": tnet.Layout.tt(mine.shape, 21), "Tucker": tnet.Layout.tucker((8, 8), (5, 4))}
table = tnet.compare(entries, digits.images, digits.target)
print(table)
tnet.report(table, "mine.html")
