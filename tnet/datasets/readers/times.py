"""Giving each time-stamped value its place in a series, so that a missing step stays a gap."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

Frame = TypeVar("Frame")

_JITTER = 0.3
"""A time may lie this share of a step from its place on an even grid."""
_SPARSE = 0.05
"""Values are put on an even grid of times only if they fill at least this share of it."""
_DENSE = 0.6
"""Where all series have the same times, no series fills another's gaps, and values must fill this larger share."""


def as_times(values: np.ndarray) -> np.ndarray | None:
    """Convert numbers, ISO dates or times of day to numbers that keep their distances, or return None."""
    if values.dtype.kind not in "UO":
        return values.astype(float)
    cells, places = np.unique(np.char.strip(values.astype(str)), return_inverse=True)
    for prefix, dtype in (("", "f8"), ("", "M8[us]"), ("1970-01-01T", "M8[us]")):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # NumPy warns that it applies a time zone and does not keep it.
                found = np.array([prefix + cell for cell in cells.tolist()], dtype)
        except ValueError:
            continue
        return None if np.isnan(found).any() else found.astype(float)[places]
    return None


def places_in_time(series: Sequence[np.ndarray], clock: dict[str, float]) -> tuple[list[np.ndarray], str | None]:
    """Return the place of each time of each series, and a warning if their spacing has to be ignored.

    Series that were recorded one after another each start at their own first time, and others share their clock. An
    empty `clock` is filled with what was found, and later series that are given it are each placed by it alone.
    """
    starts, longest = [times.min() for times in series], max(np.ptp(times) for times in series)
    zero = clock.setdefault("zero", float(min(starts)))
    latest = clock.setdefault("latest", float(longest / 2) if np.ptp(starts) <= longest / 2 else -1.0)
    series = [times - (zero if 0 <= times.min() - zero <= latest else times.min()) for times in series]
    every, steps = np.unique(np.concatenate(series)), np.concatenate([np.diff(np.unique(times)) for times in series])
    count, most = sum(map(len, series)), max(map(len, series))
    known = [clock["step"]] if "step" in clock else []
    for step in (*known, np.median(steps), np.diff(every).min()) if len(steps) else known:
        strides = [np.diff(np.unique(times), prepend=0) / step for times in series]
        spanned = sum(np.rint(each).sum() + 1 for each in strides)
        is_even = all(np.abs(each - np.rint(each)).max() <= _JITTER and np.rint(each[1:]).all() for each in strides)
        is_dense = count == len(every) * len(series) > len(every) and not known
        if is_even and count >= spanned * (_DENSE if is_dense else _SPARSE):
            clock.setdefault("step", float(step))
            places = (np.cumsum(np.rint(each)).astype(np.intp) for each in strides)
            return [own[_ranks(times)] for own, times in zip(places, series, strict=True)], None
    if len(every) <= 2 * most:
        return [np.searchsorted(every, times) for times in series], None
    return list(map(_ranks, series)), "The times are uneven, so values are taken in their order, as if evenly spaced."


def _ranks(times: np.ndarray) -> np.ndarray:
    return np.unique(times, return_inverse=True)[1]


def at_ticks(timed: Iterable[tuple[float, Frame]], rate: float) -> Iterator[Frame]:
    """Yield the frame that shows at each tick of `rate`, given each frame after the second at which it ends."""
    count, start = 0, 0.0
    for end, frame in timed:
        # Stored times are rounded, so a frame gives way a little early.
        while count < end * rate - min(1, (end - start) * rate) / 4:
            count += 1
            yield frame
        start = end
