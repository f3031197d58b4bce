"""A table of results, for people and for programs."""

import html
import json
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from tnet import _files
from tnet._checks import dims
from tnet._memory import as_bytes
from tnet.network.graph import Network

Row = dict[str, Any]


def short_count(count: int) -> str:
    """Write a count with three digits and a prefix, such as 1.25 M."""
    for power, unit in enumerate(["", " k", " M", " G", " T", " P"]):
        if count < 999.5 * 1000**power:
            return f"{count / 1000**power:.3g}{unit}"
    return f"{Decimal(count):.2e}"


def _with_spread(key: str, scale: float, form: str) -> Callable[[Row], str]:
    def show(row: Row) -> str:
        spread = row.get(f"{key}_std")
        return f"{scale * row[key]:{form}}" + ("" if spread is None else f" ± {scale * spread:{form}}")

    return show


class Column(NamedTuple):
    """How one key of the rows is shown: its title, and the function that writes a row's cell."""

    title: str
    show: Callable[[Row], str]
    is_text: bool = False


COLUMNS = {
    "name": Column("name", lambda row: row["name"], True),
    "budget": Column("budget", lambda row: f"{row['budget']:.3g}"),
    "per_class": Column("per class", lambda row: str(row["per_class"])),
    "accuracy": Column("accuracy %", _with_spread("accuracy", 100, ".1f")),
    "score": Column("score", _with_spread("score", 1, ".3f")),
    "storage": Column("storage", lambda row: f"{row['storage']:#.3g}"),
    "bytes": Column("bytes", lambda row: f"{row['bytes']:,}"),
    "parameters": Column("parameters", lambda row: short_count(row["parameters"])),
    "features": Column("features", lambda row: short_count(row["features"])),
    "fit_seconds": Column("fit s", lambda row: f"{row['fit_seconds']:.3f}"),
    "fit_flops": Column("fit flops", lambda row: short_count(row["fit_flops"])),
    "flops": Column("flops", lambda row: short_count(row["flops"])),
    "transform_flops": Column("flops/sample", lambda row: short_count(row["transform_flops"])),
    "peak_bytes": Column("memory", lambda row: as_bytes(row["peak_bytes"])),
    "held_out": Column("held out", lambda row: str(row["held_out"])),
    "settings": Column("settings", lambda row: row["settings"], True),
}
UNBEATEN = "* nothing beats it on both storage and {}"


def measure_of(rows: list[Row]) -> tuple[str, str]:
    """Return the key that the rows are judged by, and its name for people."""
    names = [str(row.get("scoring", "score")) for row in rows if row.get("score") is not None]
    return ("score", _files.printable(names[0])) if names else ("accuracy", "accuracy")


class Table:
    """Rows of results, which print as a table and show themselves in a notebook.

    Each scored row gains the key `unbeaten`, which says that no other is as good on storage and the score, and better
    on one of them.

    Parameters
    ----------
    rows : iterable of dict
        Plain values by key. docs/api.md lists the keys.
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
        key = measure_of(self.rows)[0]
        scored = [row for row in self.rows if row.get(key) is not None]
        points = [(row["storage"], -row[key]) for row in scored if row.get("storage") is not None]
        for row in scored:
            point = row.get("storage"), -row[key]
            beaten = point[0] is None or any(p != point and p[0] <= point[0] and p[1] <= point[1] for p in points)
            row["unbeaten"] = not beaten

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
        text = json.dumps(self.rows, indent=2) + "\n"
        if path is not None:
            _files.write(path, text)
        return text

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        from rich.cells import cell_len

        columns, cells = self._cells()
        lines = [[column.title for column in columns], *([c.replace("\n", "␊") for c in row] for row in cells)]
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])

        def padded(cell: str, width: int, column: Column) -> str:
            gap = " " * (width - cell_len(cell))
            return cell + gap if column.is_text else gap + cell

        return "\n".join(["  ".join(map(padded, line, widths, columns)).rstrip() for line in lines] + self._notes())

    def _repr_html_(self) -> str:
        columns, cells = self._cells()

        def line(tag: str, texts: Iterable[str]) -> str:
            looks = (
                f'data-title="{html.escape(c.title)}" style="text-align:{"left" if c.is_text else "right"}"'
                for c in columns
            )
            pairs = zip(texts, looks, strict=True)
            return "<tr>" + "".join(f"<{tag} {look}>{html.escape(text)}</{tag}>" for text, look in pairs) + "</tr>"

        head, body = line("th", (column.title for column in columns)), "".join(line("td", row) for row in cells)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return f'<div style="overflow-x:auto"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>{notes}'

    def _cells(self) -> tuple[list[Column], list[list[str]]]:
        """Return the columns that have anything to show, and the text of each row's cells."""
        keys = [key for key in COLUMNS if any(row.get(key) is not None for row in self.rows)]
        if "flops" in keys:
            keys = [key for key in keys if key != "transform_flops"]  # the same numbers
        if "accuracy" in keys:
            keys = [key for key in keys if key not in ("parameters", "peak_bytes")]  # to stay within a terminal

        judged, title = measure_of(self.rows)
        columns = COLUMNS | {"score": COLUMNS["score"]._replace(title=title)}

        def cell(row: Row, key: str) -> str:
            text = "–" if row.get(key) is None else _files.printable(COLUMNS[key].show(row))
            return text + (" *" if row.get("unbeaten") else "  ") if key == judged else text

        return [columns[key] for key in keys], [[cell(row, key) for key in keys] for row in self.rows]

    def _notes(self) -> list[str]:
        marked = any(row.get("unbeaten") for row in self.rows)
        return [note for note in (UNBEATEN.format(measure_of(self.rows)[1]) if marked else "", self.note) if note]


def structure_text(graph: Any) -> str:
    """Describe a layout or a plain network in a few words."""
    return f"{len(graph)} nodes; output {dims(graph.shape)}" if isinstance(graph, Network) else str(graph)


def as_html(table: Table) -> str:
    """Return the table as an HTML fragment."""
    return table._repr_html_()


def estimate_text(scoring: str, score: float, interval: Any, where: str = "") -> str:
    """Write an estimated score with its interval, as a percentage if it is an accuracy."""
    low, high = interval
    form = ".1%" if scoring in ("accuracy", "balanced_accuracy") else ".3f"
    return f"{score:{form}}{where} (90% interval {low:{form}} to {high:{form}})"


def scoring_name(estimator: Any) -> str:
    """Return the name of the score that a fitted estimator went by."""
    scoring = getattr(estimator, "scoring", None)
    rows = getattr(estimator, "trials_", None) or [{}]
    return str(rows[0].get("scoring", scoring if isinstance(scoring, str) else "accuracy"))
