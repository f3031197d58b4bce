r"""Make a figure for a paper.

The nodes of a tensor ring get names in mathematics, and one of them is picked out by its colour. The same call writes
TikZ, which a LaTeX document takes with `\input{paper_figure.tex}`.
"""

import tnet

ring = tnet.Layout.ring((8,) * 5, ranks=4, features=12)
names = {f"U{i}": f"$G_{i + 1}$" for i in range(5)} | {f"i{i}": f"$i_{i + 1}$" for i in range(5)}
names |= {f"r{i}": f"$r_{i + 1}$" for i in range(6)} | {"F": "$F$", "f0": "features"}

for path in ("paper_figure.png", "paper_figure.pdf", "paper_figure.tex"):
    tnet.draw(
        ring,
        path,
        names=names,
        colors={"U*": "lightgrey", "U2": "gold"},
        shapes={"F": "diamond"},
        edge_labels="name",
    )
    print(f"Wrote {path}.")
