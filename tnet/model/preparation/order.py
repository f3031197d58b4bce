"""Finding which modes are ordered, as time and space are and channels are not."""

import numpy as np

from tnet.model.data.labelled import Labelled
from tnet.solver.reading import Reading

_SHORTEST = 8
"""A shorter mode has too few neighbours to show an order."""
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


def ordered_axes(data: Labelled) -> list[int]:
    """Return the axes along which near values differ less, or more, than any two values do, the smoothest first."""
    probe = centred_probe(data)
    long = [axis for axis, length in enumerate(data.samples.shape) if length >= _SHORTEST]
    found = {axis: [roughness(probe, axis, lag) for lag in _LAGS] for axis in long}
    ordered = (axis for axis in long if np.abs(np.subtract(found[axis], 1)).max() > _ORDERED)
    return sorted(ordered, key=found.__getitem__)


def roughness(probe: np.ndarray, axis: int, lag: int = 1) -> float:
    """Return the mean squared difference between values `lag` apart on a sample's axis, over that between any two."""
    spread = 2 * probe.var(axis=axis + 1, ddof=1).mean()
    along = np.moveaxis(probe, axis + 1, 0)
    return float(np.square(along[lag:] - along[:-lag]).mean() / spread) if spread > 0 else 1.0
