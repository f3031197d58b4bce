"""A fitted model's patterns and sliding filters: a panel for each mode, and a row for each network of a blend."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.base import BaseEstimator

from tnet._files import printable
from tnet.data.axes import Axes, Axis, fitted_axes, with_axis_names
from tnet.layouts.layout import Layout, modes_of
from tnet.layouts.modes import Modes
from tnet.model.model import Model
from tnet.model.preparation.filters import FilterStep, filters_of
from tnet.model.preparation.lifts import LiftStep
from tnet.viz.figures import GREY, PALETTE

_MOST_BARS = 24
"""A longer mode is drawn as a curve, and a shorter one as bars."""
_ACROSS, _LONGEST_LABEL = 4, 14
_FILTERS_HEIGHT = 0.5
"""A row of filters is this share as high as a row of panels."""
MOST_SHOWN = 12
"""Only so many filters are shown. The first ones carry the most variance."""


def patterns_figure(model: BaseEstimator) -> Figure:
    """Return a figure of a fitted model's patterns, or raise `ValueError` if it has none."""
    if not getattr(model, "patterns_", None):
        is_old = hasattr(model, "projections_")
        fix = (
            "it is from an older file, so fit it again"
            if is_old
            else "give a fitted TensorDiscriminant or TensorRegressor"
        )
        raise ValueError(f"This {type(model).__name__} has no patterns to plot; {fix}.")
    figure = Figure(figsize=patterns_size(model), layout="constrained")
    draw_patterns(figure, model)
    return figure


def patterns_size(model: BaseEstimator) -> tuple[float, float]:
    """Return the width and height that the patterns need, in inches."""
    across, rows = _grid(model)
    return max(3.1 * across, 5.2), 2.3 * sum(rows) + 0.3


def draw_patterns(figure: Any, model: BaseEstimator) -> None:
    """Draw the patterns of each of the model's networks into a figure or a subfigure."""
    across, rows = _grid(model)
    parts = figure.subfigures(len(rows), squeeze=False, height_ratios=rows)[:, 0]
    for number, (part, each, count) in enumerate(zip(parts, model.patterns_, rows, strict=True)):
        whole = "Where the classes differ" if hasattr(model, "classes_") else "Where the targets show"
        title = whole if len(rows) == 1 else f"Network {number + 1}"
        member, own = model.model_.members[number], _own_axes(model, model.model_.members[number])
        after = with_axis_names(f", after {' and '.join(each['after'])}" if each["after"] else "", own)
        part.suptitle(printable(title + after), fontsize=11, parse_math=False)
        filters = filters_of(member)
        titles = pooled_titles(filters) if filters else _mode_titles(member.projection.layout, each["shape"])
        if filters:
            count -= _FILTERS_HEIGHT
            above, part = part.subfigures(2, height_ratios=(_FILTERS_HEIGHT, count))
            draw_filters(above, filters)
        for mode, (length, strength) in enumerate(zip(each["shape"], each["modes"], strict=True)):
            axes = part.add_subplot(round(count), across, mode + 1)
            keeps_axis = own and len(own) == len(titles) and not filters and length == model.sample_shape_[mode]
            labels = own[mode].labels if keeps_axis else None
            _panel(axes, length, strength.astype(float), PALETTE[number % len(PALETTE)], labels)
            label = printable(with_axis_names(titles[mode], own if filters or keeps_axis else None))
            axes.set_xlabel(label, parse_math=False)
            if mode % across == 0:
                axes.set_ylabel("strength of the pattern")


def _own_axes(model: BaseEstimator, member: Model) -> Axes:
    """Return the samples' axes as far as one network's steps leave their meaning. A lifted axis has none."""
    axes = list(fitted_axes(model) or ())
    for step in member.preparation:
        if step.name == "shape":
            return ()
        if axes and isinstance(step, LiftStep):
            axes[step.axis] = Axis(axes[step.axis].name)
    return tuple(axes)


def _mode_titles(layout: Layout, shape: Any) -> list[str]:
    """Return a title for each mode of this shape, from the names of the layout's modes that it is made of."""
    names, runs = modes_of(layout).names, Modes(tuple(shape)).runs(layout.shape)
    if names is None or runs is None:
        return [f"mode {mode}" for mode in range(len(shape))]
    wholes = (dict.fromkeys(re.sub(r"\.\d+$", "", names[i]) if run[1:] else names[i] for i in run) for run in runs)
    return [printable(" × ".join(parts)) or f"mode {mode}" for mode, parts in enumerate(wholes)]


def _grid(model: BaseEstimator) -> tuple[int, list[float]]:
    """Return the number of panels across, and each network's height in rows of panels."""
    across = min(_ACROSS, max(len(each["modes"]) for each in model.patterns_))
    pairs = zip(model.patterns_, model.model_.members, strict=True)
    return across, [-(-len(each["modes"]) // across) + _FILTERS_HEIGHT * bool(filters_of(its)) for each, its in pairs]


def _panel(axes: Any, length: int, strength: np.ndarray, colour: str, labels: Sequence[object] | None) -> None:
    """Draw the strength along one mode, whose places may have `labels`."""

    def text(place: float) -> str:
        label = labels[round(place)] if labels else round(place)
        return f"{label:.5g}" if isinstance(label, float) else printable(str(label))[:_LONGEST_LABEL]

    places = (np.arange(len(strength)) + 0.5) * length / len(strength) - 0.5
    if length <= _MOST_BARS:
        axes.bar(places, strength, color=colour)
    else:
        axes.plot(places, strength, color=colour, linewidth=1.4)
        axes.fill_between(places, strength, color=colour, alpha=0.18, linewidth=0)
    if strength.any():
        axes.set_title(f"strongest at {text(places[strength.argmax()])}", fontsize=9, color=GREY, parse_math=False)
    axes.set(ylim=(0, 1.05), xlim=(-0.6, length - 0.4), yticks=(0, 0.5, 1))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    if labels:
        are_words = isinstance(labels[0], str) and not labels[0].replace(".", "").isdigit()
        ticks = range(0, length, -(-length // (_MOST_BARS if are_words else 5)))
        axes.set_xticks(ticks, list(map(text, ticks)), rotation=90 * are_words, fontsize=8, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)


def draw_filters(figure: Any, step: FilterStep) -> None:
    """Draw the first filters in a row, with positive weights in red and negative ones in blue.

    The last tap runs across a picture. Any other taps run down it, and channels lie below one another.
    """
    filters = step.filters[..., :MOST_SHOWN]
    pictures = np.moveaxis(filters, (-1, -2), (0, 1)).reshape(filters.shape[-1], -1, step.taps[-1])
    for number, (axes, picture) in enumerate(
        zip(figure.subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True)
    ):
        most, is_tall = np.abs(picture).max() or 1.0, len(picture) > 2 * picture.shape[1]
        axes.imshow(picture, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto" if is_tall else "equal")
        axes.set(xticks=(), yticks=())
        axes.set_xlabel(f"filter {number}", fontsize=8)


def pooled_titles(step: FilterStep) -> list[str]:
    """Return a title for each mode that the filters give."""
    titles = [*(f"stretch of mode {axis}" for axis in step.axes), "dilation", "filter: positive parts, then negative"]
    return [title for title, size in zip(titles, step.windows.pooled_shape(1), strict=True) if size > 1]
