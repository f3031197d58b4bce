"""How a table is shown: its columns and marks, as plain text, HTML, Markdown and LaTeX. Users' text stays text."""

import html
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from tnet import _latex
from tnet._checks import listed, one_of
from tnet._files import printable
from tnet._memory import as_bytes

Row = dict[str, Any]
MARKS = {"unbeaten": ("*", ("storage",)), "pareto": ("†", ("storage", "sample_flops"))}
"""Each key that marks rows, with its sign and the costs on which, together with the score, nothing beats them."""
_MARK_NOTES = {
    "unbeaten": "nothing beats it on both storage and {}",
    "pareto": "nothing beats it on storage, flops/sample and {} together",
}

_SHORTEST_NOTE = 40
"""In LaTeX, notes are broken into lines as long as the table's, but of at least this many letters."""

_WITHIN_THE_LINE = r"""\begingroup\def\tnettable{%
TABLE
}% A table that is too wide for the line takes a smaller font.
\sbox0{\tnettable}\ifdim\wd0>\linewidth\footnotesize\tabcolsep=3pt\fi
\sbox0{\tnettable}\ifdim\wd0>\linewidth\fontsize{7.1}{8.5}\selectfont\tabcolsep=2pt\fi
\noindent\tnettable\endgroup
"""


def short_count(count: int) -> str:
    """Write a count with three digits and a prefix, such as 1.25 M."""
    for power, unit in enumerate(["", " k", " M", " G", " T", " P"]):
        if count < 999.5 * 1000**power:
            return f"{count / 1000**power:.3g}{unit}"
    return f"{Decimal(count):.2e}"


def measure_of(rows: Sequence[Row]) -> tuple[str, str]:
    """Return the key that the rows are judged by, and its name for people."""
    names = [str(row.get("scoring", "score")) for row in rows if row.get("score") is not None]
    return ("score", printable(names[0])) if names else ("accuracy", "accuracy")


def unbeaten(rows: Sequence[Row], costs: Sequence[str]) -> list[bool]:
    """Tell for each row whether no other is as good on the score and all these costs, and better on one.

    A row that lacks one of them beats nothing, and is not unbeaten.
    """
    score = measure_of(rows)[0]
    known = [all(row.get(key) is not None for key in (score, *costs)) for row in rows]
    points = [(-row[score], *(row[key] for key in costs)) if has else () for row, has in zip(rows, known, strict=True)]

    def beats(a: tuple[float, ...], b: tuple[float, ...]) -> bool:
        return bool(a) and a != b and all(ours <= theirs for ours, theirs in zip(a, b, strict=True))

    return [bool(point) and not any(beats(other, point) for other in points) for point in points]


class Column(NamedTuple):
    """How one `key` of the rows is shown. Where that key has several meanings, only rows that have `beside` show it."""

    key: str
    title: str
    write: Callable[[Any], str]
    is_text: bool = False
    beside: str = "name"

    def value(self, row: Row) -> Any:
        """Return the row's value in this column, or None."""
        return row.get(self.key) if self.beside == "name" or row.get(self.beside) is not None else None

    def text(self, row: Row) -> str:
        """Write the row's value, with its standard deviation if it is a score."""
        if (value := self.value(row)) is None:
            return "–"
        spread = row.get(f"{self.key}_std") if self.key in ("accuracy", "score") else None
        return printable(self.write(value) + ("" if spread is None else f" ± {self.write(spread)}"))


COLUMNS = (
    Column("name", "name", str, is_text=True),
    Column("budget", "budget", "{:.3g}".format),
    Column("per_class", "per class", str),
    Column("accuracy", "accuracy %", lambda share: f"{100 * share:.1f}"),
    Column("score", "score", "{:.3f}".format),
    Column("precision", "precision %", lambda share: f"{100 * share:.1f}"),
    Column("recall", "recall %", lambda share: f"{100 * share:.1f}"),
    Column("samples", "samples", "{:,}".format),
    Column("error", "error", "{:#.3g}".format),
    Column("storage", "storage", "{:#.3g}".format),
    Column("bytes", "bytes", "{:,}".format),
    Column("ram_bytes", "RAM", "{:,}".format),
    Column("parameters", "parameters", short_count),
    Column("features", "features", short_count),
    Column("sample_flops", "flops/sample", short_count),
    Column("flops", "flops to contract", short_count, beside="nodes"),
    Column("peak_bytes", "largest array", as_bytes, beside="nodes"),
    Column("fit_seconds", "fit s", "{:.3f}".format),
    Column("fit_flops", "fit flops", short_count),
    Column("peak_bytes", "fit memory", as_bytes, beside="fit_flops"),
    Column("held_out", "held out", str),
    Column("structure", "structure", str, is_text=True, beside="error"),
    Column("structure", "structure", str, is_text=True, beside="score"),
    Column("settings", "settings", str, is_text=True),
)


class Shown(NamedTuple):
    """A table as people see it. Each row has `marks`, which belong in the column with the number `judged`."""

    columns: list[Column]
    cells: list[list[str]]
    marks: list[str]
    judged: int | None
    notes: list[str]

    @classmethod
    def of(cls, rows: Sequence[Row], note: str, keys: Sequence[str] | None = None) -> "Shown":
        """Choose the columns of these keys, or else all that have anything to show, and write each row's cells."""
        score, title = measure_of(rows)
        columns = [column for column in COLUMNS if any(column.value(row) is not None for row in rows)]
        if keys is not None:
            columns = [_column_of(key, columns, rows) for key in listed("columns", keys, "['name', 'accuracy']")]
        elif any(column.key == "accuracy" for column in columns):  # The table then still fits a terminal.
            columns = [column for column in columns if column.key not in ("parameters", "peak_bytes")]
        columns = [column._replace(title=title) if column.key == "score" else column for column in columns]
        is_marked = any(column.key == score for column in columns)
        used = [key for key in MARKS if is_marked and any(row.get(key) for row in rows)]
        return cls(
            columns,
            [[column.text(row) for column in columns] for row in rows],
            ["".join(MARKS[key][0] if row.get(key) else " " for key in used) for row in rows],
            next((i for i, column in enumerate(columns) if column.key == score), None),
            [f"{MARKS[key][0]} {_MARK_NOTES[key].format(title)}" for key in used] + [printable(note)] * bool(note),
        )

    def lines(self, escape: Callable[[str], str], mark: Callable[[str], str]) -> list[list[str]]:
        """Return the headings and then each row's cells, as a format writes text and marks."""
        found = [[escape(column.title) for column in self.columns]]
        for cells, marks in zip(self.cells, self.marks, strict=True):
            found.append([escape(cell) + (mark(marks) if i == self.judged else "") for i, cell in enumerate(cells)])
        return found


def _column_of(key: str, usual: list[Column], rows: Sequence[Row]) -> Column:
    """Return the usual column for a key, or a plain one, or raise `ValueError` if no row has the key."""
    known = list(dict.fromkeys(name for row in rows for name in row))
    one_of("Each of columns", key, known)
    is_text = any(isinstance(row.get(key), str) for row in rows)
    plain = Column(
        key, key.replace("_", " "), lambda value: f"{value:.3g}" if isinstance(value, float) else str(value), is_text
    )
    return next((column for column in usual if column.key == key), plain)


def as_text(shown: Shown) -> str:
    """Write the table for a terminal."""
    head, *body = _padded(shown, shown.lines(lambda text: text.replace("\n", "␊"), " {}".format))
    rule = ["-" * _width(title) for title in head]
    return "\n".join(["  ".join(line).rstrip() for line in (head, rule, *body)] + shown.notes)


def as_html(shown: Shown) -> str:
    """Write the table as an HTML fragment, for a notebook."""
    sides = ["left" if column.is_text else "right" for column in shown.columns]

    def row(tag: str, cells: list[str]) -> str:
        pairs = zip(cells, sides, strict=True)
        return "<tr>" + "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for cell, side in pairs) + "</tr>"

    head, *body = shown.lines(html.escape, " {}".format)
    table = f"<table><thead>{row('th', head)}</thead><tbody>{''.join(row('td', each) for each in body)}</tbody></table>"
    return f'<div style="overflow-x:auto">{table}</div>' + "".join(f"<p>{html.escape(n)}</p>" for n in shown.notes)


def as_markdown(shown: Shown) -> str:
    """Write the table in GitHub's Markdown, with its notes below it."""
    if not shown.columns:
        return ""
    head, *body = _padded(shown, shown.lines(_markdown, lambda marks: f" {_markdown(marks.replace(' ', ''))}".rstrip()))
    dashes = ["-" * max(_width(title) - 1, 2) for title in head]
    rule = [f":{line}" if column.is_text else f"{line}:" for line, column in zip(dashes, shown.columns, strict=True)]
    table = "\n".join(f"| {' | '.join(line)} |" for line in (head, rule, *body))
    return "\n\n".join([table, *map(_markdown, shown.notes)]) + "\n"


def as_latex(shown: Shown) -> str:
    """Write the table as a `tabular` that needs no package, with its notes in its last rows."""
    if not shown.columns:
        return ""
    cells = shown.lines(_latex.text, lambda marks: "")
    for i, column in enumerate(shown.columns):  # What follows each number's point takes the room of the longest such.
        tails = [re.sub(r"^-?[\d,]*", "", row[i]) for row in shown.cells]
        if not column.is_text and len({re.sub(r"\d", "0", tail) for tail in tails}) > 1:
            widest = _latex.text(max(tails, key=lambda tail: (len(tail), "M" in tail)))
            for row, whole, tail in zip(cells[1:], shown.cells, tails, strict=True):
                row[i] = f"{whole[i].removesuffix(tail)}\\rlap{{{_latex.text(tail)}}}\\phantom{{{widest}}}"
    for row, marks in zip(cells[1:], shown.marks, strict=True):
        if shown.judged is not None and marks.strip():
            row[shown.judged] += f"\\rlap{{\\,{_latex.text(marks.replace(' ', ''))}}}"
    head, *body = (" & ".join(line) + r" \\" for line in _padded(shown, cells))
    # The marks stick out of their column, so that its numbers still line up.
    gaps = (r"@{\hspace{1.5em}}" * (i == shown.judged) for i in range(len(shown.columns)))
    sides = "".join("rl"[column.is_text] + gap for column, gap in zip(shown.columns, gaps, strict=True))
    letters = max(sum(map(len, next(_padded(shown, shown.lines(str, str))))), _SHORTEST_NOTE)
    parts = (_latex.text(part) for note in shown.notes for part in textwrap.wrap(note, letters))
    notes = (f"\\multicolumn{{{len(shown.columns)}}}{{l}}{{{part}}} \\\\" for part in parts)
    lines = [f"\\begin{{tabular}}{{{sides}}}", r"\hline", head, r"\hline", *body, r"\hline", *notes, r"\end{tabular}%"]
    return _latex.with_definitions(_WITHIN_THE_LINE.replace("TABLE", "\n".join(lines)))


def _markdown(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|~$#]", r"\\\g<0>", text).replace("\n", "<br>")


def _padded(shown: Shown, lines: list[list[str]]) -> Iterator[list[str]]:
    """Pad the cells of each column to one width: text on the right, and numbers on the left."""
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = (" " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True))
        yield [c + gap if column.is_text else gap + c for c, gap, column in zip(line, gaps, shown.columns, strict=True)]


def _width(text: str) -> int:
    from rich.cells import cell_len

    return cell_len(text)
