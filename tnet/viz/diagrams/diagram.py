"""The function `tnet.draw`, and the diagram that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes

from tnet import _files
from tnet._cached import cached_property
from tnet.data.axes import Fitted
from tnet.layouts.layout import Layout
from tnet.model.model import Model
from tnet.model.preparation.filters import FilterStep, filters_of, modes_in_words
from tnet.network.graph import Network
from tnet.network.plan import Plan
from tnet.viz.diagrams import nodes
from tnet.viz.diagrams.arranging import choice
from tnet.viz.diagrams.composing import compose
from tnet.viz.diagrams.formats.dot import to_dot
from tnet.viz.diagrams.formats.figure import draw_into, to_figure
from tnet.viz.diagrams.formats.tikz import to_tikz
from tnet.viz.diagrams.lettering import TITLE_SIZE, Text
from tnet.viz.diagrams.plan_tree import plan_scene
from tnet.viz.diagrams.scene import Scene, side_by_side
from tnet.viz.diagrams.skeleton import Skeleton
from tnet.viz.diagrams.style import Style
from tnet.viz.figures import render

FORMATS = (".svg", ".png", ".pdf", ".tex", ".dot")

Drawable = Network | Layout | Plan | Fitted
"""What has a diagram. A fitted model is drawn as its layout and its head."""


@dataclass(frozen=True, repr=False)
class Diagram:
    """A picture of one or more networks, which shows itself in a notebook.

    Attributes
    ----------
    positions : dict
        The `(x, y)` of each node, to adjust and pass back to `draw`. With several panels, a key is `(title, node)`.
    svg, dot, tikz : str
        The picture in each of these forms.
    """

    _scene: Scene
    positions: dict[Any, tuple[float, float]]

    @cached_property
    def svg(self) -> str:
        return self._content(".svg").decode()

    @cached_property
    def dot(self) -> str:
        return to_dot(self._scene)

    @cached_property
    def tikz(self) -> str:
        return to_tikz(self._scene)

    def _content(self, suffix: str) -> bytes:
        if suffix in (".dot", ".tex"):
            return (self.dot if suffix == ".dot" else self.tikz).encode()
        with rc_context({"savefig.bbox": "standard", "savefig.facecolor": "white", "text.usetex": False}):
            return render(to_figure(self._scene), suffix[1:])

    def _repr_svg_(self) -> str:
        return self.svg


def draw(
    what: Drawable | Mapping[str, Drawable],
    path: _files.StrPath | None = None,
    arrange: str = "auto",
    positions: Mapping[Any, Any] | None = None,
    colors: Mapping[str, Any] | None = None,
    shapes: Mapping[str, str] | None = None,
    names: Mapping[str, str] | None = None,
    edge_labels: str | None = "both",
    ax: Axes | None = None,
) -> Diagram:
    r"""Draw a diagram of a network's nodes and edges.

    Parameters
    ----------
    what : Network, Layout, plan, fitted model, or a dict of them by title
        A plan is drawn as its tree of contractions. A dict's entries stand side by side, at one scale.
    path : path, optional
        A file to write, which ends in .svg, .png, .pdf, .dot, or .tex for a TikZ picture that can be `\input`.
    arrange : {"auto", "layers", "circle", "grid", "spring"}
        "auto" goes by the graph's properties. "layers" has the modes at the bottom and the features at the top.
    positions : dict, optional
        The `(x, y)` of some or all nodes, with y upward. The others stay where `arrange` puts them, about 1 apart.
    colors : dict, optional
        A matplotlib colour for each node, or for a pattern such as `"U*"`. A name wins over a pattern, and a later
        pattern over an earlier one.
    shapes : dict, optional
        "circle", "square", "triangle" or "diamond", by node or by pattern.
    names : dict, optional
        The text to show for a node or an edge. Only here is `$…$` set as mathematics.
    edge_labels : {"both", "size", "name", None}
        What to write beside each edge.
    ax : matplotlib.axes.Axes, optional
        An Axes to draw into.

    Returns
    -------
    Diagram
        It has the texts `svg`, `dot` and `tikz` and the nodes' `positions`, and shows itself in a notebook.

    Examples
    --------
    >>> tnet.draw(tnet.Layout.tt((4, 4), 3), "train.svg", names={"U0": "$U_1$"}, edge_labels="size").positions
    {'U0': (0.0, 0.0), 'U1': (1.0, 0.0)}
    """
    suffix = None if path is None else _files.check_output(path, FORMATS).suffix.lower()
    if ax is not None and not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes; got a {type(ax).__name__}.")
    diagram = _diagram(_panels(what), Style.of(arrange, positions, colors, shapes, names, edge_labels))
    if path is not None and suffix is not None:
        _files.write(path, diagram._content(suffix))
    if ax is not None:
        draw_into(ax, diagram._scene)
    return diagram


def _diagram(panels: dict[Any, Skeleton | Plan], style: Style) -> Diagram:
    """Compose the panels into one diagram. A panel whose title is None stands alone."""
    skeletons = {title: panel for title, panel in panels.items() if isinstance(panel, Skeleton)}
    if not skeletons and style != Style.of("auto", None, None, None, None, "both"):
        raise ValueError("A plan is drawn as its tree of contractions, which takes no options but path and ax.")
    style.check_keys(skeletons)
    diameter, scenes, positions = nodes.diameter(skeletons.values(), style), {}, {}
    for title, panel in panels.items():
        if isinstance(panel, Plan):
            scenes[title] = plan_scene(panel)
            continue
        arrangement = choice.pinned(panel, choice.arrange(panel, style.arrange), style.places(title, panel))
        scenes[title] = compose(panel, arrangement, style, diameter)
        for number, vertex in enumerate(panel.vertices):
            if vertex.role == "node":
                place = arrangement.places[number]
                positions[vertex.name if title is None else (title, vertex.name)] = place.real, place.imag
    if list(scenes) == [None]:
        return Diagram(scenes[None], positions)
    return Diagram(side_by_side([(Text.plain(str(t), TITLE_SIZE), scene) for t, scene in scenes.items()]), positions)


def _panels(what: object) -> dict[Any, Skeleton | Plan]:
    """Return what to draw, by title. A dict has a panel for each entry, and a blend one for each network."""
    if isinstance(what, Mapping) and what:
        panels = ((outer, inner, panel) for outer, each in what.items() for inner, panel in _panels(each).items())
        return {str(outer) if inner is None else f"{outer}\n{inner}": panel for outer, inner, panel in panels}
    what = getattr(what, "best_estimator_", what)
    if isinstance(what, Plan | Network | Layout):
        return {None: what if isinstance(what, Plan) else Skeleton.of(what)}
    if isinstance(model := getattr(what, "model_", None), Model):
        found: dict[Any, Skeleton | Plan] = {}
        for number, member in enumerate(model.members, 1):
            if filters := filters_of(member):
                found[_filters_title(number * bool(model.blend), filters)] = Skeleton.of(filters.layout)
            title = _title(number, member) if model.blend else filters and "The network\non their pooled responses"
            found[title] = _of_model(member)
        return found
    if hasattr(what, "layout_"):
        return {None: Skeleton.of(what.layout_)}
    hint = "; it has no fitted layout, so fit it first" if hasattr(what, "fit") else ""
    got = "an empty dict" if isinstance(what, Mapping) else f"a {type(what).__name__}"
    raise ValueError(f"draw takes a Network, Layout, plan or fitted model, or a dict of them; got {got}{hint}.")


def _of_model(model: Model) -> Skeleton:
    return Skeleton.of(model.projection.layout, None if model.head.matrix is None else model.head.matrix.shape)


def _title(number: int, model: Model) -> str:
    """Return the title of one network of a blend, which lists its stages."""
    steps = [step.name for step in model.preparation if not getattr(step, "spare", False)]
    return f"Network {number}\n" + " → ".join([*steps, "network", f"rule {model.rule and model.rule.kind!r}"])


def _filters_title(number: int, filters: FilterStep) -> str:
    """Return the title of a model's sliding filters. `number` is that of their network in a blend, and otherwise 0."""
    whose = f"Filters of network {number}" if number else "The filters"
    return whose + f"\nslide along {modes_in_words(filters.axes)}"
