"""The look of each vertex: its shape, size, colour and text."""

from collections.abc import Iterable

from tnet.viz.diagrams.arranging.arrangement import Arrangement
from tnet.viz.diagrams.lettering import Text
from tnet.viz.diagrams.scene import Shape
from tnet.viz.diagrams.skeleton import Skeleton
from tnet.viz.diagrams.style import Style
from tnet.viz.figures import GREY, INK, PALETTE, tint

_SMALLEST, _LARGEST = 24.0, 42.0
"""The bounds on a node's diameter, in points. A name that the largest cannot hold stands beside its node."""
_PADDING = 6.0
DOT = 6.0 + 6.0j
"""The size of a junction, and of the end of an axis that is summed alone."""


def diameter(skeletons: Iterable[Skeleton], style: Style, is_tight: bool = False) -> float:
    """Return the one diameter of all nodes. It holds every name that a node can hold, or if tight the usual name."""
    needed = [_needed(style.node_text(vertex.name)) for skeleton in skeletons for vertex in skeleton.vertices]
    held = sorted(each for each in needed if each <= _LARGEST)
    return held[len(held) // 2] if is_tight and held else max([_SMALLEST, *held])


def fits(text: Text, diameter: float) -> bool:
    """Tell whether a node of this diameter holds the text."""
    return _needed(text) <= diameter


def vertex_shapes(skeleton: Skeleton, arrangement: Arrangement, style: Style, diameter: float) -> list[Shape]:
    """Return a shape for each vertex, at the origin. Colours tell branches apart, or in one branch kinds of node."""
    shapes = []
    for number, (name, role, branch) in enumerate(skeleton.vertices):
        if role == "junction":
            color = wire_color(skeleton, number)
            shapes.append(Shape("", 0j, "circle", DOT, color, color))
            continue
        form = "square" if role == "sample" else arrangement.forms.get(number, "circle")
        if has_branches(skeleton):
            color = GREY if role == "sample" else PALETTE[branch % len(PALETTE)]
        elif number == skeleton.outlet:
            color = PALETTE[1]
        else:
            is_outer = form == "square" if number in arrangement.forms else skeleton.modes[number]
            color = PALETTE[0 if is_outer else 2]
        shapes.append(styled(name, form, diameter * (1 + 1j), color, style))
    return shapes


def styled(name: str, form: str, size: complex, color: str, style: Style) -> Shape:
    """Return a node's shape at the origin, in the form and the colour that the user gave if there are any."""
    text, fill = style.node_text(name), style.color(name)
    outline = color if fill is None else INK
    inside = text if form == "box" or fits(text, size.real) else None
    return Shape(name, 0j, style.form(name) or form, size, outline, fill or tint(color), inside)


def has_branches(skeleton: Skeleton) -> bool:
    """Tell whether the diagram is of a layout with several feature axes."""
    return skeleton.outlet is not None and skeleton.vertices[skeleton.outlet].role == "sample"


def wire_color(skeleton: Skeleton, vertex: int) -> str:
    """Return the colour of the links that leave a vertex, which is that of its branch if there are several."""
    return PALETTE[skeleton.vertices[vertex].branch % len(PALETTE)] if has_branches(skeleton) else INK


def _needed(text: Text) -> float:
    return abs(complex(text.extent.real, 0.7 * text.extent.imag)) + _PADDING
