"""The losses that the tuner lowers, with their gradients: one for learnt prototypes, and one for near neighbours."""

from dataclasses import dataclass

import numpy as np

from tnet.data.threads import in_order
from tnet.model.rules.pairs import Pairs
from tnet.model.tuning.tuner import Arrays

_GROUP = 2000
"""Samples meet only those of their group, of about this many, so that the cost is linear in their number."""
_PROBES = 500
"""This many samples show the typical distance between neighbours."""
_ROWS = 128
"""A thread takes this many samples at a time, so that their logits stay in the cache."""
_NEGLIGIBLE = -50.0
"""Logits are raised to this, since the exp of less leads to subnormal numbers, on which processors crawl."""
_FURTHEST = 1e8
"""Features beyond this could overflow float32 when they are squared and summed."""


@dataclass(frozen=True)
class MixtureLoss:
    """The mean of `−log P(own class)`, where a class is as likely as the sum over its points of `exp(−distance²)`.

    `sample_codes` and `point_codes` are the classes of all the samples and of the points. The loss learns the points.
    """

    sample_codes: np.ndarray
    point_codes: np.ndarray

    def __call__(self, features: np.ndarray, rows: np.ndarray, *own: np.ndarray) -> tuple[float, Arrays]:
        [points] = own
        logits = features @ (2 * points.T) - np.einsum("ij,ij->i", points, points)
        of_class = np.where(self.sample_codes[rows, None] == self.point_codes, logits, -np.inf)
        log_all, log_own = _softmax(logits), _softmax(of_class)
        gradient = (logits - of_class) * (2 / len(features))
        by_points = gradient.T @ features - gradient.sum(axis=0)[:, None] * points
        return float(np.mean(log_all - log_own)), [gradient @ points, by_points]


class SoftNeighbourLoss:
    """The mean of `−log P(own class)`, where a sample picks another with probability ∝ `exp(−distance²)`.

    It takes all the samples at once, with their features multiplied by `scale`. A weight counts both in the mean and in
    being picked. `places` gives each sample's place in a shuffle of its class.
    """

    def __init__(self, codes: np.ndarray, places: np.ndarray, weights: np.ndarray) -> None:
        # Runs of up to 100 samples of a class stay together.
        order = np.lexsort((places, codes, places // 100))
        groups = np.array_split(order, max(1, round(len(codes) / _GROUP)))
        self.groups = [group[np.argsort(codes[group], kind="stable")] for group in groups]
        self.codes, self.weights, self.scale = codes, weights / weights.mean(), 1.0

    def __call__(self, features: np.ndarray, rows: np.ndarray, *own: np.ndarray) -> tuple[float, Arrays]:
        features = features * self.scale
        if not np.abs(features).max() < _FURTHEST:
            raise OverflowError("The features are too large for their squared distances to be finite.")
        loss, gradient = 0.0, np.empty_like(features)
        for group in self.groups:
            lifted, codes = _with_ones(features[group]), self.codes[group]
            weights = np.maximum(self.weights[group], 1e-15).astype(features.dtype)
            z, starts = lifted[:, :-1], range(0, len(group), _ROWS)
            keys = np.vstack([2 * z.T, np.log(weights) - np.einsum("ij,ij->i", z, z)])
            pulls, pushes = np.empty_like(lifted), np.zeros_like(lifted)
            parts = in_order(lambda start: _loss_of_rows(lifted, keys, codes, weights, start), starts)  # noqa: B023
            for start, (part, pull, push) in zip(starts, parts, strict=True):
                loss += part
                pulls[start : start + _ROWS] = pull
                pushes += push
            both = pulls + pushes
            gradient[group] = 2 * (both[:, :-1] - both[:, -1:] * z)
        return loss / len(features), [gradient * (self.scale / len(features))]

    def typical_gap(self, features: np.ndarray) -> float:
        """Return the median squared distance from a sample to the nearest other one, or 0 if all coincide."""
        gaps = Pairs(features[self.groups[0]]).distances_from_some(_PROBES).min(axis=1)
        gaps = gaps[np.isfinite(gaps)]
        return float(np.median(gaps)) if len(gaps) else 0.0


def _with_ones(z: np.ndarray) -> np.ndarray:
    """Add a column of ones, so that one product gives both weighted sums of samples and the sums of the weights."""
    return np.hstack([z, np.ones((len(z), 1), z.dtype)])


def _loss_of_rows(
    lifted: np.ndarray, keys: np.ndarray, codes: np.ndarray, weights: np.ndarray, start: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return some rows' loss, `W @ lifted` and `Wᵀ @ lifted[rows]`, where `W` is the loss's gradient by the logits."""
    rows = lifted[start : start + _ROWS]
    mine = codes[start : start + _ROWS]
    logits = rows @ keys
    logits[np.arange(len(rows)), start + np.arange(len(rows))] = -np.inf
    band = slice(np.searchsorted(codes, mine[0]), np.searchsorted(codes, mine[-1], "right"))
    own = np.where(mine[:, None] == codes[band], logits[:, band], -np.inf)
    alone = np.isinf(own.max(axis=1))
    own[alone] = logits[alone] = 0
    log_own, log_all = _softmax(own), _softmax(logits)
    logits[:, band] -= own
    logits[alone] = 0
    counted = weights[start : start + _ROWS]
    loss = float((counted * (log_all - log_own))[~alone].sum(dtype=float))
    return loss, logits @ lifted * counted[:, None], logits.T @ (rows * counted[:, None])


def _softmax(logits: np.ndarray) -> np.ndarray:
    """Turn each row of logits into probabilities, in place, and return the logs of the rows' sums."""
    top = logits.max(axis=1, keepdims=True)
    logits -= top
    np.exp(np.maximum(logits, _NEGLIGIBLE, out=logits), out=logits)
    total = logits @ np.ones(logits.shape[1], logits.dtype)
    logits *= (1 / total)[:, None]
    return top[:, 0] + np.log(total)
