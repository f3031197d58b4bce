"""An estimator's fitted attributes are views of its stages. Only the stages are stored, in files and in pickles."""

from typing import Any

from tnet.estimators.migration import migrated
from tnet.model.model import Model
from tnet.model.preparation.level import Centre


def attributes_of(model: Model) -> dict[str, Any]:
    """Return the fitted attributes that show the model's stages, by name."""
    head, rule = model.head, model.rule
    found = {"layout_": model.projection.layout, "network_": model.projection.network}
    if rule is None:
        return found | {"mean_": next(step.mean for step in model.preparation if isinstance(step, Centre))}
    of_head = {"head_": head.matrix, "offset_": head.offset, "normalize_": head.normalize}
    return found | of_head | {"rule_": rule.distance, "projections_": rule.points, "projection_classes_": rule.codes}


def stored(state: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's arguments and attributes without those that only show its stages."""
    views = attributes_of(state["model_"]) if "model_" in state else {}
    return {name: value for name, value in state.items() if name not in views}


def restored(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Undo `stored`, also for what an earlier release stored."""
    state = migrated(kind, state)
    return state | attributes_of(state["model_"]) if "model_" in state else state
