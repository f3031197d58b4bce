"""Compress a photograph.

A Tucker network and a structure that tnet finds each get the same count of numbers. The found one may cut the rows and
the columns into coarse and fine parts, and so keeps more of the picture.
"""

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_sample_image

import tnet

photo = load_sample_image("china.jpg")[40:296, 40:296] / 255
networks = {
    "Tucker": tnet.decompose(photo, "tucker", max_parameters=10_000),
    "Found": tnet.decompose(photo, "auto", max_parameters=10_000, split=True),
}

figure = Figure(figsize=(9, 3.4), layout="constrained")
first, *others = figure.subplots(1, 3)
first.imshow(photo)
first.set(title=f"{photo.size:,} numbers", xticks=(), yticks=())
for axes, (name, network) in zip(others, networks.items(), strict=True):
    again = network.contract().reshape(photo.shape)
    error = np.linalg.norm(again - photo) / np.linalg.norm(photo)
    axes.imshow(again.clip(0, 1))
    axes.set(title=f"{name}: error {error:.1%}", xticks=(), yticks=())
    print(f"{name}: {network.n_parameters:,} numbers, with a relative error of {error:.1%}")
figure.savefig("compress_a_photograph.png")
