"""Classify series of unequal length.

Three made-up gestures are each drawn at any speed, so a recording has 20 to 80 steps. tnet takes them as a plain list,
and validation decides whether to stretch them to one length.
"""

import numpy as np
from matplotlib.figure import Figure

import tnet

random = np.random.default_rng(0)
turns = {"circle": (1, 1), "eight": (1, 2), "zigzag": (0.5, 3)}


def recording(gesture: str) -> np.ndarray:
    """Return a hand's two coordinates at each step."""
    angle = np.linspace(0, 2 * np.pi, random.integers(20, 81))
    across, down = turns[gesture]
    return np.array([np.cos(across * angle), np.sin(down * angle)]) + 0.4 * random.normal(size=(2, len(angle)))


labels = random.choice(list(turns), 150)
series = [recording(label) for label in labels]
model = tnet.TensorDiscriminantCV(effort=0.1).fit(series[:60], labels[:60])
print(model.summary_)
print(f"It gets {model.score(series[60:], labels[60:]):.1%} of new recordings right.")

figure = Figure(figsize=(9, 3.6), layout="constrained")
panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
for axes, each, truth, answer in zip(panels, series[60:], labels[60:], model.predict(series[60:66]), strict=False):
    axes.plot(each.T)
    axes.set_title(f"{truth}, taken for {answer}", fontsize=10)
figure.supxlabel("step", fontsize=10)
figure.savefig("unequal_series.png")
