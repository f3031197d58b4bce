"""Exporting a model in integers: the samples' type, the ranges that they show, and the agreement with Python."""

import math
import warnings

import numpy as np

from tnet.data.samples import Samples
from tnet.export.c_file import SHARE_SCALE, Body, c_files
from tnet.export.fixed_point import ONE
from tnet.export.integer_writer import HEADROOM, IntegerWriter
from tnet.model.model import Model
from tnet.model.record import operations
from tnet.model.rules.readout import Readout, in_units, predicted
from tnet.model.rules.rule import Rule, classify

_MOST_VALUES, _FEWEST_SAMPLES = 2**23, 200
"""As many samples are simulated as give no result of more values than the first, but at least the second figure."""

_WANTED_AGREEMENT = 0.99
"""An export that agrees with Python on a smaller share of the samples gets a warning."""

_TOLERANCE = 0.01
"""A number agrees if it is within this share of its range."""


def integer_files(model: Model, labels: np.ndarray, samples: Samples, name: str) -> tuple[str, str]:
    """Return the texts of the C file and its header. The samples give the ranges, and show how well it agrees."""
    record, n_given = model.record(), samples.n
    widest = max(math.prod(each.shape) for each in operations(record.answer[0]) if not each.is_constant)
    widest = max(widest, *(len(each.rule.points) for each in model.members if isinstance(each.rule, Rule)), 2**11)
    X = samples.spread(max(_MOST_VALUES // widest, _FEWEST_SAMPLES)).gathered().reshape(-1, *model.shape)
    exact, notes, macros = Samples(X), list[str](), dict[str, object](SHARE_SCALE=SHARE_SCALE)
    units = np.ones(1)
    if isinstance(model.rule, Readout):  # Each target gets a unit of its own, as their scales may differ.
        units = np.ptp(values := predicted(model, exact), axis=0)
        model = in_units(model, units := np.where(units > 0, units, np.abs(values).max(axis=0) + 1e-30))
    wanted = classify(model, exact) if len(labels) else predicted(model, exact) if model.rule else model.features(exact)
    fills_gaps = X.dtype.kind == "f" and any(s.name == "fill" and not s.spare for s in model.preparation)  # type: ignore[attr-defined]
    integers, scale = _as_integers(X, fills_gaps)
    body = Body.of(model, IntegerWriter(integers.repeat(1 + (len(X) == 1), axis=0), 1 / scale, fills_gaps))
    given, prefix = body.given[: len(X)], name.upper()
    if X.dtype.kind == "f":
        macros["SAMPLE_SCALE"] = f"{scale:.0f}" if scale >= 1 else repr(scale)
        factor = macros["SAMPLE_SCALE"]
        notes.append(f"Scale:          Multiply each value by {factor}, round it, and hold it within 32767.")
    if fills_gaps:
        macros["MISSING"] = "INT16_MIN"
        notes.append("Gaps:           INT16_MIN stands for a missing value.")
    if len(labels):
        agreement, how = float(np.mean(given == wanted)), ""
    else:
        scales = np.broadcast_to(1 / (body.unit * units), wanted.shape[1])
        macros["OUTPUT_SCALES"] = "{" + ", ".join(f"{each:.12g}" for each in scales) + "}"
        notes.append(f"Outputs:        Divide each by its entry of {prefix}_OUTPUT_SCALES, in the header.")
        reach = _TOLERANCE * (np.ptp(wanted, axis=0).max() or np.abs(wanted).max())
        agreement = float(np.mean((np.abs(given * body.unit - wanted) <= reach).all(axis=1)))
        how = f", to {_TOLERANCE:.0%} of their range"
    found = f"agree with Python's on {math.floor(1e4 * agreement) / 100:.2f}% of {len(X):,} samples{how}"
    notes.append(f"Agreement:      The answers {found}" + f", drawn from {n_given:,}" * (len(X) < n_given) + ".")
    if agreement < _WANTED_AGREEMENT:
        warnings.warn(
            f"In integers the answers {found}. 16 bits may be too few for values with a large level or very unequal "
            "scales: even those out before the fit, or export without integers.",
            stacklevel=3,
        )
    return c_files(body, model.shape, labels, integers.dtype, name, notes, macros)


def _as_integers(X: np.ndarray, fills_gaps: bool) -> tuple[np.ndarray, float]:
    """Return the samples in the type that the C takes, and the power of two that they were multiplied by."""
    if X.dtype.kind != "f":
        return X.astype(np.uint8 if X.dtype == bool else X.dtype.newbyteorder("=")), 1.0
    if np.isnan(X).any() and not fills_gaps:
        raise ValueError(
            "samples has missing values, and in integers only a model that was fitted to some can fill them; give "
            "complete samples, or fit with prepare={'fill': True}."
        )
    scale = 2.0 ** math.floor(math.log2((ONE - 1) / HEADROOM / (float(np.nanmax(np.abs(X), initial=0)) or 1.0)))
    return np.nan_to_num(np.rint(X.astype(float) * scale), nan=-ONE).astype(np.int16), scale
