"""The temperature that turns distances into probabilities which come true as often as they say."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from tnet.model.neighbours import Nearness

UNTESTED = 0.5
"""The temperature where nothing could be held out."""
_RIVALS = 64
_RANGE = (-7.0, 7.0)


@dataclass(frozen=True)
class Evidence:
    """For held-out samples: how much further than their own class its nearest rivals are, as logs, and their weights.

    Rivals are in order, the nearest first.
    """

    gaps: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, nearness: Nearness, codes: np.ndarray, weights: np.ndarray) -> "Evidence":
        """Each sample's class must be one that the rule knows."""
        rows = np.arange(len(codes))
        gaps = (nearness.log_distances - nearness.log_distances[rows, codes, None]).astype(np.float32)
        gaps[rows, codes] = np.inf
        return cls(np.sort(gaps, axis=1)[:, : min(_RIVALS, gaps.shape[1] - 1)].copy(), weights)

    @classmethod
    def joined(cls, parts: list["Evidence"]) -> "Evidence":
        return cls(np.vstack([part.gaps for part in parts]), np.concatenate([part.weights for part in parts]))

    def losses(self, temperature: float) -> np.ndarray:
        """Each sample's `−log P(own class)`."""
        logits = self.gaps / np.float64(-temperature)
        top = np.maximum(logits[:, 0], 0)
        return top + np.log(np.exp(-top) + np.exp(np.maximum(logits - top[:, None], -50)).sum(axis=1))

    def temperature(self) -> float:
        """That of the least log loss. One sample in all counts as its rival's, so no run of hits means 100%."""
        shares, doubt = self.weights / self.weights.sum(), 1 / (len(self.weights) + 2)
        lead = float(shares @ np.nan_to_num(self.gaps[:, 0], posinf=0))

        def loss(log_temperature: float) -> float:
            temperature = np.exp(log_temperature)
            return float(shares @ self.losses(temperature)) + doubt * lead / temperature

        found = minimize_scalar(loss, bounds=_RANGE, method="bounded", options={"xatol": 1e-3}).x
        return float(np.exp(round(found, 2)))  # rounded, so that no rounding in the features shows
