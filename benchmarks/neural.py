"""Small neural networks for grey pictures, each the widest of its kind that has at most so many weights."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

_STEPS, _BATCH = 4000, 128


def mlp(width: int, side: int, n_classes: int) -> Any:
    """On pixels pooled to a grid of 7×7 or 8×8."""
    grid = 7 if side % 7 == 0 else 8
    hidden = nn.Linear(grid * grid, width), nn.ReLU()
    return nn.Sequential(nn.AvgPool2d(side // grid), nn.Flatten(), *hidden, nn.Linear(width, n_classes))


def cnn(width: int, side: int, n_classes: int) -> Any:
    """Three strided convolutions, from pictures of at most 32×32."""
    channels, layers = [1, max(1, width // 2), width, width], []
    for before, after in itertools.pairwise(channels):
        layers += [nn.Conv2d(before, after, 3, 2, 1), nn.ReLU()]
    pools = nn.AvgPool2d(-(-side // 32)), nn.AdaptiveAvgPool2d(2)
    return nn.Sequential(pools[0], *layers, pools[1], nn.Flatten(), nn.Linear(4 * width, n_classes))


def trained(
    build: Callable[[int, int, int], Any], X: np.ndarray, y: np.ndarray, most: int
) -> Callable[[np.ndarray], Any]:
    """Its function from samples to labels."""
    (classes, codes), mean, deviation = np.unique(y, return_inverse=True), X.mean(), X.std()
    torch.manual_seed(0)
    width = 1
    while sum(weights.numel() for weights in build(width + 1, X.shape[1], len(classes)).parameters()) <= most:
        width += 1
    network = build(width, X.shape[1], len(classes))
    adam = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(adam, 0.02, total_steps=_STEPS)

    def outputs(samples: np.ndarray) -> Any:
        return network(torch.from_numpy((samples - mean) / deviation)[:, None])

    for batch in np.random.default_rng(0).integers(len(X), size=(_STEPS, _BATCH)):
        adam.zero_grad()
        nn.functional.cross_entropy(outputs(X[batch]), torch.from_numpy(codes[batch])).backward()
        adam.step()
        schedule.step()
    return lambda samples: classes[outputs(samples).argmax(dim=1).numpy()]


PEERS = {"MLP": partial(trained, mlp), "CNN": partial(trained, cnn)}
