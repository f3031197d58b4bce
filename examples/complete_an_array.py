"""Fill the gaps of an array.

Made-up fluorescence of three chemicals has an axis for samples, one for emission and one for excitation. Four values
in five are lost. A CP network with no negative number fills them in, and its factors are the chemicals' spectra.
"""

import numpy as np
from matplotlib.figure import Figure

import tnet

random = np.random.default_rng(0)
emission = np.exp(-(((np.arange(60)[:, None] - [15, 28, 42]) / 8) ** 2))
excitation = np.exp(-(((np.arange(40)[:, None] - [12, 28, 18]) / 6) ** 2))
truth = np.einsum("ic,jc,kc->ijk", random.uniform(0.2, 1, (20, 3)), emission, excitation)
measured = np.where(random.random(truth.shape) < 0.8, np.nan, truth + 0.02 * random.normal(size=truth.shape))

network = tnet.decompose(measured, "cp", ranks=3, nonnegative=True)
filled = network.contract()
print(f"The relative error is {np.linalg.norm(filled - truth) / np.linalg.norm(truth):.1%}.")

figure = Figure(figsize=(9, 2.6), layout="constrained")
left, middle, right = figure.subplots(1, 3)
for axes, title, array in ((left, "One sample, as measured", measured), (middle, "Filled in", filled)):
    axes.imshow(array[0].T, vmin=0, vmax=truth[0].max(), origin="lower", aspect="auto")
    axes.set(title=title, xlabel="emission", ylabel="excitation")
spectra = np.asarray(network.nodes[1].array)
right.plot(spectra / spectra.max(axis=0))
right.set(title="The three spectra that it found", xlabel="emission")
figure.savefig("complete_an_array.png")
