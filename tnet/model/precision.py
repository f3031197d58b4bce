"""Finding out whether a model still works on samples that are rounded to float32, as an export's input is."""

import numpy as np

from tnet.data.samples import Samples
from tnet.model.model import Model

_PROBED = 16
"""This many samples are rounded."""
HARMLESS_ROUNDING = 0.003
"""Rounding may move values, or features, by this share of their spread."""


def float32_holds(model: Model, samples: Samples) -> bool:
    """Tell whether rounding some training samples to float32 leaves their features as good as unchanged."""
    if np.can_cast(samples.data.dtype, np.float32):
        return True
    with np.errstate(all="ignore"):
        exact = samples.spread(_PROBED).gathered().astype(float)
        rounded = exact.astype(np.float32).astype(float)
        if np.isinf(rounded).any():
            return False
        spread = np.ptp(exact, axis=0)
        if not (np.abs(rounded - exact) > HARMLESS_ROUNDING * np.where(spread == 0, np.inf, spread)).any():
            return True
        pairs = ([member.features(Samples(x)) for x in (exact, rounded)] for member in model.members)
        return all(np.abs(new - old).max() <= HARMLESS_ROUNDING * np.ptp(old, axis=0).max() for old, new in pairs)
