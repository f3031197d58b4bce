"""A whole model in brief: each stage's name, the shape that it gives, its bytes and its flops."""

from typing import Any, NamedTuple

from tnet.model.model import Model
from tnet.model.record import flops_of
from tnet.model.writer import Shape


class Part(NamedTuple):
    """One stage, in plain values. `kind` is its name in a model file, and `layout` the text of any network in it."""

    kind: str
    title: str
    shape: Shape
    n_bytes: int
    flops: int
    layout: str | None = None


Outline = list[list[Part]]
"""The parts of each network of a model, from the sample on. A blend has one more list, for the sum of their answers."""


def outline(model: Model) -> Outline:
    """Read the parts from the model's record. A stage that neither holds nor does anything is left out."""
    record, found = model.record(), Outline()
    for member, results in zip(model.members, record.results, strict=True):
        values: list[Any] = [getattr(each, "costs", getattr(each, "values", each)) for each in results]
        found.append([Part("sample", "sample", model.shape, 0, 0)])
        for stage, before, after in zip(member.stages, values, values[1:], strict=False):
            flops, layout = flops_of(after) - flops_of(before), getattr(stage, "layout", None)
            if stage.n_bytes or flops or after.shape != before.shape:
                text = layout and layout.to_text()
                found[-1].append(Part(stage.name, stage.title, after.shape, stage.n_bytes, flops, text))
    if model.blend:
        shares = ", ".join(f"{share:.2g}" for share in (1, *(share for share, _ in model.blend)))
        found.append([Part("blend", f"sum, by the shares {shares}", record.answer[0].shape, 0, 0)])
    parts = [part for each in found for part in each]
    # The last part also takes what belongs to no stage: a blend's shares and its sum, and any familiarity.
    left = model.n_bytes - sum(part.n_bytes for part in parts), record.flops - sum(part.flops for part in parts)
    found[-1][-1] = parts[-1]._replace(n_bytes=parts[-1].n_bytes + left[0], flops=max(parts[-1].flops + left[1], 0))
    return found
