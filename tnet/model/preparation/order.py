"""Which modes are ordered, as time and space are and channels are not."""

import numpy as np

from tnet.model.data.labelled import Labelled
from tnet.solver.reading import Reading

_SHORTEST = 8
_PROBED = 2**19
_ORDERED = 0.15
_LAGS = (1, 2, 3)
_MOST_LIFTED, _SHORTEST_NOISE = 3, 32


def probe_of(data: Labelled) -> np.ndarray:
    """A few samples in their shape, less their mean."""
    samples = data.samples.spread(int(np.clip(_PROBED // data.samples.size, 8, 200)))
    found = samples.gather(Reading.plain(np.dtype(float), samples.size)).reshape(samples.n, *samples.shape)
    return found - found.mean(axis=0)


def ordered_axes(data: Labelled) -> list[int]:
    """Those along which near values differ less, or more, than values do in general. The smoothest first."""
    probe = probe_of(data)
    long = [axis for axis, length in enumerate(data.samples.shape) if length >= _SHORTEST]
    found = {axis: [roughness(probe, axis, lag) for lag in _LAGS] for axis in long}
    return sorted(
        (axis for axis in long if np.abs(np.subtract(found[axis], 1)).max() > _ORDERED), key=found.__getitem__
    )


def lifted_axes(data: Labelled) -> list[int]:
    """The ordered ones. Where none is, the longest may still hold white noise, whose power tells the classes apart."""
    longest = int(np.argmax(data.samples.shape))
    return ordered_axes(data)[:_MOST_LIFTED] or [longest] * (data.samples.shape[longest] >= _SHORTEST_NOISE)


def roughness(probe: np.ndarray, axis: int, lag: int = 1) -> float:
    """The mean squared difference between values `lag` apart on an axis of a sample, over that between any two."""
    spread = 2 * probe.var(axis=axis + 1, ddof=1).mean()
    along = np.moveaxis(probe, axis + 1, 0)
    return float(np.square(along[lag:] - along[:-lag]).mean() / spread) if spread > 0 else 1.0
