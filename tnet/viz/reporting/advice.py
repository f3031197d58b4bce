"""Which rows of a comparison to use and why, and what a model is, in plain sentences."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from sklearn.base import BaseEstimator

from tnet._checks import dims
from tnet._memory import as_bytes
from tnet.compare.columns import Row, measure_of, short_count

_USUAL_SPREAD = 0.01
"""Where a single split shows no spread, scores this near the best count as about as good."""
_COSTS = (
    ("storage", "Smallest"),
    ("parameters", "Smallest"),
    ("sample_flops", "Cheapest to run"),
    ("flops", "Cheapest to run"),
)


class Pick(NamedTuple):
    """A row to point the reader to: what it is best at, its number, and its figures."""

    title: str
    row: int
    figures: str


def advice(rows: Sequence[Row]) -> tuple[list[Pick], str]:
    """Return the best row, the smallest and the cheapest of those that score about as well, and how they were chosen.

    Rows that were trained or scored on different samples cannot be ranked, so they get no advice. Nor do the
    sizes of one array, among which only its user can choose.
    """
    if len(rows) < 2 or any(row.keys() & {"per_class", "held_out", "error"} for row in rows):
        return [], ""
    score, name = measure_of(rows)
    scored = [i for i, row in enumerate(rows) if row.get(score) is not None]
    picks, good, how = {}, list(range(len(rows))), "These go by shapes alone. Compare on data to see what each scores."
    if scored:
        best = picks[f"Best {name.replace('_', ' ')}"] = max(scored, key=lambda i: rows[i][score])
        spreads = [spread for i in scored if (spread := rows[i].get(f"{score}_std")) is not None]
        margin = median(spreads) if spreads else _USUAL_SPREAD
        good = [i for i in scored if rows[i][score] >= rows[best][score] - margin]
        gap = f"{100 * margin:.1f} points" if score == "accuracy" else f"{margin:.3f}"
        how = f"The smallest and the cheapest are chosen among the entries within {gap} of the best"
        how += ", which is how much a score typically varies between splits." if spreads else "."
    for key, title in _COSTS:
        if known := [i for i in good if rows[i].get(key) is not None]:
            least = min(known, key=lambda i: rows[i][key])
            is_least_of_all = rows[least][key] <= min(row[key] for row in rows if row.get(key) is not None)
            if not any(each.startswith(title) for each in picks):
                picks[title if is_least_of_all else f"{title} of those about as good"] = least
    titles = {i: [title for title, row in picks.items() if row == i] for i in picks.values()}
    return [Pick(" · ".join(its), i, figures(rows[i], score)) for i, its in titles.items()], how


def figures(row: Row, score: str) -> str:
    """Write a row's score, size and flops in a few words."""
    parts = []
    if row.get(score) is not None:
        parts.append(f"{row[score]:.1%} accuracy" if score == "accuracy" else f"score {row[score]:.3f}")
    if row.get("error") is not None:
        parts.append(f"error {row['error']:.3g}")
    if row.get("storage") is not None:
        parts.append(f"storage {row['storage']:.3g}")
    elif row.get("parameters") is not None:
        parts.append(f"{short_count(row['parameters'])} parameters")
    if row.get("sample_flops") is not None:
        parts.append(f"{short_count(row['sample_flops'])} flops a sample")
    elif row.get("flops") is not None:
        parts.append(f"{short_count(row['flops'])} flops to contract")
    return ", ".join(parts)


def model_in_words(model: BaseEstimator) -> str:
    """Say what a fitted classifier or regressor does, what it learnt from, and what it costs."""
    fitted, count = getattr(model, "best_estimator_", model), math.prod(getattr(model, "target_shape_", ()))
    classes = getattr(model, "classes_", None)
    job = f"predicts {count} number{'s' * (count > 1)}" if classes is None else f"tells {len(classes)} classes apart"
    return (
        f"This model {job}, from samples of {dims(model.sample_shape_)} values. "
        f"It learnt from {fitted.n_samples_fit_:,} of them. It takes {as_bytes(model.n_bytes_)}, "
        f"and {short_count(model.model_.record().flops)} arithmetic operations for an answer."
    )
