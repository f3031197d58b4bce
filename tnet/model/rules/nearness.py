"""How near each class is to each sample, and the answers that follow."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

VOTE = 1e-4  # in a sum a vote can only break a tie
"""The weight of a vote's log in a sum of distances. It is so small that a vote can only break a tie."""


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
