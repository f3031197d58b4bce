"""A whole model as a column of boxes for each network, from the sample down to the answer."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tnet._checks import dims
from tnet._memory import as_bytes
from tnet.compare.columns import short_count
from tnet.model.outline import Part
from tnet.viz.diagrams.lettering import LABEL_SIZE, Text
from tnet.viz.diagrams.scene import Label, Scene, Shape, Wire, line
from tnet.viz.diagrams.style import Style
from tnet.viz.figures import GREY, INK, PALETTE, tint

_COSTLY = 0.25
"""A part that takes at least this share of the model's bytes or of its flops is marked."""

_PADDING, _WIRE, GAP, _LINE = 14 + 8j, 20.0, 10.0, 24
"""The room around a box's text, the least length of a wire and the gap to a graph in points, and the letters a line."""


def column(parts: Sequence[Part], graphs: Mapping[int, Scene], totals: tuple[int, int], style: Style) -> Scene:
    """Place the parts below one another, with each one's graph beside it. `totals` are the model's bytes and flops."""
    boxes, scene, bottom = [_box(part, totals, style) for part in parts], Scene(), 0.0
    width, floor = max(box.size.real for box in boxes), 0.0
    for number, box in enumerate(boxes):
        graph_height = graphs[number].box[1].imag if number in graphs else 0.0
        # A graph may reach past the boxes above and below its own, but not into the graph before it.
        middle = min(bottom - _WIRE * bool(number) - box.size.imag / 2, floor - graph_height / 2 if graph_height else 0)
        scene.shapes.append(replace(box, at=1j * middle, size=complex(width, box.size.imag)))
        bottom, floor = middle - box.size.imag / 2, middle - graph_height / 2 if graph_height else floor
    for number, (part, box) in enumerate(zip(parts, scene.shapes, strict=True)):
        below, text = box.at - 0.5j * box.size.imag, Text.plain(dims(part.shape), LABEL_SIZE)
        head = number + 1 if number + 1 < len(parts) else None
        path = line(box.at, below - 1j * _WIRE if head is None else scene.shapes[head].at)
        label = Label(below + 5 + text.extent.real / 2 - 0.5j * _WIRE, text)
        scene.wires.append(Wire(number, head, path, "bond", INK, label))
    for number, graph in graphs.items():
        at, size = graph.box
        scene.add(graph, scene.shapes[number].at + width / 2 + GAP + size.real / 2 - at)
    return scene


def _box(part: Part, totals: tuple[int, int], style: Style) -> Shape:
    """Return a part's box, which gives its bytes and its flops, each also as a share of the whole model's."""
    shares = [used / (total or 1) for used, total in zip((part.n_bytes, part.flops), totals, strict=True)]
    costs = f"\n{as_bytes(part.n_bytes)} ({shares[0]:.0%})" * bool(part.n_bytes)
    costs += f"\n{short_count(part.flops)} flops ({shares[1]:.0%})" * bool(part.flops)
    is_named = part.kind in style.names
    usual = Text.plain(textwrap.fill(part.title, _LINE), LABEL_SIZE)
    title = replace(style.node_text(part.kind), size=LABEL_SIZE) if is_named else usual
    text, color = title.followed_by(costs), PALETTE[1] if max(shares) >= _COSTLY else None
    fill = style.color(part.kind) or tint(color or "#FFFFFF")
    return Shape(part.kind, 0j, "box", text.extent + _PADDING, color or GREY, fill, text)
