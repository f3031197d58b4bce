"""Samples to features, and back."""

import numpy as np

from tnet.data.blocks import Reading
from tnet.data.samples import Samples
from tnet.layouts import contractions
from tnet.layouts.contractions import Cores
from tnet.layouts.schedule import PROJECTION_PLANNED_FOR
from tnet.layouts.wiring import Wiring
from tnet.solver.cyclic import with_factors
from tnet.solver.sweep import sizes_of


def feature_reading(wiring: Wiring, cores: Cores, samples: Samples, dtype: np.dtype) -> Reading:
    """Return the way to turn blocks of the samples `x` into flat features `Uᵀx`."""
    return _reading(contractions.features(wiring), wiring, cores, samples, dtype)


def project(wiring: Wiring, cores: Cores, samples: Samples, dtype: np.dtype) -> np.ndarray:
    """Return a row of features `Uᵀx` for each sample."""
    return samples.gather(feature_reading(wiring, cores, samples, dtype))


def reconstruct(wiring: Wiring, cores: Cores, features: np.ndarray) -> np.ndarray:
    """Return the flat sample `Uz` for each row `z` of features."""
    samples = Samples(features)
    return samples.gather(_reading(contractions.reconstruction(wiring), wiring, cores, samples, features.dtype))


def _reading(
    contraction: contractions.Contraction, wiring: Wiring, cores: Cores, samples: Samples, dtype: np.dtype
) -> Reading:
    sizes = sizes_of(wiring, cores, PROJECTION_PLANNED_FOR)
    stream = contraction.stream(sizes, with_factors(wiring, cores, sizes), dtype)
    step = samples.step(dtype, contraction.plan(sizes).peak_size // PROJECTION_PLANNED_FOR)
    width = contractions.size_of(contraction.output[1:], sizes)
    return Reading(dtype, (width,), step, step, project=lambda x: stream(x).reshape(len(x), width))
