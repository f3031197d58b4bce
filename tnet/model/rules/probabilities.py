"""From class distances to answers, and to probabilities that come true as often as they say."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import log_softmax

VOTE = 1e-4  # in a sum a vote can only break a tie
"""The weight of a vote's log in a sum of distances. It is so small that a vote can only break a tie."""
UNTESTED = 0.5
"""The temperature where nothing could be held out."""
_RIVALS = 64
"""Only this many of a sample's nearest rival classes count, as the rest have next to no probability."""
_LOG_TEMPERATURES = np.arange(18, -19, -1) / 3
"""The grid on which a temperature is first looked for, from the highest down, so that a tie goes to doubt."""
_CLEAR_GAIN = 3.0
"""Biases are kept only if they raise the held-out log-likelihood by this much, which chance does once in 70 times."""
_MOST_BIAS = 1.5
"""A class's log odds fall by at most this many times its rarity. Where distances say nothing, 1 is exactly right."""
_WIDEST_GAP = 50.0
"""A larger gap in distance counts as this one when biases are fitted, so that no single sample decides them."""


@dataclass(frozen=True)
class Nearness:
    """For each query, the class distances, of which the least wins, and the log of each class's share of a tie.

    By points or segments, the class distance is the log of the least squared Euclidean distance.
    """

    distances: np.ndarray
    log_votes: np.ndarray | float = 0.0

    @property
    def flat(self) -> np.ndarray:
        """Return distances from 0 up that include the votes, and so give the same winners alone."""
        return self.distances - self.distances.min(axis=1, keepdims=True) - VOTE * self.log_votes

    @property
    def winners(self) -> np.ndarray:
        """Return the number of each query's nearest class."""
        return self.logits(1.0).argmax(axis=1)

    def logits(self, temperature: float) -> np.ndarray:
        """Return the log odds at this temperature, which changes how sure an answer is and never which it is."""
        return (self.distances.min(axis=1, keepdims=True) - self.distances) / temperature + self.log_votes

    def probabilities(self, temperature: float) -> np.ndarray:
        """Return each class's probability, of which the winner's is always the largest."""
        found, winners = np.exp(log_softmax(self.logits(temperature).astype(float), axis=1)), self.winners
        level = np.flatnonzero(found.argmax(axis=1) != winners)  # where rounding has hidden a slight lead
        found[level, winners[level]] = np.nextafter(found[level].max(axis=1), 1)
        return found

    def decisions(self, temperature: float) -> np.ndarray:
        """Return the log odds of the second class if there are two, and otherwise each class's log probability."""
        logits = self.logits(temperature)
        return np.nan_to_num(logits[:, 1] - logits[:, 0] if logits.shape[1] == 2 else log_softmax(logits, axis=1))


def class_biases(
    distances: np.ndarray, codes: np.ndarray, weights: np.ndarray, rarity: np.ndarray
) -> np.ndarray | None:
    """Return the multiple of each class's `rarity` that held-out samples want added to its distance, or None for none.

    Where distances say little, a temperature alone would make all classes equally likely, however rare some are.
    """
    gaps = np.minimum(distances - distances.min(axis=1, keepdims=True), _WIDEST_GAP)
    terms, shares = np.stack(np.broadcast_arrays(gaps.astype(float), rarity)), weights / weights.sum()
    own = terms[:, np.arange(len(codes)), codes] @ shares

    def loss(factors: np.ndarray) -> tuple[float, np.ndarray]:
        odds = np.exp(-factors[0] * terms[0] - factors[1] * terms[1])  # The nearest class keeps these from all being 0.
        totals = odds.sum(axis=1)
        return factors @ own + shares @ np.log(totals), own - np.einsum("kij,ij,i->k", terms, odds, shares / totals)

    def slope(inverse_temperature: float) -> float:
        return float(loss(np.array([inverse_temperature, 0.0]))[1][0])

    low, high = np.exp(-_LOG_TEMPERATURES[[0, -1]])
    best = low if slope(low) >= 0 else high if slope(high) <= 0 else brentq(slope, low, high, rtol=1e-2)
    (plain, gradient), least = loss(start := np.array([best, 0.0])), _CLEAR_GAIN * (shares @ shares)
    if -gradient[1] * _MOST_BIAS < least:  # The loss is convex, so it cannot fall by more than its slope says.
        return None
    biased = minimize(loss, start, jac=True, bounds=[(low, high), (0, _MOST_BIAS)])
    if plain - biased.fun < least:
        return None
    return (float(f"{biased.x[1] / biased.x[0]:.3g}") * rarity).astype(np.float32)


@dataclass(frozen=True)
class Evidence:
    """For held-out samples, the `gaps` in distance from their own class to its rivals, the nearest rival first."""

    gaps: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, nearness: Nearness, codes: np.ndarray, weights: np.ndarray) -> "Evidence":
        """Measure the gaps of samples with these classes, each of which the rule must know."""
        rows = np.arange(len(codes))
        gaps = (nearness.distances - nearness.distances[rows, codes, None]).astype(np.float32)
        gaps[rows, codes] = np.inf
        return cls(np.sort(gaps, axis=1)[:, : min(_RIVALS, gaps.shape[1] - 1)].copy(), weights)

    def nearest(self, count: int) -> "Evidence":
        """Return the evidence of only the nearest `count` rivals."""
        return Evidence(np.ascontiguousarray(self.gaps[:, :count]), self.weights)

    def briers(self, temperature: float | np.ndarray, doubt: float = 0.0) -> np.ndarray:
        """Return each sample's Brier score less 1, if its label is its nearest rival's with the probability `doubt`.

        An array of temperatures is broadcast against the samples.
        """
        _, own, rivals = self._odds(temperature)
        total = own + rivals.sum(axis=-1, dtype=float)
        squares = (own**2 + np.einsum("...j,...j->...", rivals, rivals)) / total**2
        return squares - 2 * ((1 - doubt) * own + doubt * rivals[..., 0]) / total

    def losses(self, temperature: float | np.ndarray) -> np.ndarray:
        """Return each sample's `−log P(own class)`."""
        top, own, rivals = self._odds(temperature)
        return top + np.log(own + rivals.sum(axis=-1, dtype=float))

    def temperature(self) -> float:
        """Return the temperature of the least Brier score. Log loss would let a few gross misses make all unsure."""
        shares = self.weights / self.weights.sum()

        def brier(log_temperature: float) -> float:
            return float(shares @ self.briers(math.exp(log_temperature), self._doubt))

        rough = min(_LOG_TEMPERATURES[::3], key=brier)  # The score is flat at both ends, where a local search stalls.
        found = minimize_scalar(brier, bounds=(rough - 1, rough + 1), method="bounded", options={"xatol": 0.003}).x
        return math.exp(round(found, 2))  # It is rounded, so that no rounding in the features shows in it.

    def temperatures_without(self, left_out: np.ndarray) -> np.ndarray:
        """Return, for each row of the mask, about the temperature that the samples which are not left out choose."""
        grid = np.exp(_LOG_TEMPERATURES)
        return grid[(self.briers(grid[:, None], self._doubt) @ (~left_out * self.weights).T).argmin(axis=0)]

    @property
    def _doubt(self) -> float:
        """Return the share that makes one sample in all count as wrong, so that no run of hits means certainty."""
        return 1 / (len(self.weights) + 2)

    def _odds(self, temperature: float | np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the largest logit, and the odds of the own class and of its rivals against that."""
        logits = self.gaps * np.asarray(-1 / temperature, np.float32)[..., None]
        top = np.maximum(logits[..., 0], 0)
        return top, np.exp(-top.astype(float)), np.exp(np.maximum(logits - top[..., None], -40))


def for_more_samples(temperature: float, fitted: float, final: float) -> float:
    """Convert a temperature that was found with `fitted` samples a class to one for `final` samples a class.

    A class that is known by `k` samples seems wider by `1 + 1/k`, as the error of its place adds to its spread.
    """
    return temperature * (1 + 1 / final) / (1 + 1 / fitted)
