"""The function `tnet.report`."""

from importlib.resources import files

from sklearn.base import BaseEstimator

from tnet import _files
from tnet.compare.columns import Shown
from tnet.compare.table import Table
from tnet.viz import plots
from tnet.viz.figures import render
from tnet.viz.reporting import pictures
from tnet.viz.reporting.advice import advice
from tnet.viz.reporting.pictures import text

FORMATS = (".html", ".htm")


def report(table: BaseEstimator | Table, path: _files.StrPath, *, title: str = "Tensor network comparison") -> None:
    """Write one HTML page that says which structure to use, and needs no other file.

    The page plots the score against storage and against compute. Its table sorts, and choosing a row or a point shows
    that structure's diagram. Without scripts it shows all the diagrams.

    Parameters
    ----------
    table : Table, TensorDiscriminantCV or TensorDiscriminant
        For a fitted model, the page begins with its patterns and its diagram.
    path : path
        It ends in .html or .htm.
    title : str
        The page's heading.

    Examples
    --------
    >>> tnet.report(tnet.compare({"chain": tnet.Layout.tt((8, 8), 4)}, n_samples=100), "report.html")
    """
    _files.check_output(path, FORMATS)
    model = getattr(table, "best_estimator_", table)
    sections = [f"<h1>{text(title)}</h1>"]
    if isinstance(table, Table) or not hasattr(model, "rule_"):
        sections += _comparison(plots.as_table(table))
    elif model is table:
        sections += _model(model, "")
    else:
        trials = plots.as_table(table)
        sections += _model(model, f"{table.summary_}\n{trials.note}")
        sections += ["<h2>What was tried</h2>", *_comparison(Table(trials.rows))]
    _write(path, title, sections)


def report_with_frontier(table: Table, frontier: Table, path: _files.StrPath, title: str) -> None:
    """Write the page of a comparison, followed by all its diagrams side by side and by the plot of a frontier."""
    sections = [f"<h1>{text(title)}</h1>", *_comparison(table)]
    sections += ["<h2>The structures side by side</h2>", pictures.diagram(table.layouts, "The diagrams of all rows")]
    curve = pictures.image(render(plots.plot(frontier), "svg").decode(), "The frontier, with each size's diagram")
    _write(path, title, [*sections, "<h2>The best model at every size</h2>", f"<p>{text(frontier.note)}</p>", curve])


def _write(path: _files.StrPath, title: str, sections: list[str]) -> None:
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    _files.write(
        path,
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{text(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>\n"
        + "\n".join(sections)
        + f"\n<script>\n{script}</script>\n</body>\n</html>\n",
    )


def _model(model: BaseEstimator, summary: str) -> list[str]:
    """Return the sections that show a fitted model."""
    sections = ["<h2>The model</h2>", *(f"<p>{text(line)}</p>" for line in summary.splitlines())]
    if getattr(model, "patterns_", None):
        sections.append(pictures.image(render(plots.plot(model), "svg").decode(), "Patterns, mode by mode"))
    return [*sections, pictures.diagram(model, "Diagram of the model")]


def _comparison(table: Table) -> list[str]:
    """Return the sections that show a table: the advice, the plots, the rows and the structures."""
    if not table.rows:
        return []
    picks, how = advice(table.rows)
    cards = "".join(
        f'<a class="pick" href="#structure-{row}" data-row="{row}"><span>{text(title)}</span>'
        f"<strong>{text(pictures.row_name(table.rows[row]))}</strong><span>{text(figures)}</span></a>"
        for title, row, figures in picks
    )
    drawn = "".join(pictures.plot(table, x, y) for x, y in pictures.plotted_keys(table.rows))
    signs = {name: _sign(number) for number, name in enumerate(plots.series_names(table.rows))}
    legend = "".join(f"<li>{sign}{text(name)}</li>" for name, sign in signs.items())
    legend += "<li>⋯ the best score at each cost</li>" * any("unbeaten" in row for row in table.rows)
    structures = "".join(pictures.structure(table, number) for number in range(len(table.rows)))
    return [
        f'<div class="picks">{cards}</div><p>{text(how)}</p>' * bool(picks),
        '<div class="comparison">',
        f'<div class="plots"><div>{drawn}</div><ul class="legend">{legend * bool(drawn)}</ul></div>',
        f'<div class="rows">{_table(table, signs)}</div>',
        f'<div class="structures" aria-live="polite">{structures}</div>',
        "</div>",
    ]


def _sign(number: int) -> str:
    """Return the marker that the plots give the series of this number."""
    sign, color = plots.sign_of(number)
    return f'<span class="sign" style="color:{color}" aria-hidden="true">{sign}</span>'


def _table(table: Table, signs: dict[str, str]) -> str:
    """Return the table. Each number carries its exact value, to sort by."""
    shown = Shown.of(table.rows, table.note)
    head, *body = shown.lines(text, '<span class="marks">{}</span>'.format)
    kinds = ["text" if column.is_text else "number" for column in shown.columns]
    lines = []
    for number, (row, cells) in enumerate(zip(table.rows, body, strict=True)):
        cells[0] = f'{signs[row.get("name", "")]}<a href="#structure-{number}">{cells[0]}</a>'
        values = ("" if (value := column.value(row)) is None else text(value) for column in shown.columns)
        columns = zip(kinds, values, cells, strict=True)
        tagged = (f'<td class="{k}" data-value="{v}">{cell}</td>' for k, v, cell in columns)
        lines.append(f'<tr data-row="{number}">{"".join(tagged)}</tr>')
    titles = "".join(f'<th class="{kind}" scope="col">{title}</th>' for kind, title in zip(kinds, head, strict=True))
    whole = f"<table><thead><tr>{titles}</tr></thead><tbody>{''.join(lines)}</tbody></table>"
    return f'<div class="scrolls">{whole}</div>' + "".join(f"<p>{text(note)}</p>" for note in shown.notes)
