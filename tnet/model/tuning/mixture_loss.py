"""The loss for learnt prototypes."""

from dataclasses import dataclass

import numpy as np

from tnet.model.tuning.soft_loss import softmax
from tnet.model.tuning.tuner import Arrays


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
        log_all, log_own = softmax(logits), softmax(of_class)
        slope = (logits - of_class) * (2 / len(features))
        by_points = slope.T @ features - slope.sum(axis=0)[:, None] * points
        return float(np.mean(log_all - log_own)), [slope @ points, by_points]
