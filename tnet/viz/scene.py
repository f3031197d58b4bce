"""A picture as boxes and wires at fixed places, and its DOT source. Points are complex numbers, y upward."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import graphviz
import numpy as np

from tnet._files import printable

# Okabe and Ito's colours, which stay apart under every common colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999933", "#000000")
INK, GREY = "#222222", "#666666"
FONT = "Helvetica"
NAME_SIZE, LABEL_SIZE = 13, 11
WIRES = {
    "mode": {"penwidth": "1.3", "style": "dashed"},
    "bond": {"penwidth": "1.8"},
    "feature": {"penwidth": "4.5"},
}


def tint(colour: str) -> str:
    """Return a pale version of a colour, for filling a box."""
    return "#" + "".join(f"{round(255 - 0.2 * (255 - int(colour[i : i + 2], 16))):02X}" for i in (1, 3, 5))


def literal(text: str) -> str:
    """Escape text so that Graphviz shows it as typed, since it reads backslashes, entities and <…> as markup."""
    return graphviz.nohtml(printable(text).replace("\\", "\\\\").replace("&", "&amp;").replace("\n", "\\n"))


def extent(text: str, font_size: float) -> complex:
    """Estimate the width and height of text, on the wide side, as the reader's fonts are unknown."""

    def em(char: str) -> float:
        if unicodedata.east_asian_width(char) in "WF" or char in "MWmw@%":
            return 1.0
        return 0.38 if char in "ijl.,:;|!'() " else 0.76 if char.isupper() or not char.isalnum() else 0.63

    lines = printable(text).split("\n")
    return font_size * complex(max(sum(map(em, line)) for line in lines), 1.2 * len(lines))


def edge_text(label: str, size: int) -> str:
    """Return an edge's label with its size."""
    return f"{label} ({size})"


@dataclass
class Box:
    """A node. With no text it is a junction's dot, larger if `square`, or the unseen end of an open edge."""

    at: complex
    text: str | None = None
    colour: str | None = None
    square: bool = False

    @property
    def size(self) -> complex:
        """Return the box's width and height, in points."""
        if self.text is None:
            return (15 + 15j if self.square else 7 + 7j) if self.colour else 0j
        needed = extent(self.text, NAME_SIZE)
        return complex(max(needed.real + 14, 36), max(needed.imag + 14, 36))


@dataclass
class Wire:
    """An edge between two boxes. `path` holds cubic Bézier control points, and `spot` is the text's centre."""

    tail: int
    head: int
    path: list[complex]
    kind: str
    colour: str
    text: str | None = None
    spot: complex = 0j

    def points(self, count: int) -> np.ndarray:
        """Return `count` points along each piece."""
        t = np.linspace(0, 1, count)[:, None]
        weights = np.array([1, 3, 3, 1]) * t ** np.arange(4) * (1 - t) ** np.arange(3, -1, -1)
        return np.concatenate([weights @ self.path[i : i + 4] for i in range(0, len(self.path) - 1, 3)])


def line(a: complex, b: complex, bow: float = 0.0) -> list[complex]:
    """Return a straight path, or one that bulges by `bow` to the left."""
    side = 1j * (b - a) / abs(b - a) * bow * 4 / 3 if bow else 0
    return [a, a + (b - a) / 4 + side, b - (b - a) / 4 + side, b]


def to_rim(size: complex, way: complex) -> float:
    """Return how far from a box's centre its edge lies, in the direction `way`."""
    if size == 36 + 36j:
        return 18.0
    return min(size.real / max(abs(way.real), 1e-9), size.imag / max(abs(way.imag), 1e-9)) / 2


def leg(box: Box, end: complex) -> list[complex]:
    """Return the path of an open edge. It starts just under the rim, so that its first dash touches the node."""
    way = (end - box.at) / abs(end - box.at)
    return line(box.at + way * (to_rim(box.size, way) - 1), end)


@dataclass
class Scene:
    """A picture as boxes and wires that all have their places."""

    boxes: list[Box] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)

    def add(self, box: Box) -> int:
        """Add a box, and return its number."""
        self.boxes.append(box)
        return len(self.boxes) - 1

    def to_dot(self) -> str:
        """Write the scene as DOT. Every position is given, so any Graphviz draws the same picture."""
        graph = graphviz.Graph(
            graph_attr={"layout": "nop2", "outputorder": "edgesfirst", "pad": "0.15"},
            node_attr={"fontname": FONT, "fontsize": str(NAME_SIZE), "fontcolor": INK, "fixedsize": "shape"},
            edge_attr={"fontname": FONT, "fontsize": str(LABEL_SIZE), "fontcolor": INK},
        )
        for i, box in enumerate(self.boxes):
            look = {"width": f"{box.size.real / 72:.3f}", "height": f"{box.size.imag / 72:.3f}", "pos": _point(box.at)}
            if box.text is None:
                look |= {"shape": "point"} | ({"color": box.colour} if box.colour else {"style": "invis"})
            else:
                circle = box.size == 36 + 36j and not box.square
                look |= {"shape": "circle" if circle else "box", "style": "filled" if box.square else "filled,rounded"}
                look |= {"color": box.colour or INK, "fillcolor": tint(box.colour or GREY), "penwidth": "1.6"}
            graph.node(f"n{i}", literal(box.text or ""), **look)
        for wire in self.wires:
            look = {"pos": " ".join(map(_point, wire.path)), "color": wire.colour, **WIRES[wire.kind]}
            if wire.text is not None:
                look |= {"label": literal(wire.text), "lp": _point(wire.spot)}
            graph.edge(f"n{wire.tail}", f"n{wire.head}", **look)
        return str(graph.source)


def stacked(scenes: Sequence[tuple[str, Scene]]) -> Scene:
    """Combine scenes into one, each below the last and under its caption."""
    whole, top = Scene(), 0.0
    for caption, scene in scenes:
        things = [(box.at, box.size) for box in scene.boxes]
        things += [(wire.spot, extent(wire.text, LABEL_SIZE)) for wire in scene.wires if wire.text]
        corners = np.array([at + sign * size / 2 for at, size in things for sign in (-1, 1)])
        title = Box(0j, caption, square=True)
        title.at = complex(title.size.real / 2, top - title.size.imag / 2)
        shift, first = (
            complex(-corners.real.min(), top - title.size.imag - 14 - corners.imag.max()),
            whole.add(title) + 1,
        )
        whole.boxes += [replace(box, at=box.at + shift) for box in scene.boxes]
        for w in scene.wires:
            path = [point + shift for point in w.path]
            whole.wires.append(replace(w, tail=w.tail + first, head=w.head + first, path=path, spot=w.spot + shift))
        top = shift.imag + corners.imag.min() - 30
    return whole


def _point(z: complex) -> str:
    return f"{round(z.real, 1) + 0.0:g},{round(z.imag, 1) + 0.0:g}"
