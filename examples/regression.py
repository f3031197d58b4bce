"""Predict the angle by which a digit is turned, with intervals.

The search is given 500 turned digits and their angles. The plot shows its answers for 300 others.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import rotate, zoom
from sklearn.datasets import load_digits

import tnet

angles = np.random.default_rng(0).uniform(-45, 45, 800)
digits = zoom(load_digits().images[:800], (1, 2, 2), order=1)
X = np.array([rotate(digit, angle, reshape=False, order=1) for digit, angle in zip(digits, angles, strict=True)])

model = tnet.TensorRegressorCV(effort=0.2).fit(X[:500], angles[:500])
true, said, (low, high) = angles[500:], model.predict(X[500:]), model.predict_interval(X[500:], coverage=0.9)
inside = (low <= true) & (true <= high)
print(f"R² to expect: {model.estimated_score_:.3f}; on new digits: {model.score(X[500:], true):.3f}")
print(f"The 90% intervals hold {inside.mean():.0%} of the new angles.")

figure = Figure(figsize=(5, 4.5), layout="constrained")
axes, order = figure.subplots(), np.argsort(said)
axes.fill_between(said[order], low[order], high[order], color="0.88", label="90% interval")
axes.scatter(said, true, s=9, label="A new digit")
axes.set(xlabel="Predicted angle, degrees", ylabel="True angle, degrees")
axes.legend(frameon=False)
figure.savefig("regression.png", dpi=130)
