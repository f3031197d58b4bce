"""See the best model at every size.

One call searches at several budgets on handwritten digits. The plot shows what each size buys, and the structure that
was found for it.
"""

from sklearn.datasets import load_digits

import tnet

digits = load_digits()
sizes = tnet.frontier(digits.images[:900], digits.target[:900], effort=0.1)
tnet.plot(sizes, "frontier.png")

for row in sizes.rows:
    score = sizes.models[row["name"]].score(digits.images[900:], digits.target[900:])
    print(f"{row['name']:>15}: {row['score']:.1%} held out, and {score:.1%} on the other half")
