"""A network's factors: each node that has one open edge, as curves along that edge."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tnet._files import printable
from tnet.network.canonical import unfolded
from tnet.network.cut import over_parts
from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.viz.figures import PALETTE, plain_frame

_ACROSS, _MOST_PANELS = 3, 48
_MOST_MARKED, _MOST_NAMED, _LONGEST_NAME = 24, 24, 14
"""Up to so many places get a dot each, and a name each, which is cut to so many letters."""


def factors_figure(network: Network) -> Figure:
    """Return a figure with a panel for each node that has one open edge, or raise `ValueError` if none has."""
    plain = over_parts(network)
    opened = [(node, [label for label in node.labels if label in plain.output]) for node in plain]
    if not (factors := [(node, labels[0]) for node, labels in opened if len(labels) == 1]):
        raise ValueError(
            "No node of this network has exactly one open edge, so it has no factors to plot; use tnet.draw."
        )
    shown, across = factors[:_MOST_PANELS], min(_ACROSS if len(factors) < 10 else 2 * _ACROSS, len(factors))
    down = -(-len(shown) // across)
    figure = Figure(figsize=(max(3.4 * across, 5.0), 2.5 * down + 0.4), layout="constrained")
    lines: dict[str, Any] = {}
    for number, (node, label) in enumerate(shown, 1):
        lines |= _draw(figure.add_subplot(down, across, number), node, label, network.coordinates.get(label))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=2 * across, frameon=False, fontsize=9)
    if len(shown) < len(factors):
        figure.suptitle(f"The first {len(shown)} of {len(factors)} factors", fontsize=11)
    return figure


def _draw(axes: Any, node: Node, label: str, coordinates: np.ndarray | None) -> dict[str, Any]:
    """Draw a curve for each combination of the node's inner indices, and return the curves by their names."""
    matrix, lines = unfolded(node, [label]), {}
    are_words = coordinates is not None and coordinates.dtype.kind in "Ubm"
    places = np.arange(len(matrix)) if coordinates is None or are_words else coordinates
    order = np.argsort(places, kind="stable")
    style = {"marker": "." if len(matrix) <= _MOST_MARKED else "", "linewidth": 1.3}
    for number, (column, colour) in enumerate(zip(matrix[order].T, PALETTE, strict=False)):
        [lines[f"component {number}"]] = axes.plot(places[order], column.real, color=colour, **style)
        if np.iscomplexobj(column):
            [lines[f"{number}, imaginary part"]] = axes.plot(places[order], column.imag, ":", color=colour, **style)
    left_out = f": the first {len(PALETTE)} of {matrix.shape[1]}" * (matrix.shape[1] > len(PALETTE))
    axes.set_title(printable(node.name + left_out), fontsize=10, parse_math=False)
    axes.set_xlabel(printable(label), parse_math=False)
    if coordinates is not None and are_words:
        ticks = places[:: math.ceil(len(places) / _MOST_NAMED)]
        names = [printable(str(name))[:_LONGEST_NAME] for name in coordinates[ticks]]
        axes.set_xticks(ticks, names, rotation=90, fontsize=8, parse_math=False)
    elif places.dtype.kind == "M":
        axes.tick_params("x", labelrotation=45, labelsize=8)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=places.dtype.kind in "iu", min_n_ticks=1))
    plain_frame(axes)
    return lines
