"""Plots of a table's columns, and of a frontier with the diagram of each of its structures."""

import textwrap
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from tnet import _files
from tnet.compare.columns import Row, measure_of, short_count
from tnet.compare.evaluation import Evaluation
from tnet.compare.table import Table, estimate_text, scoring_name
from tnet.network.graph import Network
from tnet.viz.diagrams.diagram import draw
from tnet.viz.evaluation import evaluation_figure, panels
from tnet.viz.factors import factors_figure
from tnet.viz.figures import GREY, PALETTE, plain_frame, render
from tnet.viz.importance import Importance

FORMATS = (".svg", ".png", ".pdf")
_MARKERS, _SIGNS, _HOLLOW_SIGNS = "osD^v<>", "●■◆▲▼◀▶", "○□◇△▽◁▷"
_TITLES = {
    "storage": "storage (share of the training data)",
    "budget": "storage budget",
    "bytes": "bytes to classify with",
    "ram_bytes": "bytes of working memory in C",
    "accuracy": "accuracy (%)",
    "fit_seconds": "seconds to fit",
    "fit_flops": "flops to fit",
    "transform_flops": "flops to project each sample of a batch",
    "sample_flops": "flops for one sample",
    "flops": "flops to contract, or to project each sample of a batch",
    "error": "relative error",
    "per_class": "training samples a class",
}
_DROPPED = "dropped early"
"""The name that plots give to a search's trials that did not reach all folds."""

_COLUMNS = 3
_WIDTH, _CURVE_HEIGHT, _PANEL_HEIGHT = 9.0, 3.4, 2.1
"""The inches of the figure's width, and of the heights of the curve and of one diagram."""


def plot(
    table: Table | BaseEstimator | Network | Evaluation | ArrayLike,
    path: _files.StrPath | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
) -> Figure:
    """Plot a table, a model's importance, an evaluation, or the factors of a network.

    Parameters
    ----------
    table : Table, fitted estimator, importance, evaluation, or Network
        Of a table, one column is plotted against another, and rows of one name are joined by a line. A frontier has the
        diagram of each of its structures below. A fitted model is plotted as the importance of its training samples'
        values, and a search has what it tried above that, or alone if `x` or `y` is given. An evaluation is plotted as
        its confusion matrix and its calibration, or as predicted values against true ones. Of a network, each node that
        has one open edge is plotted as curves along it, under any coordinates.
    path : path, optional
        A file to write, which ends in .svg, .png or .pdf.
    x, y : str, optional
        Keys of the rows. By default the plot shows accuracy against storage, or against bytes where models are
        rounded, or against `per_class` in a sweep of that. From shapes alone it shows the flops to fit, or
        with no count of samples those for one sample.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> table = tnet.compare({"chain": tnet.Layout.tt((8, 8), 4)}, n_samples=100)
    >>> tnet.plot(table).axes[0].get_ylabel()
    'flops to fit'
    """
    if path is not None:
        _files.check_output(path, FORMATS)
    if isinstance(table, Network):
        return _written(factors_figure(table), path)
    if isinstance(table, Evaluation):
        return _written(evaluation_figure(panels(table)), path)
    if hasattr(table, "ndim"):
        return _written(Importance.of_array(table).figure(), path)
    below, why = None if x or y else Importance.of_model(table), why_chosen(table)
    if hasattr(table, "fit") and not hasattr(table, "trials_"):
        if not (below := Importance.of_model(table)):
            raise ValueError(
                f"This {type(table).__name__} holds no importance to plot; give a fitted classifier or regressor. For "
                "one from an older file, plot model.importance(X)."
            )
        return _written(below.figure(), path)
    table = as_table(table)
    keys = {key for row in table.rows for key, value in row.items() if isinstance(value, int | float)}
    x = x or ("bytes" if mixes_widths(table.rows) and "per_class" not in keys else None)
    x = x or next((key for key in ("per_class", "storage", "parameters") if key in keys), "storage")
    compute = next((key for key in ("sample_flops", "flops") if key in keys and x == "parameters"), "fit_flops")
    y = y or (measure_of(table.rows)[0] if keys & {"accuracy", "score"} else "error" if "error" in keys else compute)
    for key in (x, y):
        if key not in keys:
            raise ValueError(f"The table has no numbers under {key!r}; plot one of {sorted(keys)}.")
    if hasattr(table, "models"):
        return _written(frontier_figure(table, x, y), path)
    series = series_names([row for row in table.rows if row.get(x) is not None and row.get(y) is not None])

    columns = 1 if max(map(len, series), default=0) > 22 else 2 if len(series) < 7 or max(map(len, series)) > 14 else 3
    labels = ["\n".join(textwrap.fill(line, 56) for line in _files.printable(name).split("\n")) for name in series]
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    why = textwrap.fill(why, 90)
    heights = [3.7 + 0.21 * lines + 0.16 * len(why.splitlines()), *([sum(below.heights)] if below else [])]
    figure = Figure(figsize=(5.8, sum(heights)), layout="constrained")
    parts: Any = figure.subfigures(2, height_ratios=heights) if below else [figure]
    top = parts[0]
    axes = top.subplots()
    drawn = draw_rows(axes, table.rows, x, y)
    handles = [drawn[name] for name in series]
    placeholders = ["name"] * len(labels)
    legend = top.legend(handles, placeholders, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)  # set late: a legend drops labels that start with an underscore
    axes.set_title(why, fontsize=8, color=GREY, loc="left")
    if below:
        below.draw(parts[1])
    return _written(figure, path)


def mixes_widths(rows: list[Row]) -> bool:
    """Tell whether some models are rounded, so that a count of numbers no longer tells their sizes."""
    return any(row.get("bits") for row in rows) and all(row.get("bytes") for row in rows)


def _written(figure: Figure, path: _files.StrPath | None) -> Figure:
    if path is not None:
        _files.write(path, render(figure, _files.as_path(path).suffix[1:].lower()))
    return figure


def as_table(source: object) -> Table:
    """Return a table as it is, or a fitted search's trials as a table, or raise `ValueError`."""
    if hasattr(source, "trials_"):
        most = source.trials_[0]["held_out"]
        rows = (row | {"name": _DROPPED} if row["held_out"] < most else row for row in source.trials_)
        return Table(rows, note=_expectation(source))
    if not isinstance(source, Table):
        raise ValueError(f"Expected a table from tnet.compare, or a fitted search; got a {type(source).__name__}.")
    return source


def why_chosen(source: object) -> str:
    """Say why a search chose its model if others score more, or score as much and are smaller."""
    rows = getattr(source, "trials_", [{}])
    key, most = measure_of(rows)[0], rows[0].get("held_out")
    first, *looks = ((row.get(key) or 0, -row.get("storage", 0)) for row in rows)
    better = [row["held_out"] < most for row, look in zip(rows[1:], looks, strict=True) if look > first]
    luck = "Models that were dropped early were scored on fewer samples, so some look good by luck. "
    rule = (
        "The search changes its choice only for a gain beyond chance, by a steadier measure than this one, and it "
        "blends networks that it cannot tell apart."
    )
    return (luck * any(better) + rule * (not all(better))).strip()


def _expectation(search: BaseEstimator) -> str:
    if search.estimated_score_ is None:
        return ""
    name = scoring_name(search)
    expected = estimate_text(name, search.estimated_score_, search.estimated_interval_)
    return f"Expected {name.replace('_', ' ')} on new data: {expected}. This allows for the choosing; the rows do not."


def series_names(rows: list[Row]) -> list[str]:
    """Return the rows' distinct names in order. Each has its own marker and colour."""
    return list(dict.fromkeys(row.get("name", "") for row in rows))


def sign_of(number: int) -> tuple[str, str]:
    """Return a character that looks like the marker of the series of this number, and its colour."""
    signs = _HOLLOW_SIGNS if _is_hollow(number) else _SIGNS
    return signs[number % len(signs)], PALETTE[number % len(PALETTE)]


def point(row: Row, x: str, y: str) -> tuple[float, ...]:
    """Return where a row lies in a plot of these keys. Accuracy is in percent."""
    return tuple(float(row[key]) * (100 if key == "accuracy" else 1) for key in (x, y))


def draw_rows(axes: Any, rows: list[Row], x: str, y: str) -> dict[str, Any]:
    """Plot the rows that have both keys, and return each series' handle for a legend, by name."""
    shown, handles = [row for row in rows if row.get(x) is not None and row.get(y) is not None], {}
    for number, name in enumerate(series_names(rows)):
        if series := [row for row in shown if row.get("name", "") == name]:
            handles[name] = _draw(axes, series, x, y, number)
    dress(axes, shown, x, y)
    return handles


def dress(axes: Any, rows: list[Row], x: str, y: str) -> None:
    """Give a plot of these rows and keys its scales, its labels and its grid."""
    for key, axis, set_scale in ((x, axes.xaxis, axes.set_xscale), (y, axes.yaxis, axes.set_yscale)):
        _scale(key, [row[key] for row in rows], axis, set_scale)
    if y == "score":
        axes.set_ylabel(measure_of(rows)[1], parse_math=False)
    axes.grid(color="#E5E5E5", linewidth=0.7)
    axes.set_axisbelow(True)
    plain_frame(axes)


def _is_hollow(number: int) -> bool:
    """Tell whether a series has a hollow marker, which sets it apart once the colours have run out."""
    return bool(number // len(PALETTE) % 2)


def _draw(axes: Any, rows: list[Row], x: str, y: str, number: int) -> Any:
    """Draw one series with its error bars, and return its handle for the legend."""
    rows = sorted(rows, key=lambda row: row[x])
    xs, ys = zip(*(point(row, x, y) for row in rows), strict=True)
    colour = PALETTE[number % len(PALETTE)]
    is_sweep = rows[1:] and ("budget" in rows[0] or "per_class" in rows[0])
    if y in ("accuracy", "score"):
        spreads = [(100 if y == "accuracy" else 1) * (row.get(f"{y}_std") or 0) for row in rows]
        axes.errorbar(xs, ys, spreads, fmt="none", color=colour, linewidth=0.8)
    again = _is_hollow(number)
    line = ("--" if again else "-") if is_sweep else "none"
    style: dict[str, Any] = {"linestyle": line, "markerfacecolor": "white" if again else colour}
    style |= {"marker": _MARKERS[number % len(_MARKERS)], "zorder": 2 + 1 / (1 + number)}  # first rows on top
    style["alpha"] = 0.4 if rows[0].get("name") == _DROPPED else 1
    return axes.plot(xs, ys, color=colour, markersize=5 if rows[1:] else 7, linewidth=1.3, **style)[0]


def _scale(key: str, values: list[float], axis: Any, set_scale: Any) -> None:
    """Label an axis, and make it logarithmic if its values span a wide range."""
    axis.set_label_text(_TITLES.get(key, key), parse_math=False)
    if key == "per_class":
        axis.set_ticks(sorted(set(values)))
    if key in ("accuracy", "score", "per_class") or not values:
        return
    if min(values) > 0 and (ratio := max(values) / min(values)) > 6:
        set_scale("log")
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 100 else (1,)))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(5, steps=(1, 2, 2.5, 5, 10)))
    axis.set_major_formatter(FuncFormatter(lambda v, _: short_count(int(v)) if v >= 1000 else f"{v:.4g}"))


def frontier_figure(table: Any, x: str, y: str) -> Figure:
    """Plot two keys of a frontier's rows. A number joins each point to its diagram."""
    is_whole, cells, end = any(table.outlines), [], 0
    for outline in table.outlines:  # A blend takes a whole line.
        span = _COLUMNS if outline and outline[1:] else 1
        end += -end % span + span
        cells.append((end - span + 1, end))
    n_lines, panel_height = -(-end // _COLUMNS), _PANEL_HEIGHT * (1 + is_whole)
    figure = Figure(figsize=(_WIDTH, _CURVE_HEIGHT + n_lines * panel_height), layout="constrained")
    parts: Any = figure.subfigures(2, height_ratios=(_CURVE_HEIGHT, n_lines * panel_height))
    curve, points = parts[0].subplots(), [point(row, x, y) for row in table.rows]
    curve.step(*zip(*sorted(points), strict=True), where="post", color=GREY, linewidth=0.9)
    curve.plot(*zip(*points, strict=True), "o", color=PALETTE[0], markersize=13)
    dress(curve, table.rows, x, y)
    curve.margins(0.04, 0.08)
    panels = [parts[1].add_subplot(n_lines, _COLUMNS, cell) for cell in cells]
    for panel in panels:
        panel.set_axis_off()
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for number, (row, place, panel) in enumerate(zip(table.rows, points, panels, strict=False), 1):
        curve.text(*place, str(number), color="white", fontsize=8, weight="bold", ha="center", va="center_baseline")
        left, bottom, width, height = panel.get_position().bounds
        parts[1].text(left + width / 2, bottom + height, f"{number}:  {row['name']}", fontsize=9, ha="center", va="top")
        panel.set_position((left, bottom, width, 0.88 * height))
        draw(table.models[row["name"]], ax=panel, edge_labels="size", whole=is_whole)
    return figure
