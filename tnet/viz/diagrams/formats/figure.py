"""A scene in matplotlib, which draws it into a user's Axes and renders it as SVG, PNG and PDF."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib import patches, text
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.path import Path

from tnet.viz.diagrams.lettering import FONT, LINE_HEIGHT, is_in_font
from tnet.viz.diagrams.scene import OUTLINE_WIDTH, WIRE_WIDTHS, Label, Scene, Shape
from tnet.viz.figures import INK, ink_on


def to_figure(scene: Scene, width: float | None) -> Figure:
    """Return a figure that holds the scene at its own size, or smaller if that is needed to fit a width in points."""
    size = scene.box[1] * min(1.0, (width or np.inf) / scene.box[1].real)
    figure = Figure(figsize=(size.real / 72, size.imag / 72), facecolor="white")
    figure.set_layout_engine("none")
    draw_into(figure.add_axes((0, 0, 1, 1)), scene)
    return figure


def draw_into(axes: Axes, scene: Scene) -> None:
    """Fill the Axes with the scene. Text and lines grow and shrink with it, so they never come to overlap."""
    for wire in scene.wires:
        path = Path(_xy(np.array(wire.path)), [Path.MOVETO] + [Path.CURVE4] * (len(wire.path) - 1))
        axes.add_artist(_Patch(path, WIRE_WIDTHS[wire.kind], fill=False, edgecolor=wire.color, zorder=1))
    for shape in scene.shapes:
        axes.add_artist(_Patch(_outline(shape), OUTLINE_WIDTH, facecolor=shape.fill, edgecolor=shape.outline, zorder=2))
        if shape.text:
            axes.add_artist(_Text(Label(shape.at, shape.text), ink_on(shape.fill)))
    for label in scene.labels:
        axes.add_artist(_Text(label, INK))
    at, size = scene.box
    low, high = at - size / 2, at + size / 2
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    axes.set_axis_off()


class _Patch(patches.PathPatch):
    """A path whose line has a width in the scene's units."""

    def __init__(self, path: Path, width: float, **look: Any) -> None:
        super().__init__(path, linewidth=width, linestyle="-", joinstyle="round", clip_on=False, **look)
        self._scene_width = width

    def draw(self, renderer: RendererBase) -> None:
        self.set_linewidth(self._scene_width * _scale(self.axes))
        super().draw(renderer)


class _Text(text.Text):
    """Text whose size is in the scene's units."""

    def __init__(self, label: Label, color: str) -> None:
        shown = label.text
        families = dict.fromkeys([FONT, *filter(None, map(_other_font, shown.source)), "sans-serif"])
        super().__init__(label.at.real, label.at.imag, shown.source, color=color, parse_math=shown.has_math)
        self.set(family=list(families), size=shown.size, style="normal", weight="normal", usetex=False, zorder=3)
        self.set(ha="center", va="center", linespacing=LINE_HEIGHT)
        self.set(clip_on=False, in_layout=False, math_fontfamily="dejavusans")
        if label.covers:
            self.set_bbox({"facecolor": "white", "edgecolor": "none", "boxstyle": "square,pad=0.1"})
        self._scene_size = shown.size

    def draw(self, renderer: RendererBase) -> None:
        self.set_fontsize(max(1.0, round(self._scene_size * _scale(self.axes), 2)))
        super().draw(renderer)


def _scale(axes: Any) -> float:
    """Return how many points on the page one unit of the scene takes."""
    return float(abs(axes.transData.get_matrix()[0, 0]) * 72 / axes.figure.dpi)


@cache
def _other_font(character: str) -> str | None:
    """Return the name of an installed font that has a character which the usual font lacks, if there is one."""
    if character == "\n" or is_in_font(character):
        return None
    upright = (font for font in fontManager.ttflist if font.style == "normal" and font.weight == 400)
    files = {font.name: font.fname for font in upright if "Last Resort" not in font.name}
    return next((name for name in sorted(files) if is_in_font(character, files[name])), None)


def _outline(shape: Shape) -> Path:
    if shape.form == "circle":
        return Path.circle((shape.at.real, shape.at.imag), shape.size.real / 2)
    corners = shape.at + shape.corners
    return Path(_xy(np.append(corners, corners[0])), closed=True)


def _xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
