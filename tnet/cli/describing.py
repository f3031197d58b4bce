"""The command `tnet info`, and the description that `tnet fit` prints."""

import math
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tnet._checks import dims
from tnet._files import as_path
from tnet._memory import as_bytes
from tnet._types import ClassWeight
from tnet.cli import shared
from tnet.compare.columns import Row
from tnet.compare.table import estimate_text, scoring_name
from tnet.data.axes import fitted_axes
from tnet.datasets import read_dataset as dataset
from tnet.layouts.layout import Layout
from tnet.model.rules.rule import rule_of
from tnet.network.cut import array_shape
from tnet.network.graph import Network
from tnet.saving import container
from tnet.saving.models import load


def info(args: Namespace) -> None:
    """Describe a model file, or how a data set would be read."""
    path = as_path(args.model)
    if path.is_dir() or (path.is_file() and path.suffix != ".tnet" and not container.is_model_file(path)):
        said = dataset.read(path, shared.options_of(args, fitting=True), None, shared.on_terminal()).description
        return shared.show(args, asdict(said), str(said))
    result = facts(load(path), path)
    shared.show(args, result, for_people(result))


def facts(saved: Any, path: Path) -> Row:
    """Collect what is to be said of a saved network, layout or model, as values that JSON can hold."""
    found: dict[str, Any] = {"file": str(path), "bytes": path.stat().st_size, "kind": type(saved).__name__}
    if isinstance(saved, Network):
        found |= {"kind": "Network", "parameters": saved.n_parameters}
        found["shape"] = list(array_shape(saved))
        return found | {"nodes": len(saved), "output": list(saved.output), "flops": saved.plan().flops}
    model = getattr(saved, "best_estimator_", saved)
    layout = model if isinstance(model, Layout) else model.layout_
    found |= {"structure": str(layout), "topology": layout.to_text(), "parameters": layout.n_parameters}
    if model is layout:
        return found | {"features": layout.n_features}
    found |= {"features": model.model_.n_features, "storage": model.storage_, "sample_shape": list(saved.sample_shape_)}
    found["preparation"] = getattr(saved, "preparation_", None)
    found |= {"sweeps": model.n_iter_, "stopped": model.stop_reason_}
    found["numbers"], found["data_numbers"] = model.model_.n_numbers, model.n_samples_fit_ * saved.n_features_in_
    found["axes"] = [axis._asdict() for axis in fitted_axes(saved) or ()]
    if hasattr(model, "classes_"):
        plain = type(model)().get_params()
        shown = ("scatter", "whiten_modes", "whiten", "refine", "normalize", "rule", "keep")
        options = {k: getattr(model, k) for k in shown}
        if (rule := rule_of(model.model_)).bits:
            options["bits"] = rule.bits
        if (rule.distance == "mean" and model.rule != "mean") or model.prototypes:
            options["prototypes"] = len(rule.points) // len(set(rule.codes.tolist()))
        found |= {"lam": model.lam_, "options": {key: value for key, value in options.items() if value != plain[key]}}
        more = {"prepare": model.prepare_, "class_weight": _plain(model.class_weight)}
        found["options"] |= {key: value for key, value in more.items() if value}
        found |= {"classes": shared.plain_labels(model.classes_)}
    if hasattr(model, "target_shape_"):
        options = {"rule": model.rule_, "prepare": model.prepare_, "bits": model.model_.projection.bits}
        found |= {"lam": model.lam_, "options": {key: value for key, value in options.items() if value}}
        found["targets"] = math.prod(model.target_shape_)
    if hasattr(model, "predict"):
        found |= {"samples": model.n_samples_fit_}
        found |= {"networks": len(model.model_.members), "model_bytes": model.n_bytes_, "max_bytes": saved.max_bytes}
    found |= {"ram_bytes": saved.ram_bytes_, "max_ram": getattr(saved, "max_ram", None)}
    found["integers"] = getattr(model, "integers_", False)
    if hasattr(saved, "trials_"):
        found |= {"budget": saved.budget_, "tried": len(saved.trials_), "summary": saved.summary_}
        held_out = min(saved.trials_[0]["held_out"], model.n_samples_fit_)
        found |= estimated(scoring_name(saved), saved.estimated_score_, saved.estimated_interval_, held_out)
    return found


def _plain(class_weight: ClassWeight) -> ClassWeight:
    if not isinstance(class_weight, dict):
        return class_weight
    return {str(label): weight for label, weight in class_weight.items()}


def estimated(scoring: str, score: float | None, interval: Sequence[float] | None, held_out: int) -> Row:
    """Return the facts that report an estimated score."""
    found = {"scoring": scoring, "estimated_score": score, "estimated_interval": interval, "held_out": held_out}
    return found | {"accuracy": score if scoring == "accuracy" else None}


def for_people(f: Row) -> str:
    """Write the facts as aligned lines, followed by a search's summary."""
    lines = [f"{title:<12} {text}" for title, text in (_model_lines(f) | _score_lines(f)).items()]
    summary = [textwrap.fill(line, 100) for line in f.get("summary", "").splitlines()]
    return "\n".join([*lines, "", *summary] if summary else lines)


def _model_lines(f: Row) -> Row:
    lines = {"file": f"{f['file']} ({f['kind']}, {as_bytes(f['bytes'])})"}
    if "nodes" in f:
        lines |= {"shape": dims(f["shape"]), "numbers": f"{f['parameters']:,}"}
        lines |= {"nodes": f["nodes"], "output": " ".join(f["output"]) or "a scalar", "flops": f"{f['flops']:,}"}
    if "sample_shape" in f:
        made = f["preparation"] or {}
        steps = [word for word, used in (("resized", made.get("resize")), ("grey", made.get("grey"))) if used]
        steps += [f"{made.get('sound', 'video')} at {made['rate']:g} Hz"] if made.get("rate") else []
        named = " × ".join(axis["name"] or "unnamed" for axis in f["axes"])
        named = f" ({named})" if any(axis["name"] for axis in f["axes"]) else ""
        lines["takes"] = ", ".join([f"samples of {dims(f['sample_shape'])}{named}", *steps])
    if "classes" in f:
        some = ", ".join(map(str, f["classes"][:5])) + ", …" * (len(f["classes"]) > 5)
        lines["learnt from"] = f"{f['samples']:,} samples of {len(f['classes'])} classes ({some})"
    if "targets" in f:
        lines["learnt from"] = f"{f['samples']:,} samples with {f['targets']} target{'s' * (f['targets'] > 1)}"
    if "structure" in f:
        lines["structure"] = f["structure"] + (f", the best of {f['tried']} tried" if "tried" in f else "")
        lines["features"] = f"{f['features']:,}"
    if "lam" in f:
        lines["settings"] = ", ".join(f"{key}={value}" for key, value in {"lam": f["lam"], **f["options"]}.items())
    if f.get("networks", 1) > 1:
        lines["blend"] = f"{f['networks']} networks; the lines above are of the first"
    if "storage" in f:
        budget = f" (budget {f['budget']:g})" if f.get("budget") else ""
        beside = f", which take {as_bytes(f['data_bytes'])}" if "data_bytes" in f else ""
        lines["numbers"] = f"{f['numbers']:,}, beside the training data's {f['data_numbers']:,}{beside}"
        lines["storage"] = f"{f['storage']:.3g}, counted in numbers and not in bytes" + budget
    if "model_bytes" in f:
        budget = f" (budget {f['max_bytes']:,})" if f["max_bytes"] else ""
        lines["bytes"] = f"{f['model_bytes']:,} to {'classify' if f.get('classes') else 'predict'} with" + budget
    if "ram_bytes" in f:
        budget = f" (budget {f['max_ram']:,})" if f["max_ram"] else ""
        lines["RAM"] = f"{f['ram_bytes']:,} bytes in the exported C{', in integers' * f['integers']}" + budget
    return lines


def _score_lines(f: Row) -> dict[str, str]:
    lines = {}
    if "fit_seconds" in f:
        lines["fit"] = f"{f['fit_seconds']:.1f} s, with all validation"
    if f.get("estimated_score") is not None:
        where = f" on {f['held_out']:,} held-out samples" + (f", in {f['groups']:,} groups" if f.get("groups") else "")
        text = estimate_text(f["scoring"], f["estimated_score"], f["estimated_interval"], where)
        lines |= {"accuracy": text} if f["scoring"] == "accuracy" else {"score": f"{f['scoring']} {text}"}
    elif "fit_seconds" in f:
        lines["score" if "targets" in f else "accuracy"] = "unknown: too few samples to hold any out"
    for part in ("validation", "test"):
        if scored := f.get(part):
            scores = [f"accuracy {scored['accuracy']:.1%}"] if "accuracy" in scored else []
            first, *more = scores + ([f"{f['scoring']} {scored['score']:.3f}"] if f["scoring"] != "accuracy" else [])
            lines[part] = "; ".join([f"{first} on the {scored['samples']:,} samples of that part", *more])
    return lines
