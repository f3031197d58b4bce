"""The function `tnet.draw`."""

from dataclasses import dataclass
from typing import Any

from tnet import _files
from tnet.layouts.layout import Layout
from tnet.model.model import Model
from tnet.network.graph import Network
from tnet.network.plan import Plan
from tnet.viz.forest_scene import forest_scene
from tnet.viz.network_scene import network_scene
from tnet.viz.plan_tree import plan_dot
from tnet.viz.rendering import render
from tnet.viz.scene import PALETTE, Scene, stacked

FORMATS = (".svg", ".png", ".pdf", ".dot")


@dataclass(frozen=True, repr=False)
class Diagram:
    """A picture, held as its `dot` source. It shows itself in a notebook."""

    dot: str

    @property
    def svg(self) -> str:
        """Render the picture as SVG text."""
        return render(self.dot, "svg").decode()

    def _repr_svg_(self) -> str:
        return self.svg


def draw(what: Any, path: _files.StrPath | None = None) -> Diagram:
    """Draw a diagram of a network's nodes and edges.

    Parameters
    ----------
    what : Network, Layout, plan or fitted model
        A plan is drawn as its tree of contractions.
    path : path, optional
        A file to write, which ends in .svg, .png, .pdf or .dot.

    Returns
    -------
    Diagram
        It has the texts `dot` and `svg`, and shows itself in a notebook.

    Examples
    --------
    >>> "U0" in tnet.draw(tnet.Layout.tt((4, 4), 3)).dot
    True
    """
    suffix = None if path is None else _files.check_output(path, FORMATS).suffix.lower()
    diagram = Diagram(_source(what))
    if path is not None and suffix is not None:
        _files.write(path, diagram.dot if suffix == ".dot" else render(diagram.dot, suffix[1:]))
    return diagram


def _source(what: Any) -> str:
    """Return the DOT source for anything that `draw` takes."""
    what = getattr(what, "best_estimator_", what)
    if isinstance(what, Plan):
        return plan_dot(what)
    if isinstance(what, Network):
        return network_scene(what).to_dot()
    if isinstance(what, Layout):
        return _layout_scene(what, None).to_dot()
    if isinstance(model := getattr(what, "model_", None), Model) and model.blend:
        return stacked([_member(f"Network {i}", member) for i, member in enumerate(model.members, 1)]).to_dot()
    if hasattr(what, "layout_"):
        head = getattr(what, "head_", None)
        return _layout_scene(what.layout_, None if head is None else head.shape).to_dot()
    hint = "; it has no fitted layout, so fit it first" if hasattr(what, "fit") else ""
    raise ValueError(f"draw takes a Network, Layout, plan or fitted model; got a {type(what).__name__}{hint}.")


def _member(title: str, model: Model) -> tuple[str, Scene]:
    """Return the caption and the scene for one network of a blend."""
    steps, matrix = [step.name for step in model.preparation if not getattr(step, "spare", False)], model.head.matrix
    caption = f"{title}: " + " → ".join([*steps, "network", f"rule {model.classifier.distance!r}"])
    return caption, _layout_scene(model.projection.layout, None if matrix is None else matrix.shape)


def _layout_scene(layout: Layout, head: tuple[int, ...] | None) -> Scene:
    wiring, names = layout.numbered.wiring, layout.numbered.names
    if not wiring.meshes:
        return forest_scene(layout, head)
    branches = ([core for core in wiring.subtrees[branch] if core < wiring.n_cores] for branch in wiring.branches)
    colours = {names[core]: PALETTE[i % len(PALETTE)] for i, cores in enumerate(branches) for core in cores}
    return network_scene(layout.network, layout.features, colours, head)
