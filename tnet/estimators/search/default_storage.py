"""The storage budget for a user who gives none."""

import math

from tnet.model.features.whitening import WIDTH_FACTOR
from tnet.model.rules.option import default_components
from tnet.selection.space import MOST_BLENDED

_MOST_FEATURES = 64
"""The default has room for at most this many features a sample, however many classes there are."""
_TYPICAL_RANK = 16
"""The default has room for a core of this rank on each mode."""
_BLEND_SHARE = 0.25
"""Room for a blend is added only up to this share of the data's size."""


def storage_for_a_search(n_samples: int, shape: tuple[int, ...], n_classes: int) -> float:
    """Return room for a blend of networks, as far as that stays within a quarter of the data."""
    one = storage_for_one_network(n_samples, shape, n_classes)
    return float(f"{max(one, min(MOST_BLENDED * one, _BLEND_SHARE)):.2g}")


def storage_for_one_network(n_samples: int, shape: tuple[int, ...], n_classes: int) -> float:
    """Return room for the features that a head keeps by default, and for a network four times as wide."""
    size = math.prod(shape)
    kept = min(default_components(n_classes), _MOST_FEATURES, size)
    width = min(WIDTH_FACTOR * kept, size)
    sides = sum(shape) if len(shape) > 1 else 2 * size**0.5
    numbers = kept * (n_samples + 1 + width) + (size * width if size <= width else _TYPICAL_RANK * sides)
    return float(f"{1.05 * numbers / (n_samples * size):.2g}")  # The margin covers the rounding to two digits.
