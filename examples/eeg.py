"""Find a weak response in EEG, and score it on a new day.

In these made-up epochs, one in five has a small wave at Pz after 0.3 s, under noise that all channels share. The model
keeps the channels' names, so its plot says where the wave is. With MNE, give `fit` the epochs themselves.
"""

import numpy as np
import xarray
from sklearn.metrics import balanced_accuracy_score

import tnet

random = np.random.default_rng(0)
day, target, times = np.arange(800) // 200, (random.random(800) < 0.2).astype(int), np.arange(-10, 70) / 100
volts = random.normal(size=(800, 8, 80)) + 3 * random.normal(size=(800, 1, 80))
volts[:, 4] += 1.2 * target[:, None] * np.exp(-(((times - 0.3) / 0.05) ** 2))
channels = ["Fz", "C3", "Cz", "C4", "Pz", "P7", "P8", "Oz"]
epochs = xarray.DataArray(1e-6 * volts, dims=("epoch", "channel", "time"), coords={"channel": channels, "time": times})

old, new = day < 3, day == 3
model = tnet.TensorDiscriminantCV(scoring="balanced_accuracy", effort=0.3)
model.fit(epochs[old], target[old], groups=day[old])
print(f"To expect on a new day: {model.estimated_score_:.1%}")
print(f"On the fourth day:      {balanced_accuracy_score(target[new], model.predict(epochs[new])):.1%}")
tnet.plot(model.best_estimator_, "eeg.png")
