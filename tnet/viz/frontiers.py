"""The plot of a frontier: one curve, and below it the diagram of each structure."""

from typing import Any

from matplotlib.figure import Figure

from tnet.compare.table import Table
from tnet.viz import plots
from tnet.viz.colors import GREY, PALETTE
from tnet.viz.diagrams.diagram import draw

_COLUMNS = 3
_WIDTH, _CURVE_HEIGHT, _PANEL_HEIGHT = 9.0, 3.4, 2.1
"""The inches of the figure's width, and of the heights of the curve and of one diagram."""


def frontier_figure(table: Table, x: str, y: str) -> Figure:
    """Plot two keys of a frontier's rows. A number joins each point to its diagram."""
    n_lines = -(-len(table) // _COLUMNS)
    figure = Figure(figsize=(_WIDTH, _CURVE_HEIGHT + n_lines * _PANEL_HEIGHT), layout="constrained")
    parts: Any = figure.subfigures(2, height_ratios=(_CURVE_HEIGHT, n_lines * _PANEL_HEIGHT))
    curve, points = parts[0].subplots(), [plots.point(row, x, y) for row in table.rows]
    curve.step(*zip(*sorted(points), strict=True), where="post", color=GREY, linewidth=0.9)
    curve.plot(*zip(*points, strict=True), "o", color=PALETTE[0], markersize=13)
    plots.dress(curve, table.rows, x, y)
    curve.margins(0.04, 0.08)
    panels = parts[1].subplots(n_lines, _COLUMNS, squeeze=False).ravel()
    for panel in panels:
        panel.set_axis_off()
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for number, (row, point, panel) in enumerate(zip(table.rows, points, panels, strict=False), 1):
        curve.text(*point, str(number), color="white", fontsize=8, weight="bold", ha="center", va="center_baseline")
        left, bottom, width, height = panel.get_position().bounds
        parts[1].text(left + width / 2, bottom + height, f"{number}:  {row['name']}", fontsize=9, ha="center", va="top")
        panel.set_position((left, bottom, width, 0.88 * height))
        draw(table.layouts[row["name"]], ax=panel, edge_labels="size")
    return figure
