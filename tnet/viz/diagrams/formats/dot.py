"""A scene as Graphviz source. Every position is given, so Graphviz draws the same picture."""

import graphviz

from tnet.viz.diagrams.lettering import LABEL_SIZE, Text
from tnet.viz.diagrams.scene import OUTLINE_WIDTH, WIRE_WIDTHS, Scene
from tnet.viz.figures import INK, ink_on


def to_dot(scene: Scene) -> str:
    """Write the scene as DOT."""
    graph = graphviz.Graph(
        graph_attr={"layout": "nop2", "outputorder": "edgesfirst", "pad": "0.06"},
        node_attr={"fontname": "Helvetica", "fixedsize": "shape", "style": "filled", "penwidth": str(OUTLINE_WIDTH)},
        edge_attr={"fontname": "Helvetica", "fontsize": f"{LABEL_SIZE:g}", "fontcolor": INK},
    )
    for number, shape in enumerate(scene.shapes):
        size = shape.box[1]
        look = {"shape": shape.form, "pos": _point(shape.at), "color": shape.outline, "fillcolor": shape.fill}
        look |= {"width": f"{size.real / 72:.3f}", "height": f"{size.imag / 72:.3f}"}
        graph.node(f"n{number}", **look, **_text(shape.text, ink_on(shape.fill)))
    for number, note in enumerate(scene.notes):
        graph.node(f"note{number}", pos=_point(note.at), shape="plain", style="", **_text(note.text, INK))
    for number, wire in enumerate(scene.wires):
        look = {"pos": " ".join(map(_point, wire.path)), "color": wire.color, "penwidth": str(WIRE_WIDTHS[wire.kind])}
        if wire.label:
            look |= {"label": _literal(wire.label.text.source), "lp": _point(wire.label.at)}
        if wire.head is None:
            graph.node(f"end{number}", "", pos=_point(wire.path[-1]), shape="point", width="0", style="invis")
        graph.edge(f"n{wire.tail}", f"end{number}" if wire.head is None else f"n{wire.head}", **look)
    return str(graph.source)


def _text(text: Text | None, color: str) -> dict[str, str]:
    return {"label": _literal(text.source), "fontsize": f"{text.size:g}", "fontcolor": color} if text else {"label": ""}


def _literal(text: str) -> str:
    """Escape text so that Graphviz shows it as typed, since it reads backslashes, entities and <…> as markup."""
    return graphviz.nohtml(text.replace("\\", "\\\\").replace("&", "&amp;").replace("\n", "\\n"))


def _point(z: complex) -> str:
    return f"{round(z.real, 1) + 0.0:g},{round(z.imag, 1) + 0.0:g}"
