"""A table as plain text, HTML, Markdown and LaTeX. In each, users' text stays text."""

import html
import re
from collections.abc import Iterator

from tnet import _latex
from tnet.compare.columns import Shown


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

    def mark(marks: str) -> str:
        signs = marks.replace(" ", "").replace("†", r"\dagger")
        return f"\\rlap{{$^{{{signs}}}$}}" if signs else ""

    head, *body = (" & ".join(line) + r" \\" for line in _padded(shown, shown.lines(_latex.text, mark)))
    # The marks stick out of their column, so that its numbers still line up.
    gaps = (r"@{\hspace{2em}}" * (i == shown.judged) for i in range(len(shown.columns)))
    sides = "".join("rl"[column.is_text] + gap for column, gap in zip(shown.columns, gaps, strict=True))
    sentences = (sentence for note in shown.notes for sentence in re.split(r"(?<=\.) ", note))
    notes = (f"\\multicolumn{{{len(shown.columns)}}}{{l}}{{\\footnotesize {_latex.text(s)}}} \\\\" for s in sentences)
    lines = [f"\\begin{{tabular}}{{{sides}}}", r"\hline", head, r"\hline", *body, r"\hline", *notes, r"\end{tabular}"]
    return _latex.with_definitions("\n".join(lines) + "\n")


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
