"""A table of results, for people and for programs."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tnet import _files
from tnet._checks import dims
from tnet.compare.columns import MARKS, Row, Shown, as_html, as_latex, as_markdown, as_text, measure_of, unbeaten
from tnet.model.outline import Outline
from tnet.network.graph import Network


class Table:
    """Rows of results, which print as a table and show themselves in a notebook.

    Each scored row gains the key `unbeaten`, which says that no other is as good on storage and the score, and better
    on one of them. Where rows have `sample_flops`, the key `pareto` says the same of all three.

    Parameters
    ----------
    rows : iterable of dict
        Plain values by key. docs/reference/tables.md lists the keys.
    layouts : dict, optional
        Each entry's layout or network, by name.
    note : str
        A line to show below the table.

    Examples
    --------
    >>> table = tnet.Table([{"name": "small", "storage": 0.1, "accuracy": 0.9}])
    >>> table.rows[0]["unbeaten"]
    True
    """

    def __init__(
        self, rows: Iterable[Mapping[str, Any]], layouts: Mapping[str, Any] | None = None, note: str = ""
    ) -> None:
        self.rows: list[Row] = [dict(row) for row in rows]
        self.layouts = dict(layouts or {})
        self.note = note
        self.outlines: list[Outline | None] = [None] * len(self.rows)  # The report draws whole models from these.
        score = measure_of(self.rows)[0]
        for mark, (_, costs) in MARKS.items():
            if mark == "unbeaten" or any(row.get("sample_flops") is not None for row in self.rows):
                for row, is_unbeaten in zip(self.rows, unbeaten(self.rows, costs), strict=True):
                    row |= {} if row.get(score) is None else {mark: is_unbeaten}

    def to_csv(self, path: _files.StrPath | None = None) -> str:
        """Write every key of the rows as CSV, at full precision.

        Parameters
        ----------
        path : path, optional
            A file to write the text to.

        Returns
        -------
        str

        Examples
        --------
        >>> tnet.Table([{"name": "small", "storage": 0.1}]).to_csv().splitlines()
        ['name,storage', 'small,0.1']
        """
        keys = list(dict.fromkeys(key for row in self.rows for key in row))
        lines: list[list[Any]] = [keys, *([row.get(key) for key in keys] for row in self.rows)]
        if path is not None:
            _files.write_csv(path, lines)
        return _files.csv_text(lines)

    def to_json(self, path: _files.StrPath | None = None) -> str:
        """Write the rows as JSON.

        Parameters
        ----------
        path : path, optional
            A file to write the text to.

        Returns
        -------
        str

        Examples
        --------
        >>> tnet.Table([]).to_json().strip()
        '[]'
        """
        return _written(json.dumps(self.rows, indent=2) + "\n", path)

    def to_markdown(self, path: _files.StrPath | None = None, columns: Sequence[str] | None = None) -> str:
        """Write the table in Markdown, with its marks and notes.

        Parameters
        ----------
        path : path, optional
            A file to write the text to.
        columns : sequence of str, optional
            The keys of the rows to show, in this order. By default they are those that the table prints with.

        Returns
        -------
        str

        Examples
        --------
        >>> print(tnet.Table([{"name": "small", "storage": 0.1}]).to_markdown().strip())
        | name  | storage |
        | :---- | ------: |
        | small |   0.100 |
        """
        return _written(as_markdown(Shown.of(self.rows, self.note, columns)), path)

    def to_latex(self, path: _files.StrPath | None = None, columns: Sequence[str] | None = None) -> str:
        """Write the table as a LaTeX `tabular` that needs no package, and takes a smaller font if it is too wide.

        Parameters
        ----------
        path : path, optional
            A file to write the text to.
        columns : sequence of str, optional
            The keys of the rows to show, in this order. By default they are those that the table prints with.

        Returns
        -------
        str

        Examples
        --------
        >>> "small &   0.100" in tnet.Table([{"name": "small", "storage": 0.1}]).to_latex()
        True
        """
        return _written(as_latex(Shown.of(self.rows, self.note, columns)), path)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return as_text(Shown.of(self.rows, self.note))

    def _repr_html_(self) -> str:
        return as_html(Shown.of(self.rows, self.note))


def _written(text: str, path: _files.StrPath | None) -> str:
    if path is not None:
        _files.write(path, text)
    return text


def structure_text(graph: object) -> str:
    """Describe a layout or a plain network in a few words."""
    return f"{len(graph)} nodes; output {dims(graph.shape)}" if isinstance(graph, Network) else str(graph)


def estimate_text(scoring: str, score: float, interval: Sequence[float], where: str = "") -> str:
    """Write an estimated score with its interval, as a percentage if it is an accuracy."""
    low, high = interval
    form = ".1%" if scoring in ("accuracy", "balanced_accuracy") else ".3f"
    return f"{score:{form}}{where} (90% interval {low:{form}} to {high:{form}})"


def scoring_name(estimator: object) -> str:
    """Return the name of the score that a fitted estimator went by."""
    scoring = getattr(estimator, "scoring", None)
    rows = getattr(estimator, "trials_", None) or [{}]
    return str(rows[0].get("scoring", scoring if isinstance(scoring, str) else "accuracy"))
