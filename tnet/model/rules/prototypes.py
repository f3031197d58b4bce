"""A few points a class, learnt together with the cores and the head by Adam, on batches."""

import math
from dataclasses import dataclass

import numpy as np

from tnet._progress import Advance, silent
from tnet.layouts import contractions
from tnet.layouts.wiring import Wiring
from tnet.model.data.labelled import Labelled
from tnet.model.quantization import rounded
from tnet.model.tuning.soft_loss import softmax
from tnet.solver.mesh import with_identities
from tnet.solver.sweep import sizes_of

BATCH = 256
_EPOCHS, _FEWEST_STEPS, _MOST_STEPS, _BRIEF_STEPS = 60, 300, 12_000, 1200
_RATE, _WARM_UP, _DECAYS = 0.04, 50, (0.9, 0.99)
_JITTER = 0.4
"""The noise that is added to each value, in median standard deviations. It keeps a model from learning by heart."""
_CLUSTERED, _LLOYD_STEPS = 600, 8


@dataclass(frozen=True)
class Learnt:
    """A class is as likely as the sum over its `points` of `exp(−distance²)`, for features of centred samples."""

    cores: list[np.ndarray]
    matrix: np.ndarray
    points: np.ndarray
    codes: np.ndarray


def n_steps(n_samples: int, brief: bool) -> int:
    return int(np.clip(_EPOCHS * n_samples // BATCH, _FEWEST_STEPS, _BRIEF_STEPS if brief else _MOST_STEPS))


class MixtureLoss:
    """The mean of `−log P(own class)` over a batch, and its gradients by the cores, the head and the points."""

    def __init__(self, wiring: Wiring, cores: list[np.ndarray], codes: np.ndarray) -> None:
        self.wiring, self.codes, self.sizes = wiring, codes, sizes_of(wiring, cores, BATCH)
        self.forward = contractions.features(wiring)
        self.backward = [contractions.sample_gradient(wiring, self.forward, i) for i in range(len(cores))]

    def features(self, cores: list[np.ndarray], x: np.ndarray) -> np.ndarray:
        cores = with_identities(self.wiring, cores, self.sizes)
        return self.forward.stream(self.sizes, cores, x.dtype)(x).reshape(len(x), -1)

    def __call__(self, parts: list[np.ndarray], x: np.ndarray, labels: np.ndarray) -> tuple[float, list[np.ndarray]]:
        *cores, matrix, points = parts
        wide = self.features(cores, x)
        z = wide @ matrix
        logits = z @ (2 * points.T) - np.einsum("ij,ij->i", points, points)
        own = np.where(labels[:, None] == self.codes, logits, -np.inf)
        log_all, log_own = softmax(logits), softmax(own)
        slope = (logits - own) * (2 / len(x))
        by_z, by_points = slope @ points, slope.T @ z - slope.sum(axis=0)[:, None] * points
        by_wide, cores = by_z @ matrix.T, with_identities(self.wiring, cores, self.sizes)
        streams = (contraction.stream(self.sizes, cores, x.dtype) for contraction in self.backward)
        by_cores = [back.close(back(x, by_wide)) for back in streams]
        return float(np.mean(log_all - log_own)), [*by_cores, wide.T @ by_z, by_points]


def learn(
    wiring: Wiring,
    cores: list[np.ndarray],
    matrix: np.ndarray,
    data: Labelled,
    count: int,
    steps: int,
    advance: Advance = silent,
    *,
    rounding: bool,
    jitter: bool,
) -> Learnt:
    """`count` points for each class of `data`, which is centred float32 of about unit size, in memory.

    With `rounding`, the loss sees every array at 8 bits, and its gradient moves the unrounded one.
    """
    random, order, X = np.random.default_rng(0), data.samples.order, data.samples.data
    present = np.unique(data.codes)
    loss = MixtureLoss(wiring, cores, np.repeat(present, count))
    *cores, matrix = (part.astype(np.float32) for part in (*cores, matrix))
    clusters = []
    for code in present:
        members = order[data.codes[order] == code]
        chosen = random.choice(members, _CLUSTERED, p=data.weights[members] / data.weights[members].sum())
        unique, repeats = np.unique(chosen, return_inverse=True)
        clusters.append(_k_means((loss.features(cores, X[unique]) @ matrix)[repeats], count))
    points = np.vstack([centres for centres, _ in clusters])
    # A sample starts about 1 from its nearest point: soft enough for every point to feel a pull.
    gap = max(float(np.median([spread for _, spread in clusters])), 0.02 * float(points.var(axis=0).sum())) or 1.0
    parts = [*cores, matrix / math.sqrt(gap), points / math.sqrt(gap)]

    level = _JITTER * float(np.median(X[order[:: 1 + len(X) // 1000]].std(axis=0))) * jitter
    noise = level * random.standard_normal(BATCH * X.shape[1] + 2**16, np.float32)
    rows = random.choice(order, (steps, min(BATCH, 2 * len(X))), p=data.weights[order] / data.weights.sum())
    adam = _Adam(parts, steps)
    for step, batch in enumerate(rows):
        x, start = X[batch], random.integers(2**16)
        x += noise[start : start + x.size].reshape(x.shape)
        value, gradients = loss([rounded(part) for part in parts] if rounding else parts, x, data.codes[batch])
        adam.step(gradients)
        if step % 1000 == 0:
            advance(f"learning prototypes, loss {value:.3f}")
    return Learnt(parts[:-2], parts[-2], parts[-1], loss.codes)


class _Adam:
    """Moves `parts` in place, each in proportion to its own size, at a rate that falls to 0."""

    def __init__(self, parts: list[np.ndarray], steps: int) -> None:
        self.parts, self.steps, self.done = parts, steps, 0
        self.rates = [_RATE * math.sqrt(float(np.square(part).mean())) for part in parts]
        self.means, self.squares = ([np.zeros_like(part) for part in parts] for _ in range(2))

    def step(self, gradients: list[np.ndarray]) -> None:
        self.done += 1
        pace = min(1.0, self.done / _WARM_UP) * (1 - self.done / self.steps)
        pace *= math.sqrt(1 - _DECAYS[1] ** self.done) / (1 - _DECAYS[0] ** self.done)
        for part, rate, mean, square, gradient in zip(
            self.parts, self.rates, self.means, self.squares, gradients, strict=True
        ):
            gradient = gradient.reshape(part.shape) * rate  # free of units, so that one floor suits all
            mean += (1 - _DECAYS[0]) * (gradient - mean)
            square += (1 - _DECAYS[1]) * (gradient * gradient + 1e-20 - square)
            part -= pace * rate * mean / np.sqrt(square)


def _k_means(z: np.ndarray, count: int) -> tuple[np.ndarray, float]:
    """From the first `count` rows. Also the median squared distance to the nearest centre."""
    centres = z[np.arange(count) % len(z)]
    for _ in range(_LLOYD_STEPS):
        nearest = (np.einsum("ij,ij->i", centres, centres) - 2 * z @ centres.T).argmin(axis=1)
        members = (nearest == np.arange(count)[:, None]).astype(z.dtype)
        sizes = members.sum(axis=1, keepdims=True)
        centres = np.where(sizes > 0, members @ z / np.maximum(sizes, 1), centres)
    return centres, float(np.median(np.square(z - centres[nearest]).sum(axis=1)))
