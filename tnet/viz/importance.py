"""Plots of importance: a picture over pixels, curves over time, or named bars. A model's sliding filters go above."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from sklearn.base import BaseEstimator

from tnet._files import printable
from tnet.data.axes import Axes, Axis, fitted_axes
from tnet.data.named import axes_of_xarray
from tnet.layouts.layout import Layout, modes_of
from tnet.layouts.modes import Modes
from tnet.model.preparation import coarse
from tnet.model.preparation.filters import FilterStep, filters_of
from tnet.viz.figures import GREY, PALETTE, plain_frame

_TITLE = "What the answers depend on"

_MOST_BARS = 24
"""A longer axis is drawn as a curve. Of more named columns than this, only the most important are shown."""

_ACROSS, _LONGEST_LABEL = 3, 30

_MOST_FILTERS = 12
"""Only so many filters are shown. The first ones carry the most variance."""

_FILTERS_HEIGHT, _WHOLE_HEIGHT, _PROFILE_HEIGHT = 1.1, 2.8, 2.2
"""The inches of the row of filters, of the picture or the curves, and of a row of single axes."""


class Importance(NamedTuple):
    """Shares in a sample's shape, the sample's axes, a title, and any sliding filters to show above."""

    values: np.ndarray
    axes: Axes
    title: str = _TITLE
    filters: FilterStep | None = None

    @classmethod
    def of_array(cls, array: Any) -> "Importance":
        """Take what a model's `importance` returns, which may be a pandas Series or an xarray."""
        values, axes = np.asarray(array), getattr(array, "axes", None)
        if values.dtype.kind != "f" or not values.ndim or not (values >= 0).all() or not values.any():
            raise ValueError("The only arrays that plot takes are those of model.importance(X), which hold shares.")
        if hasattr(array, "dims") or hasattr(array, "iloc"):
            axes = axes_of_xarray(array, array.dims) if hasattr(array, "dims") else (Axis.of(None, list(array.index)),)
        return cls(values / values.sum(), axes if axes and len(axes) == values.ndim else (Axis(),) * values.ndim)

    @classmethod
    def of_model(cls, model: BaseEstimator) -> "Importance | None":
        """Take the importance that a fit measured on its own samples, or the patterns that older files hold instead."""
        fitted = getattr(model, "best_estimator_", model)
        if not (hasattr(fitted, "importance_") or getattr(fitted, "patterns_", None)):
            return None
        shape, axes, title = fitted.sample_shape_, fitted_axes(model), _TITLE
        if hasattr(fitted, "importance_"):
            values = coarse.expand(fitted.importance_.astype(float), shape).reshape(shape)
        else:
            first = fitted.patterns_[0]
            modes_and_sizes = zip(first["modes"], first["shape"], strict=True)
            along = (coarse.expand(each.astype(float), (n,)) for each, n in modes_and_sizes)
            values = reduce(np.multiply.outer, along) ** 2 + 1e-30
            values = values.reshape(shape) if values.size == np.prod(shape) and not first["after"] else values
            title = ", after ".join(["Where the classes differ", *first["after"]])
            axes = None if first["after"] else axes
        if values.shape == shape and not any(axis.labels or axis.name for axis in axes or ()):
            given = fitted.layout if isinstance(fitted.layout, Layout) else None
            modes = Modes.of(model.shape) if model.shape is not None else modes_of(given) if given else Modes(shape)
            # Flat rows are shown as the picture, or under the names, that the user gave. Other modes only fold them.
            is_meant = modes.sizes == shape or (len(shape) == 1 and (modes.names or len(modes.sizes) == 2))
            if is_meant and np.prod(modes.sizes) == values.size:
                values, axes = values.reshape(modes.sizes), tuple(map(Axis, modes.names or [None] * len(modes.sizes)))
        axes = axes if axes and len(axes) == values.ndim else (Axis(),) * values.ndim
        return cls(values / values.sum(), axes, title, next(filter(None, map(filters_of, model.model_.members)), None))

    @property
    def shown(self) -> list[int]:
        """Return the axes that have more than one place."""
        return [axis for axis, length in enumerate(self.values.shape) if length > 1] or [0]

    @property
    def heights(self) -> list[float]:
        """Return the inches of each row of the plot."""
        count = len(self.shown)
        rows = [_WHOLE_HEIGHT] + [_PROFILE_HEIGHT] * -(-count // _ACROSS) * (count > 1)
        return [_FILTERS_HEIGHT] * bool(self.filters) + rows

    def figure(self) -> Figure:
        """Return a figure of its own."""
        self.draw(figure := Figure(figsize=(5.8, sum(self.heights) + 0.3), layout="constrained"))
        return figure

    def draw(self, figure: Any) -> None:
        """Draw into a figure: the two longest axes together, and then each axis with the others summed."""
        rows = list(figure.subfigures(len(self.heights), squeeze=False, height_ratios=self.heights)[:, 0])
        if self.filters:
            _draw_filters(rows.pop(0), self.filters)
        rows[0].suptitle(printable(self.title), fontsize=11, parse_math=False)
        if len(self.shown) > 1:
            pair = sorted(sorted(self.shown, key=lambda axis: -self.values.shape[axis])[:2])
            whole = rows.pop(0).subplots()
            draw_sample(whole, self._along(*pair), [self._named(axis) for axis in pair], "magma")
            scale = whole.figure.colorbar(whole.images[0], shrink=0.8).ax if whole.images else whole
            scale.yaxis.set_major_formatter(PercentFormatter(1))
            whole.set(xlabel="" if whole.lines else whole.get_xlabel())
        for number, axis in enumerate(self.shown):
            panel = rows[number // _ACROSS].add_subplot(1, min(len(self.shown), _ACROSS), number % _ACROSS + 1)
            _draw_profile(panel, self._along(axis), self._named(axis), is_table=len(self.shown) == 1)

    def _along(self, *kept: int) -> np.ndarray:
        return np.asarray(self.values.sum(axis=tuple(set(range(self.values.ndim)) - set(kept))))

    def _named(self, axis: int) -> Axis:
        default = "column" if len(self.shown) == 1 else f"axis {axis}"
        return self.axes[axis]._replace(name=printable(self.axes[axis].name or default))


def draw_sample(panel: Any, values: np.ndarray, axes: Sequence[Axis], colours: str) -> None:
    """Draw a matrix as a curve for each row or column if those are few and long, and otherwise as a picture."""
    short = int(np.argmin(values.shape))
    if values.shape[short] > len(PALETTE) or max(values.shape) < 3 * values.shape[short]:
        panel.imshow(values, cmap=colours, aspect="equal" if max(values.shape) < 3 * min(values.shape) else "auto")
        _mark(panel.yaxis, axes[0], len(values))
        return _mark(panel.xaxis, axes[1], values.shape[1])
    for place, curve in enumerate(values.T if short else values):
        panel.plot(curve, color=PALETTE[place], linewidth=1.1, label=" " + _label(axes[short], place))
    if axes[short].name:
        look = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 8}
        legend = panel.legend(title=axes[short].name, **look)
        for text in (legend.get_title(), *legend.get_texts()):
            text.set_parse_math(False)
    _mark(panel.xaxis, axes[1 - short], max(values.shape))
    plain_frame(panel)


def _draw_profile(panel: Any, shares: np.ndarray, axis: Axis, is_table: bool) -> None:
    """Draw the shares along one axis. A table's named columns come as bars in the order of their importance."""
    if is_table and _are_words(axis):
        order = np.argsort(-shares, kind="stable")[:_MOST_BARS][::-1]
        panel.barh(range(len(order)), shares[order], color=PALETTE[0])
        size = min(9, 150 / len(order))
        panel.set_yticks(range(len(order)), [_label(axis, place) for place in order], fontsize=size, parse_math=False)
        note = f"the first {_MOST_BARS} of {len(shares):,} columns" * (len(shares) > _MOST_BARS)
    else:
        if len(shares) <= _MOST_BARS:
            panel.bar(range(len(shares)), shares, color=PALETTE[0])
        else:
            panel.fill_between(*panel.plot(shares, color=PALETTE[0])[0].get_data(), color=PALETTE[0], alpha=0.18)
        _mark(panel.xaxis, axis, len(shares))
        panel.set_ylim(bottom=0)
        note = f"most at {_label(axis, int(shares.argmax()))}"
    (panel.xaxis if is_table and _are_words(axis) else panel.yaxis).set_major_formatter(PercentFormatter(1))
    panel.set_title(note, fontsize=9, color=GREY, parse_math=False)
    plain_frame(panel)


def _mark(side: Any, axis: Axis, length: int) -> None:
    """Put an axis's name and its labels on one side of a plot."""
    side.set_label_text(axis.name or "", parse_math=False)
    side.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if axis.labels:
        ticks = range(0, length, -(-length // (_MOST_BARS if _are_words(axis) else 4)))
        turn = 90 * (_are_words(axis) and side.axis_name == "x")
        side.set_ticks(ticks, [_label(axis, place) for place in ticks], rotation=turn, fontsize=8, parse_math=False)


def _are_words(axis: Axis) -> bool:
    return any(isinstance(label, str) and not label.replace(".", "").isdigit() for label in (axis.labels or ())[:1])


def _label(axis: Axis, place: int) -> str:
    label = axis.labels[place] if axis.labels else place
    return f"{label:.4g}" if isinstance(label, float) else printable(str(label))[:_LONGEST_LABEL]


def _draw_filters(figure: Any, step: FilterStep) -> None:
    """Draw the first filters in a row, with positive weights in red and negative ones in blue.

    The last tap runs across a picture. Any other taps run down it, and channels lie below one another.
    """
    filters = step.filters[..., :_MOST_FILTERS]
    pictures = np.moveaxis(filters, (-1, -2), (0, 1)).reshape(filters.shape[-1], -1, step.taps[-1])
    figure.suptitle("The sliding filters", fontsize=11)
    for number, picture in enumerate(pictures):
        panel = figure.add_subplot(1, len(pictures), number + 1, xticks=(), yticks=())
        most, is_tall = np.abs(picture).max() or 1.0, len(picture) > 2 * picture.shape[1]
        panel.imshow(picture, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto" if is_tall else "equal")
        panel.set_xlabel(f"filter {number}", fontsize=7)
