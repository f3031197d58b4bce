"""Tuning sliding filters together with the network behind them."""

from dataclasses import replace

import numpy as np

from tnet.data.threads import in_order
from tnet.model.preparation.filters import FilterStep
from tnet.model.stage import run
from tnet.model.training import Prepared
from tnet.model.tuning.tuner import Arrays, Tuner

_BLOCK = 64
"""A thread slides the filters along this many samples of a batch at a time."""
_SOFTENING = 0.02
"""The square root's derivative is infinite at zero, so it is taken this share of the mean response further out."""


class SlidingTuner(Tuner):
    """A tuner whose arrays end with the cores of the filters.

    The batches that it is given hold responses to the first filters, standardised and perhaps with noise. It adds the
    change that moving the filters has made to them.
    """

    def __init__(self, tuner: Tuner, start: Arrays, inputs: np.ndarray, standardised: Prepared) -> None:
        super().__init__(tuner.linear, tuner.loss)
        *_, step, centre, rescale = standardised.steps
        assert isinstance(step, FilterStep)
        self.step, self.inputs, self.first = step, inputs, standardised.data.samples.data
        self._standardising, self.start, self._n_own = (centre, rescale), [*start, *step.cores], len(start)

    def filters_of(self, arrays: Arrays) -> tuple[FilterStep, Arrays]:
        """Return the step with the cores that this list ends with, and the rest of the list."""
        return replace(self.step, cores=arrays[self._n_own :]), arrays[: self._n_own]

    def responses(self, step: FilterStep, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what the step gives for these samples as flat rows: as it is, and standardised."""
        roots = np.concatenate(list(in_order(lambda rows: step.apply(inputs[rows]), _blocks(len(inputs)))))
        return roots.reshape(len(roots), -1), run(self._standardising, roots.shape[1:], roots).reshape(len(roots), -1)

    def __call__(self, arrays: Arrays, X: np.ndarray, rows: np.ndarray) -> tuple[float, Arrays]:
        (step, arrays), inputs = self.filters_of(arrays), self.inputs[rows]
        roots, now = self.responses(step, inputs)
        value, gradients, gradient = self.with_feature_gradient(arrays, X + (now - self.first[rows]), rows)
        gradient = self._standardising[1].apply(self.unpack(arrays)[0].sample_gradient(gradient))
        gradient /= 2 * (roots + _SOFTENING * (roots.mean() or 1.0))
        by_block = in_order(lambda some: step.core_gradients(inputs[some], gradient[some]), _blocks(len(rows)))
        return value, [*gradients, *(np.sum(each, axis=0) for each in zip(*by_block, strict=True))]


def _blocks(count: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]
