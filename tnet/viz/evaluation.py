"""Plots of an evaluation: the confusion matrix and the calibration, or the predicted values; and the worst mistakes."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tnet._files import printable
from tnet.compare.evaluation import Evaluation
from tnet.data.axes import Axis
from tnet.viz.figures import GREY, PALETTE, plain_frame
from tnet.viz.importance import draw_sample

_MOST_NUMBERED, _MOST_NAMED, _MOST_TARGETS = 15, 40, 6
"""Cells show their counts up to so many classes, and axes their names up to so many. So many targets are plotted."""


def panels(result: Evaluation) -> list[tuple[str, Any]]:
    """Return what each plot of an evaluation shows, with the function that draws it into an Axes."""
    if result.confusion is not None:
        drawings = (("The confusion matrix", _draw_confusion), ("The calibration", _draw_calibration))
        return [(title, partial(draw, result=result)) for title, draw in drawings]
    truth, answers = (each.reshape(len(each), -1).T[:_MOST_TARGETS] for each in (result.truth, result.answers))
    names = [f"Target {i + 1}" for i in range(_MOST_TARGETS)] if result.truth.ndim > 1 else ["The predicted values"]
    return [(name, partial(_draw_values, truth=a, values=b)) for name, a, b in zip(names, truth, answers, strict=False)]


def evaluation_figure(shown: list[tuple[str, Any]]) -> Figure:
    """Return a figure of these panels, two in a row."""
    across, down = min(len(shown), 2), -(-len(shown) // 2)
    figure = Figure(figsize=(4.4 * across, 4.2 * down), layout="constrained")
    for number, (title, draw) in enumerate(shown, 1):
        draw(figure.add_subplot(down, across, number, title=title))
    return figure


def _draw_confusion(panel: Any, result: Evaluation) -> None:
    """Shade each cell by its share of its row, so that rare classes show too."""
    counts, labels = result.confusion, [printable(str(label))[:16] for label in result.per_class]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    panel.imshow(np.sqrt(shares), cmap="Blues", vmin=0, vmax=1)
    ticks, size = range(0, len(labels), -(-len(labels) // _MOST_NAMED)), np.clip(130 / len(labels), 5.5, 10)
    for side, turn in ((panel.xaxis, 90 * (max(map(len, labels)) * len(ticks) > 32)), (panel.yaxis, 0)):
        side.set_ticks(ticks, [labels[i] for i in ticks], rotation=turn, fontsize=size, parse_math=False)
    for i, j in np.argwhere(counts) if len(labels) <= _MOST_NUMBERED else ():
        ink = "white" if shares[i, j] > 0.35 else "black"
        panel.text(j, i, counts[i, j], color=ink, ha="center", va="center", fontsize=0.8 * size)
    panel.set(xlabel="the model's answer", ylabel="the true class")


def _draw_calibration(panel: Any, result: Evaluation) -> None:
    sure, right, counts = np.array([[*row.values()] for row in result.calibration]).T
    panel.plot((0, 1), (0, 1), color=GREY, linewidth=0.8, linestyle=":")
    panel.scatter(sure, right, 15 + 200 * counts / counts.max(), PALETTE[0], clip_on=False)
    for *place, count in zip(sure, right, counts, strict=True):
        panel.annotate(f"{count:,.0f}", place, (0, -16), textcoords="offset points", ha="center", size=7, color=GREY)
    panel.set(xlabel="the answer's probability, with the count of samples", ylabel="answers that are right")
    panel.set(xlim=(0, 1.04), ylim=(-0.12, 1.06))
    for side in (panel.xaxis, panel.yaxis):
        side.set_major_formatter(PercentFormatter(1))
    plain_frame(panel)


def _draw_values(panel: Any, truth: np.ndarray, values: np.ndarray) -> None:
    panel.axline((truth[0], truth[0]), slope=1, color=GREY, linewidth=0.8, linestyle=":")
    panel.scatter(truth, values, 10, PALETTE[0], alpha=0.6, linewidths=0, rasterized=len(truth) > 2000)
    panel.set(xlabel="the true value", ylabel="the model's value")
    plain_frame(panel)


def sample_figure(sample: np.ndarray) -> Figure:
    """Draw one sample small: as a picture in colour or in grey, or as curves. Further axes are averaged over."""
    figure, sample = Figure(figsize=(1.9, 1.5), layout="constrained"), np.atleast_2d(sample.squeeze())
    panel, is_colour = figure.subplots(), sample.ndim == 3 and sample.shape[2] == 3 and min(sample.shape[:2]) >= 8
    if is_colour:
        panel.imshow(np.nan_to_num((sample - np.nanmin(sample)) / (np.nanmax(sample) - np.nanmin(sample) or 1)))
    else:
        shortest = tuple(np.argsort(sample.shape, kind="stable")[:-2].tolist())
        draw_sample(panel, np.ma.masked_invalid(sample).mean(axis=shortest), [Axis(), Axis()], "gray")
    panel.set(xticks=(), yticks=())
    return figure
