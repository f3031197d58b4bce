"""Finding which modes are ordered, as time and space are and channels are not."""

import numpy as np

from tnet.data.blocks import Reading
from tnet.data.labelled import Labelled

_SHORTEST = 8
"""A shorter mode has too few neighbours to show an order."""
_SHORTEST_UNORDERED = 16
"""A mode that shows no order is still worth validating if it is this long."""
_PROBED = 2**19
"""About this many values are read to measure roughness."""
_ORDERED = 0.15
"""A mode is ordered if its roughness at some lag differs by more than this from 1, which is that of a shuffled mode."""
_LAGS = (1, 2, 3)
"""Several lags are tried, since an oscillation may look shuffled at one."""


def centred_probe(data: Labelled, n_values: int = _PROBED, most_samples: int = 200) -> np.ndarray:
    """Return a few of the samples in their shape, with their mean subtracted."""
    samples = data.samples.spread(int(np.clip(n_values // data.samples.size, 8, most_samples)))
    found = samples.gather(Reading.plain(np.dtype(float), samples.size)).reshape(samples.n, *samples.shape)
    return found - found.mean(axis=0)


def axes_to_try(data: Labelled) -> tuple[list[int], list[int]]:
    """Return the long axes that look ordered, the smoothest first, and then the others, the longest first.

    Along an ordered axis, near values differ less, or more, than any two values do. White noise hides an order, so this
    only says which axes to validate first.
    """

    def measure() -> tuple[list[int], list[int]]:
        probe, shape = centred_probe(data), data.samples.shape
        long = [axis for axis, length in enumerate(shape) if length >= _SHORTEST]
        found = {axis: [roughness(probe, axis, lag) for lag in _LAGS] for axis in long}
        ordered = [axis for axis in long if np.abs(np.subtract(found[axis], 1)).max() > _ORDERED]
        others = [axis for axis in long if axis not in ordered and shape[axis] >= _SHORTEST_UNORDERED]
        return sorted(ordered, key=found.__getitem__), sorted(others, key=lambda axis: -shape[axis])

    if "axes" not in data.samples.known:
        data.samples.known["axes"] = measure()
    return tuple(data.samples.known["axes"])


def roughness(probe: np.ndarray, axis: int, lag: int = 1) -> float:
    """Return the mean squared difference between values `lag` apart on a sample's axis, over that between any two."""
    spread = 2 * probe.var(axis=axis + 1, ddof=1).mean()
    along = np.moveaxis(probe, axis + 1, 0)
    return float(np.square(along[lag:] - along[:-lag]).mean() / spread) if spread > 0 else 1.0
