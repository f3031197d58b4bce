"""Estimators as the first release held them, in its model files and in pickles, brought to today's form."""

import inspect
from typing import Any

import numpy as np

from tnet.model.features.head import Head
from tnet.model.features.projection import Projection
from tnet.model.model import Model
from tnet.model.preparation.fill import FillStep
from tnet.model.preparation.level import Centre
from tnet.model.rules.rule import Rule


def migrated(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Bring an estimator's arguments and attributes from format 1 to today's form. Today's come back unchanged."""
    parameters = inspect.signature(kind).parameters
    state = {name: parameter.default for name, parameter in parameters.items()} | state
    if "trials_" in state:
        return {"estimated_score_": None, "estimated_interval_": None, "summary_": ""} | state
    if "network_" not in state:
        return state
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
    preparation: dict[str, Any] = {"prepare_": {}} if "prepare" in state else {}
    return state | preparation | {"model_": Model(shape, (), projection, head, rule)}
