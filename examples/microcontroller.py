"""Put a model on a microcontroller.

A classifier of digits is fitted to three budgets in bytes. The last is written as C in integers, which allocates
nothing and keeps its tables in flash.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

import tnet

digits = load_digits()
X, X_new, y, y_new = train_test_split(digits.images.astype(np.uint8), digits.target, random_state=0)

sizes, scores = [], []
for budget in (256, 512, 1024):
    model = tnet.TensorDiscriminant(max_bytes=budget, prototypes=2, lam=10).fit(X, y)
    sizes.append(model.n_bytes_)
    scores.append(100 * model.score(X_new, y_new))
    print(f"{sizes[-1]:>5} bytes: {scores[-1]:.1f}%")

tnet.export(model, "digits.c", integers=True, samples=X, name="digits")
print(Path("digits.h").read_text("utf-8").partition(" * Classes")[0])

figure = Figure(figsize=(5, 3), layout="constrained")
axes = figure.subplots()
axes.plot(sizes, scores, "o-")
axes.set(xlabel="bytes of constants", ylabel="accuracy on new digits (%)")
figure.savefig("microcontroller.png")
