"""Estimators as earlier releases held them, in model files and in pickles, brought to today's form."""

import inspect
from typing import Any

import numpy as np

from tnet.model.features.head import Head
from tnet.model.features.projection import Projection
from tnet.model.model import HARMLESS_ROUNDING, Model
from tnet.model.preparation.fill import FillStep
from tnet.model.preparation.level import Centre, Rescale
from tnet.model.rules.rule import Rule


def migrated(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Bring an estimator's arguments and attributes to today's form. Today's come back unchanged."""
    parameters = inspect.signature(kind).parameters
    state = {name: parameter.default for name, parameter in parameters.items()} | state
    if "trials_" in state:
        return {"estimated_score_": None, "estimated_interval_": None, "summary_": ""} | state
    state = _with_stages(state) if "network_" in state else state
    if "model_" in state and "objective_history_" in state:
        return {"prepare_": {}} | state if "needs_float64_" in state else _with_precision(state)
    return state


def _with_precision(state: dict[str, Any]) -> dict[str, Any]:
    """Guess from the stages alone whether the samples need float64, which older files do not say."""
    model, eps = state["model_"], np.finfo(np.float32).eps
    if isinstance(model.rule, Rule):
        level, spread = model.head.offset, np.ptp(model.rule.points, axis=0).max()
    else:
        level, spread = model.preparation[-1].mean, abs(state["objective_history_"][-1]) ** 0.5
    exponent = max((abs(step.exponent) for step in model.preparation if isinstance(step, Rescale)), default=0)
    is_lost = level is not None and np.abs(level).max() * eps > HARMLESS_ROUNDING * spread
    return {"prepare_": {}, "needs_float64_": bool(is_lost or exponent > -np.finfo(np.float32).minexp)} | state


def _with_stages(state: dict[str, Any]) -> dict[str, Any]:
    """Turn the attributes of format 1 into the stages of a model."""
    layout, shape = state.pop("layout_"), state["sample_shape_"]
    projection = Projection(layout, layout.numbered.cores(state.pop("network_")))
    if "mean_" in state:
        mean = state.pop("mean_")
        return state | {"model_": Model(shape, (FillStep(mean, spare=True), Centre(mean)), projection, Head())}
    head = Head(state.pop("head_", None), state.pop("offset_", None), state.pop("normalize_", False))
    points, codes = state.pop("projections_"), np.asarray(state.pop("projection_classes_"))
    rule = Rule(points, codes, len(state["classes_"]), state.pop("rule_", "nearest"))
    if head.matrix is not None or state.get("refine"):
        rule = rule.with_cautious_temperature()
    return state | {"model_": Model(shape, (), projection, head, rule)}
