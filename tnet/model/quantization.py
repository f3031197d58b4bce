"""Numbers on a grid of 8 or 4 bits.

The network and the head are linear, so their size does not matter: each array is scaled to fill the grid of 128ths
between −1 and 1, and needs no scale of its own. Only the rule's points have steps.
"""

import numpy as np

FRACTION = 1 / 128
WEIGHT_STEP = np.log(2) / 8
"""A point's weight is held as the number of these by which its log falls short of the largest."""

_REACHES = np.linspace(0.5, 1.0, 11)


def step_of(array: np.ndarray) -> float:
    """That of 8 bits which just reach its largest value."""
    return float(np.abs(array).max()) / 127 or 1.0


def rounded(array: np.ndarray) -> np.ndarray:
    """To 8 bits, at its own size."""
    step = step_of(array)
    return np.rint(array / step) * step


def as_fractions(array: np.ndarray) -> np.ndarray:
    """To 8 bits, and `FRACTION / step_of(array)` times as large."""
    return (np.rint(array / step_of(array)) * FRACTION).astype(np.float32)


def to_levels(fractions: np.ndarray) -> np.ndarray:
    return np.rint(fractions / FRACTION).astype(np.int8)


def from_levels(levels: np.ndarray) -> np.ndarray:
    return levels.astype(np.float32) * np.float32(FRACTION)


def point_steps(points: np.ndarray, bits: int) -> np.ndarray:
    """One for all at 8 bits. At 4, each feature has the one of least squared error, which may cut off its extremes."""
    if bits == 8:
        return np.array([step_of(points)])
    widest = np.maximum(points.max(axis=0) / 7, points.min(axis=0) / -8)
    trials = _REACHES[:, None] * np.where(widest > 0, widest, step_of(points))
    errors = [np.square(point_levels(points, steps, bits) * steps - points).sum(axis=0) for steps in trials]
    return trials[np.argmin(errors, axis=0), np.arange(points.shape[1])]


def point_levels(points: np.ndarray, steps: np.ndarray, bits: int) -> np.ndarray:
    return np.clip(np.rint(points / steps), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1).astype(np.int8)


def to_nibbles(levels: np.ndarray) -> np.ndarray:
    """Two to a byte, row by row, each raised by 8; the first is in the low half."""
    flat = np.append(levels.ravel() + 8, [0] * (levels.size % 2)).astype(np.uint8)
    return flat[::2] | flat[1::2] << 4


def from_nibbles(packed: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    both = np.column_stack([packed & 15, packed >> 4]).astype(np.int8) - 8
    return both.ravel()[: shape[0] * shape[1]].reshape(shape)
