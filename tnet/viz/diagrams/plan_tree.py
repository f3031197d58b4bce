"""A plan as its tree of contractions, with the arrays at the top and the result at the bottom."""

from dataclasses import replace

from tnet._checks import dims
from tnet.compare.columns import short_count
from tnet.network.plan import Plan
from tnet.viz.diagrams.lettering import LABEL_SIZE, NAME_SIZE, Text
from tnet.viz.diagrams.scene import Scene, Shape, Wire, line
from tnet.viz.figures import GREY, PALETTE, tint

_COSTLY = 0.2
"""A step that takes at least this share of the flops is marked."""
_PADDING, _GAP, _PITCH = 12 + 8j, 10.0, 58.0
"""The room around a box's text, between boxes of one row, and from row to row, in points."""


def plan_scene(plan: Plan) -> Scene:
    """Place each step below its operands. Subtrees stand as close as their rows allow."""
    shapes, operands = _boxes(plan), [() for _ in plan.names] + [tuple(step.operands) for step in plan.steps]
    outlines: list[list[tuple[float, float]]] = []  # For each subtree, the left and right ends of its rows.
    offsets: dict[int, float] = {}
    for shape, own in zip(shapes, operands, strict=True):
        rows: list[tuple[float, float]] = []
        for operand in own:
            added = outlines[operand]
            x = offsets[operand] = max((a[1] - b[0] + _GAP for a, b in zip(rows, added, strict=False)), default=0.0)
            added = [(left + x, right + x) for left, right in added]
            rows = [(a[0], b[1]) for a, b in zip(rows, added, strict=False)] + rows[len(added) :] + added[len(rows) :]
        middle = offsets[own[-1]] / 2 if own else 0.0
        offsets |= {operand: offsets[operand] - middle for operand in own}
        half = shape.size.real / 2
        outlines.append([(-half, half), *((left - middle, right - middle) for left, right in rows)])
    wires = []
    for number in reversed(range(len(shapes))):
        for operand in operands[number]:
            shapes[operand] = replace(shapes[operand], at=shapes[number].at + complex(offsets[operand], _PITCH))
            wires.append(Wire(operand, number, line(shapes[operand].at, shapes[number].at), "bond", GREY))
    return Scene(shapes, wires)


def _boxes(plan: Plan) -> list[Shape]:
    """Return a box for each array and each step. Costly steps are marked, and the costliest unless most are like it."""

    def box(name: str, text: Text, color: str | None) -> Shape:
        return Shape(name, 0j, "box", text.extent + _PADDING, color or GREY, tint(color or "#FFFFFF"), text)

    shapes = [box(name, Text.plain(name, NAME_SIZE), PALETTE[0]) for name in plan.names]
    flops = sorted(step.flops for step in plan.steps)
    for number, step in enumerate(plan.steps, 1):
        share = step.flops / plan.flops
        is_costly = share >= _COSTLY or step.flops == flops[-1] > flops[len(flops) // 2]
        text = f"#{number}  {step.einsum}\n{dims(step.shape)}\n{short_count(step.flops)} flops, {share:.0%}"
        shapes.append(box(f"step{number}", Text.plain(text, LABEL_SIZE), PALETTE[1] if is_costly else None))
    return shapes
