"""A scene as a TikZ picture that a person can edit. It needs no TikZ library."""

import re

from tnet import _latex
from tnet.viz.diagrams.lettering import LABEL_SIZE, LINE_HEIGHT, NAME_SIZE, TITLE_SIZE, Text
from tnet.viz.diagrams.scene import OUTLINE_WIDTH, WIRE_WIDTHS, Label, Scene, Shape, Wire
from tnet.viz.figures import INK, ink_on

_FONTS = {NAME_SIZE: "node text", LABEL_SIZE: "edge text", TITLE_SIZE: "title text"}


def to_tikz(scene: Scene, width: float | None) -> str:
    """Write the scene as a `tikzpicture`, in which all else follows the nodes' coordinates."""
    return _Picture(scene).source(width)


class _Picture:
    """A scene, with the names that its nodes, colours and outlines have in TikZ."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.ids = scene, list[str]()
        for number, shape in enumerate(scene.shapes):
            is_usable = re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,30}", shape.name) and shape.name not in self.ids
            self.ids.append(shape.name if is_usable else f"node-{number}")
        self.colors, self.outlines = {INK: "ink"}, dict[str, str]()

    def source(self, width: float | None) -> str:
        """Return the whole picture. For a given width, its text follows the document's size as far as there is room."""
        scene = self.scene
        most = f"\\csname f@size\\endcsname / {NAME_SIZE:g}, {width / scene.box[1].real:.4f}" if width else "1"
        places = (f"\\coordinate ({name}) at {_point(s.at)};" for name, s in zip(self.ids, scene.shapes, strict=True))
        body = ["% The nodes' places. Their edges and labels move with them.", *places]
        # A label with a white ground comes after the wires that it covers.
        wires = sorted(scene.wires, key=lambda wire: bool(wire.label and wire.label.covers))
        body += ["% Edges", *map(self._wire, wires), "% Nodes", *map(self._shape, self.ids, scene.shapes)]
        body += ["% Titles and long names"] * bool(scene.notes) + [self._note(note) for note in scene.notes]
        styles = [f"{kind}/.style={{line width={width:g}*\\tnetscale pt}}" for kind, width in WIRE_WIDTHS.items()]
        styles.append(f"core/.style={{line width={OUTLINE_WIDTH:g}*\\tnetscale pt, line join=round}}")
        for size, name in _FONTS.items():
            font = f"\\fontsize{{{size:g}}}{{{LINE_HEIGHT * size:g}}}\\selectfont"
            styles.append(f"{name}/.style={{font={font}, text=ink, align=center, inner sep=1pt}}")
        styles += [f"{name}/.style={{insert path={{{path}}}}}" for path, name in self.outlines.items()]
        lines = [
            "\\begingroup%",
            "% The picture shrinks to the width of the line if it must. Write a number here for another scale.",
            f"\\pgfmathsetmacro{{\\tnetscale}}{{min({most}, \\linewidth / 100 / {scene.box[1].real / 100:.2f})}}%",
            *(f"\\definecolor{{{name}}}{{HTML}}{{{color[1:]}}}%" for color, name in self.colors.items()),
            "\\noindent" * bool(width) + "\\begin{tikzpicture}[x=1pt, y=1pt, scale=\\tnetscale, transform shape,",
            ",\n".join(f"    {style}" for style in styles) + "]",
            *(f"  {each}" for each in body),
            "\\end{tikzpicture}%",
            "\\endgroup",
        ]
        return _latex.with_definitions("\n".join(lines) + "\n")

    def _wire(self, wire: Wire) -> str:
        start = f"({self.ids[wire.tail]})"
        pieces, path = [], wire.path
        for i in range(0, len(path) - 1, 3):
            a, leaving, arriving, b = path[i : i + 4]
            end = f"({self.ids[wire.head]})" if wire.head is not None and i + 4 == len(path) else f"++{_point(b - a)}"
            is_straight = a != b and max(abs(((point - a) / (b - a)).imag) for point in (leaving, arriving)) < 1e-3
            controls = f".. controls +{_point(leaving - a)} and +{_point(arriving - b)} .."
            pieces.append(f"{'--' if is_straight else controls} {end}")
        label = ""
        if wire.label:
            anchor, where = (path[-1], "pos=1") if wire.head is None else (complex(wire.points(3)[1]), "pos=0.5")
            options = f"{where}, shift={{{_point(wire.label.at - anchor)}}}" + ", fill=white" * wire.label.covers
            label = " " + _node(wire.label.text, options)
        return f"\\draw[{wire.kind}, {self._color(wire.color)}] {start} {' '.join(pieces)}{label};"

    def _shape(self, name: str, shape: Shape) -> str:
        if shape.form == "circle":
            path = f"circle[radius={shape.size.real / 2:.1f}]"
        else:
            path = " -- ".join(f"+{_point(corner)}" for corner in shape.corners) + " -- cycle"
        alike = sum(each.startswith(f"{shape.form} outline") for each in self.outlines.values())
        outline = self.outlines.setdefault(path, f"{shape.form} outline" + f" {alike + 1}" * bool(alike))
        color = "" if ink_on(shape.fill) == INK else "text=white"
        text = f" ({name}) {_node(shape.text, color)}" if shape.text else ""
        look = f"draw={self._color(shape.outline)}, fill={self._color(shape.fill)}"
        return f"\\path[core, {look}] ({name}) [{outline}]{text};"

    def _note(self, note: Label) -> str:
        """Write a title at its own place, and a name at an offset from the nearest node, which is its own."""
        if note.text.size == TITLE_SIZE:
            return f"\\path {_point(note.at)} {_node(note.text)};"
        name, shape = min(zip(self.ids, self.scene.shapes, strict=True), key=lambda pair: abs(pair[1].at - note.at))
        return f"\\path ({name}) +{_point(note.at - shape.at)} {_node(note.text)};"

    def _color(self, color: str) -> str:
        return self.colors.setdefault(color, f"color{len(self.colors)}")


def _node(text: Text, options: str = "") -> str:
    pieces = (_latex.math(piece) if i % 2 else _latex.text(piece, "\\\\") for i, piece in enumerate(text.pieces))
    return f"node[{', '.join(filter(None, (_FONTS[text.size], options)))}] {{{''.join(pieces)}}}"


def _point(z: complex) -> str:
    return f"({round(z.real, 1) + 0.0:g},{round(z.imag, 1) + 0.0:g})"
