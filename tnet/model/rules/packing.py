"""Converting a rule's points to the form that files and exports hold. `fields` are the rule's, by name."""

from typing import Any

import numpy as np

from tnet.model import quantization
from tnet.model.writer import Points, Writer

_LOG_WEIGHTS = "falls"
"""The name that model files give to the points' log weights."""


def pack(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a rounded rule's fields with points as whole levels, classes as counts and weights as log steps."""
    rest = dict(fields)
    points, codes, weights, grades = (rest.pop(name) for name in ("points", "codes", "weights", "grades"))
    levels, log_weights = quantization.point_levels(points, rest["steps"], rest["bits"]), None
    if weights is not None:
        log_weights = np.rint(np.log(weights[grades]) / -quantization.LOG_WEIGHT_STEP).astype(np.uint8)
    levels = levels if rest["bits"] == 8 else quantization.to_nibbles(levels)
    return rest | {"levels": levels, "counts": _counts(codes, rest["n_classes"]), _LOG_WEIGHTS: log_weights}


def unpack(stored: dict[str, Any]) -> dict[str, Any]:
    """Undo `pack`."""
    rest = dict(stored)
    levels, counts, log_weights = (rest.pop(name) for name in ("levels", "counts", _LOG_WEIGHTS))
    codes = np.arange(rest["n_classes"], dtype=np.min_scalar_type(rest["n_classes"])).repeat(counts.astype(np.intp))
    if rest["bits"] == 4:
        levels = quantization.from_nibbles(levels, (len(codes), len(rest["steps"])))
    weights = {} if log_weights is None else weights_and_grades(log_weights)
    return rest | weights | {"points": levels * rest["steps"], "codes": codes}


def weights_and_grades(log_weights: np.ndarray) -> dict[str, Any]:
    """Convert each point's log steps to the rule's distinct `weights`, and each point's place among them."""
    distinct, grades = np.unique(log_weights, return_inverse=True)
    return {"weights": np.exp(distinct * -quantization.LOG_WEIGHT_STEP), "grades": grades.astype(np.uint8)}


def write_points(
    out: Writer, stored: dict[str, Any], points: np.ndarray, codes: np.ndarray, weights: np.ndarray | None
) -> Points:
    """Add a rule's tables to an export. `points`, `codes` and `weights` are as its distance sees them."""
    order, bits, relative = np.argsort(codes, kind="stable"), stored["bits"], None
    if bits:
        levels = out.table(stored["levels"]) if bits == 8 else out.nibbles(stored["levels"], points.shape)
        values = out.map("mul", levels, out.table(stored["steps"][None]))
        if stored[_LOG_WEIGHTS] is not None:
            relative = out.map("exp", out.map("mul", out.table(stored[_LOG_WEIGHTS]), -quantization.LOG_WEIGHT_STEP))
    else:
        values = out.table(points[order])
        if weights is not None and np.ptp(weights):
            distinct, grades = np.unique(weights[order] / weights.max(), return_inverse=True)
            relative = out.lookup(distinct.astype(np.float32), grades.astype(np.min_scalar_type(len(distinct))))
    return Points(
        values,
        _counts(codes, stored["n_classes"]),
        stored["n_classes"],
        relative,
        exponent=-2 / (stored["dimension"] or np.inf),
        eps=float(np.finfo(points.dtype).eps),
        level=float(np.median(np.square(points, dtype=float).sum(axis=1))),
    )


def _counts(codes: np.ndarray, n_classes: int) -> np.ndarray:
    """Count the points of each class, or return one number if all have as many."""
    counts = np.bincount(codes, minlength=n_classes)
    return (counts if np.ptp(counts) else counts[:1]).astype(np.min_scalar_type(counts.max()))
