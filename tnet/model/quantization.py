"""Numbers on a grid of 8 or 4 bits.

The network and the head are linear, so their scale does not matter: each array is scaled to fill the grid of 128ths
between −1 and 1, and needs no scale of its own. Only the rule's points have stored steps.
"""

import numpy as np

FRACTION = 1 / 128
"""The step of the grid for cores and the head."""
LOG_WEIGHT_STEP = np.log(2) / 8
"""A point's weight is stored as the number of these steps by which its log falls short of the largest."""

_CLIPPING_SHARES = np.linspace(0.5, 1.0, 11)
"""At 4 bits, the grid is tried at these shares of the width that would reach a feature's extremes."""


def int8_scale(array: np.ndarray) -> float:
    """Return the int8 scale, `max(abs(array)) / 127`, or 1 for an array of zeros."""
    return float(np.abs(array).max()) / 127 or 1.0


def round_to_int8(array: np.ndarray) -> np.ndarray:
    """Round the array to 255 evenly spaced values, and keep its scale."""
    scale = int8_scale(array)
    return np.rint(array / scale) * scale


def as_fractions(array: np.ndarray) -> np.ndarray:
    """Scale the array to fill the grid of 128ths between −1 and 1, and round it to that grid."""
    return (np.rint(array / int8_scale(array)) * FRACTION).astype(np.float32)


def to_levels(fractions: np.ndarray) -> np.ndarray:
    """Convert multiples of 1/128 to int8."""
    return np.rint(fractions / FRACTION).astype(np.int8)


def from_levels(levels: np.ndarray) -> np.ndarray:
    """Convert int8 to multiples of 1/128."""
    return levels.astype(np.float32) * np.float32(FRACTION)


def point_steps(points: np.ndarray, bits: int) -> np.ndarray:
    """Return the steps of the points' grid.

    At 8 bits one step serves all features. At 4 bits each feature has the step of least squared error, which may cut
    off its extremes.
    """
    if bits == 8:
        return np.array([int8_scale(points)])
    widest = np.maximum(points.max(axis=0) / 7, points.min(axis=0) / -8)
    trials = _CLIPPING_SHARES[:, None] * np.where(widest > 0, widest, int8_scale(points))
    errors = [np.square(point_levels(points, steps, bits) * steps - points).sum(axis=0) for steps in trials]
    return trials[np.argmin(errors, axis=0), np.arange(points.shape[1])]


def point_levels(points: np.ndarray, steps: np.ndarray, bits: int) -> np.ndarray:
    """Return the points as whole numbers of steps, clipped to what `bits` can hold."""
    return np.clip(np.rint(points / steps), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1).astype(np.int8)


def to_nibbles(levels: np.ndarray) -> np.ndarray:
    """Pack levels from −8 to 7 two to a byte, row by row. Each is raised by 8, and the first is in the low half."""
    flat = np.append(levels.ravel() + 8, [0] * (levels.size % 2)).astype(np.uint8)
    return flat[::2] | flat[1::2] << 4


def from_nibbles(packed: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Unpack what `to_nibbles` packed, to levels of this shape."""
    both = np.column_stack([packed & 15, packed >> 4]).astype(np.int8) - 8
    return both.ravel()[: shape[0] * shape[1]].reshape(shape)
