"""The function `tnet.draw`, and the diagram that it returns."""

import itertools
import math
import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes

from tnet import _files
from tnet._cached import cached_property
from tnet._checks import flag
from tnet.data.axes import Fitted
from tnet.layouts.layout import Layout
from tnet.model.model import Model
from tnet.model.outline import Part, outline
from tnet.model.preparation.filters import FilterStep, filters_of, modes_in_words
from tnet.network.graph import Network
from tnet.network.plan import Plan
from tnet.viz.diagrams import nodes
from tnet.viz.diagrams.arranging import choice
from tnet.viz.diagrams.composing import compose
from tnet.viz.diagrams.formats.dot import to_dot
from tnet.viz.diagrams.formats.figure import draw_into, to_figure
from tnet.viz.diagrams.formats.tikz import to_tikz
from tnet.viz.diagrams.lettering import LABEL_SIZE, TITLE_SIZE, Text
from tnet.viz.diagrams.plan_tree import plan_scene
from tnet.viz.diagrams.scene import Scene, side_by_side
from tnet.viz.diagrams.skeleton import HEAD, Skeleton
from tnet.viz.diagrams.style import Style
from tnet.viz.diagrams.whole import GAP, column
from tnet.viz.figures import render

FORMATS = (".svg", ".png", ".pdf", ".tex", ".dot")

Drawable = Network | Layout | Plan | Fitted
"""What has a diagram. A fitted model is drawn as its layout and its head, unless it is drawn whole."""

_SMALLEST_SCALE, _PAGE_HEIGHT = 7.05 / LABEL_SIZE, 530.0
"""A picture for a given width shrinks until its labels have 7 pt, to fit that width and a page of so many points."""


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
    _width: float | None = None

    @cached_property
    def svg(self) -> str:
        return self._content(".svg").decode()

    @cached_property
    def dot(self) -> str:
        return to_dot(self._scene)

    @cached_property
    def tikz(self) -> str:
        return to_tikz(self._scene, self._width)

    def _content(self, suffix: str) -> bytes:
        if suffix in (".dot", ".tex"):
            return (self.dot if suffix == ".dot" else self.tikz).encode()
        with rc_context({"savefig.bbox": "standard", "savefig.facecolor": "white", "text.usetex": False}):
            return render(to_figure(self._scene, self._width), suffix[1:])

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
    *,
    whole: bool = False,
    width: str | None = None,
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
    whole : bool
        Whether a fitted model is drawn with every stage from the sample to the answer, and each one's bytes and flops.
    width : str, optional
        A width to lay the picture out for, such as "8.5cm", "3.3in" or "240pt". Panels then go into rows, and are
        turned or lose their edges' names if they must. Text has the document's size, and shrinks to no less than 7 pt.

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
    panels = _panels(what, flag("whole", whole))
    style = Style.of(arrange, positions, colors, shapes, names, edge_labels)
    graphs = {title: each for panel in panels.values() for title, each in panel.graphs.values()}
    skeletons = {title: each for title, each in graphs.items() if isinstance(each, Skeleton)}
    if not skeletons and style != Style.of("auto", None, None, None, None, "both"):
        raise ValueError("A plan is drawn as its tree of contractions, which takes no options but path, ax and width.")
    style.check_keys(skeletons, [part.kind for panel in panels.values() for part in panel.parts] + [HEAD] * whole)
    diagram = _diagram(panels, style) if width is None else _within(_as_points(width), panels, style)
    if path is not None and suffix is not None:
        _files.write(path, diagram._content(suffix))
    if ax is not None:
        draw_into(ax, diagram._scene)
    return diagram


class _Panel(NamedTuple):
    """One graph, or a column of a whole model's `parts`. `graphs` has each title and graph by its part's number."""

    graphs: dict[int, tuple[Any, Skeleton | Plan]]
    parts: Sequence[Part] = ()
    totals: tuple[int, int] = (0, 0)


def _diagram(panels: dict[Any, _Panel], style: Style, widest: float | None = None, is_tight: bool = False) -> Diagram:
    """Compose the panels into one diagram. A graph that is wider than `widest` is turned, or left out of a column."""
    skeletons = (each for panel in panels.values() for _, each in panel.graphs.values() if isinstance(each, Skeleton))
    diameter, scenes, positions = nodes.diameter(skeletons, style, is_tight), {}, {}

    def scene_of(title: object, graph: Skeleton | Plan, room: float) -> Scene:
        if isinstance(graph, Plan):
            return plan_scene(graph)
        arrangement = choice.pinned(graph, choice.arrange(graph, style.arrange), style.places(title, graph))
        scene = compose(graph, arrangement, style, diameter)
        if scene.box[1].real > room and not style.positions:
            tries = (arrangement, scene), (turned := arrangement.turned(), compose(graph, turned, style, diameter))
            arrangement, scene = min(tries, key=lambda pair: pair[1].box[1].real)
        for number, vertex in enumerate(graph.vertices):
            if vertex.role == "node":
                place = arrangement.places[number]
                positions[vertex.name if title is None else (title, vertex.name)] = place.real, place.imag
        return scene

    for title, (graphs, parts, totals) in panels.items():
        room = (widest or math.inf) - (column(parts, {}, totals, style).box[1].real + GAP if parts else 0)
        drawn = {number: scene_of(*pair, room) for number, pair in graphs.items()}
        fitting = {number: each for number, each in drawn.items() if each.box[1].real <= room}
        scenes[title] = column(parts, fitting, totals, style) if parts else drawn[0]
    if list(scenes) == [None]:
        return Diagram(scenes[None], positions)
    titles = (textwrap.fill(str(t), int(widest / 7), replace_whitespace=False) if widest else str(t) for t in scenes)
    titled = [(Text.plain(title, TITLE_SIZE), scene) for title, scene in zip(titles, scenes.values(), strict=True)]
    return Diagram(side_by_side(titled, widest), positions)


def _within(width: float, panels: dict[Any, _Panel], style: Style) -> Diagram:
    """Lay the panels out for a width: at full size if they then fit a page, and otherwise smaller and plainer."""
    plain, tries = replace(style, edge_labels="size") if style.edge_labels == "both" else style, []
    looks = (style, False), (plain, False), (plain, True)
    for (each, is_tight), scale in itertools.product(looks, (1.0, _SMALLEST_SCALE)):
        size = (diagram := _diagram(panels, each, width / scale, is_tight))._scene.box[1]
        fitted = min(1.0, width / size.real, max(_SMALLEST_SCALE, _PAGE_HEIGHT / size.imag))
        excess = max(_SMALLEST_SCALE - 1e-9 - fitted, 0), max(size.imag * fitted - _PAGE_HEIGHT - 1e-9, 0)
        tries.append((excess, fitted, replace(diagram, _width=fitted * size.real)))
        if not any(excess):
            break
    (too_wide, _), fitted, diagram = min(tries, key=lambda each: each[0])
    if too_wide:
        text = (
            f"At this width the smallest text has {fitted * LABEL_SIZE:.1f} pt; give more width, or edge_labels=None."
        )
        warnings.warn(text, stacklevel=3)
    return diagram


def _as_points(width: object) -> float:
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(cm|mm|in|pt)\s*", width) if isinstance(width, str) else None
    if not found or not float(found[1]):
        raise ValueError(f"width must be a length with its unit, such as '8.5cm', '3.3in' or '240pt'; got {width!r}.")
    return float(found[1]) * {"cm": 72 / 2.54, "mm": 72 / 25.4, "in": 72, "pt": 72 / 72.27}[found[2]]


def _panels(what: object, whole: bool, outer: str | None = None) -> dict[Any, _Panel]:
    """Return what to draw, by title. A dict has a panel for each entry, and a blend one for each network."""

    def titled(inner: str | None) -> str | None:
        return inner if outer is None else outer if inner is None else f"{outer}\n{inner}"

    if isinstance(what, Mapping) and what:
        return {t: panel for key, each in what.items() for t, panel in _panels(each, whole, titled(str(key))).items()}
    what = getattr(what, "best_estimator_", what)
    if isinstance(model := getattr(what, "model_", None), Model) and whole:
        return _panels(outline(model), whole, outer)
    if isinstance(what, list) and whole:
        columns = [[Part(*part) for part in parts] for parts in what]
        totals = sum(p.n_bytes for parts in columns for p in parts), sum(p.flops for parts in columns for p in parts)
        names = [None] if len(what) == 1 else [*(f"Network {i}" for i in range(1, len(what))), "The blend"]
        pairs = zip(map(titled, names), columns, strict=True)
        return {name: _Panel(_graphs(parts, name), parts, totals) for name, parts in pairs}
    found: dict[str | None, Skeleton | Plan] = {}
    if isinstance(model, Model):
        for number, member in enumerate(model.members, 1):
            if filters := filters_of(member):
                found[_filters_title(number * bool(model.blend), filters)] = Skeleton.of(filters.layout)
            alone = "The network\non their pooled responses" if filters else None
            title = _title(number, member) if model.blend else alone
            found[title] = _of_model(member)
    elif isinstance(what := getattr(what, "layout_", what), Plan | Network | Layout):
        found[None] = what if isinstance(what, Plan) else Skeleton.of(what)
    else:
        hint = "; it has no fitted layout, so fit it first" if hasattr(what, "fit") else ""
        got = "an empty dict" if isinstance(what, Mapping) else f"a {type(what).__name__}"
        raise ValueError(f"draw takes a Network, Layout, plan or fitted model, or a dict of them; got {got}{hint}.")
    return {titled(title): _Panel({0: (titled(title), graph)}) for title, graph in found.items()}


def _graphs(parts: Sequence[Part], title: str | None) -> dict[int, tuple[Any, Skeleton | Plan]]:
    """Return the graph of each part that has one. That of the network takes the column's own title."""
    titles = {"network": title, "filters": f"{title}\nFilters" if title else "Filters"}
    return {i: (titles.get(p.kind), Skeleton.of(Layout.from_text(p.layout))) for i, p in enumerate(parts) if p.layout}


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
