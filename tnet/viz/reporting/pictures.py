"""The report's plots and diagrams, as HTML."""

import base64
import html
import re
from typing import Any

from matplotlib.figure import Figure

from tnet._files import printable
from tnet.compare.columns import Row, measure_of, unbeaten
from tnet.compare.table import Table, structure_text
from tnet.layouts.layout import Layout
from tnet.viz import plots
from tnet.viz.diagrams.diagram import draw
from tnet.viz.figures import GREY, render
from tnet.viz.reporting.advice import figures

_PLOT_SIZE = (3.9, 3.0)
_MOST_DIAGRAMS = 40
"""Of later rows, as in a long search, only the unbeaten are drawn, or the page would take minutes to write."""
_SMALLEST_SCALE = 0.6
"""A diagram shrinks to this share of its size to fit the page. After that it scrolls, as it would become unreadable."""


def text(typed: Any) -> str:
    """Escape text for a page."""
    return html.escape(printable(str(typed)))


def image(svg: str, description: str, style: str = "") -> str:
    """Embed an SVG as an image, so that it keeps its ids and styles to itself."""
    source = base64.b64encode(svg.encode()).decode()
    return f'<img alt="{text(description)}" style="{style}" src="data:image/svg+xml;base64,{source}">'


def figure(drawn: Figure, description: str) -> str:
    """Embed a matplotlib figure as an image."""
    return image(render(drawn, "svg").decode(), description)


def diagram(what: Any, description: str) -> str:
    """Return a diagram that shrinks with the page, and scrolls once it would be too small."""
    svg = draw(what, whole=True).svg
    width = float(re.findall(r'width="([\d.]+)pt"', svg)[0]) * 4 / 3
    return f'<div class="diagram">{image(svg, description, f"min-width:{_SMALLEST_SCALE * width:.0f}px")}</div>'


def row_name(row: Row) -> str:
    """Return a row's name, with its place in a sweep."""
    places = [f"budget {row['budget']:g}"] if row.get("budget") is not None else []
    places += [f"{row['per_class']} a class"] if "per_class" in row else []
    return ", ".join([str(row.get("name", "")), *places])


def structure(table: Table, number: int) -> str:
    """Return the figure that shows one row's structure."""
    row = table.rows[number]
    graph = Layout.from_text(row["layout"]) if row.get("layout") else table.layouts.get(row.get("name", ""))
    is_drawn = graph is not None and (number < _MOST_DIAGRAMS or row.get("unbeaten"))
    words = "It has no network to draw." if graph is None else structure_text(graph)
    words += f"; the first of {row['networks']} networks" if "networks" in row else ""
    words = row.get("settings") or row.get("structure") or words
    return (
        f'<figure class="structure" id="structure-{number}" data-row="{number}"><h3>{text(row_name(row))}</h3>'
        f"<p>{text(figures(row, measure_of(table.rows)[0]))}</p><p>{text(words)}</p>"
        f"{diagram(table.outlines[number] or graph, f'Diagram of {row_name(row)}') if is_drawn else ''}</figure>"
    )


def plotted_keys(rows: list[Row]) -> list[tuple[str, str]]:
    """Return the x and the y of each plot: the score against size and against compute, or else compute against size."""

    def first(*keys: str) -> str:
        return next((key for key in keys if any(row.get(key) is not None for row in rows)), keys[-1])

    score, size = measure_of(rows)[0], "bytes" if plots.mixes_widths(rows) else first("storage", "parameters")
    if first(score, "") == score:
        pairs = [(first("per_class", size), score), ("sample_flops", score)]
    elif first("error", "") == "error":
        pairs = [(size, "error")]
    else:
        pairs = [(size, first("sample_flops", "flops")), (size, "fit_flops")]
    return [pair for pair in pairs if any(all(row.get(key) is not None for key in pair) for row in rows)]


def plot(table: Table, x: str, y: str) -> str:
    """Return a plot, with a link over each point that leads to its row's structure."""
    drawn = Figure(figsize=_PLOT_SIZE, layout="constrained")
    axes, rows = drawn.subplots(), table.rows
    plots.draw_rows(axes, rows, x, y)
    if y == measure_of(rows)[0] and x != "per_class":
        best = sorted(plots.point(row, x, y) for row, is_best in zip(rows, unbeaten(rows, [x]), strict=True) if is_best)
        axes.step(*zip(*best, strict=True), where="post", color=GREY, linewidth=0.8, linestyle=":", zorder=1)
    drawn.draw_without_rendering()
    drawn.set_layout_engine("none")
    to_shares, links = axes.transData + drawn.transFigure.inverted(), []
    for number, row in reversed(list(enumerate(rows))):  # The first rows lie on top, as their markers do.
        if row.get(x) is not None and row.get(y) is not None:
            left, bottom = to_shares.transform(plots.point(row, x, y))
            name, place = text(row_name(row)), f"left:{left:.2%};top:{1 - bottom:.2%}"
            links.append(
                f'<a class="point" href="#structure-{number}" data-row="{number}" title="{name}" aria-label="{name}" '
                f'style="{place}"></a>'
            )
    description = f"{axes.get_ylabel()} against {axes.get_xlabel()}"
    return f'<div class="plot">{figure(drawn, description)}{"".join(links)}</div>'
