"""The function `tnet.report`."""

from importlib.resources import files

from sklearn.base import BaseEstimator

from tnet import _files
from tnet.compare.columns import Shown, as_html
from tnet.compare.evaluation import Evaluation
from tnet.compare.table import Table
from tnet.viz import plots
from tnet.viz.evaluation import evaluation_figure, panels, sample_figure
from tnet.viz.importance import Importance
from tnet.viz.reporting import pictures
from tnet.viz.reporting.advice import advice, model_in_words
from tnet.viz.reporting.pictures import text

FORMATS = (".html", ".htm")
_TITLE = "Tensor network comparison"


def report(table: BaseEstimator | Table | Evaluation, path: _files.StrPath, *, title: str = _TITLE) -> None:
    """Write one HTML page about a comparison, a model or an evaluation, which needs no other file.

    A comparison's page says which structure to use, and plots the score against storage and against compute. Its table
    sorts, and choosing a row or a point shows that model's diagram. Without scripts it shows all the diagrams.

    Parameters
    ----------
    table : Table, fitted estimator, or what `evaluate` returns
        A model's page has its diagram, its importance, and last what any search tried. An evaluation's page puts before
        those how well the model does, and its worst mistakes.
    path : path
        It ends in .html or .htm.
    title : str
        The page's heading. A model and an evaluation have default ones of their own.

    Examples
    --------
    >>> tnet.report(tnet.compare({"chain": tnet.Layout.tt((8, 8), 4)}, n_samples=100), "report.html")
    """
    _files.check_output(path, FORMATS)
    model = table.model if isinstance(table, Evaluation) else table
    if not hasattr(getattr(model, "best_estimator_", model), "rule_"):
        return _write(path, title, _comparison(plots.as_table(table)))
    sections = [f'<p class="lead">{text(model_in_words(model))}</p>']
    sections += _evaluation(table) if isinstance(table, Evaluation) else []
    own_title = "How well the model does" if isinstance(table, Evaluation) else "A model of tensor networks"
    _write(path, own_title if title == _TITLE else title, [*sections, *_model(model)])


def report_with_frontier(table: Table, frontier: Table, path: _files.StrPath, title: str) -> None:
    """Write the page of a comparison, followed by the plot of a frontier."""
    curve = pictures.figure(plots.plot(frontier), "The frontier, with each size's diagram")
    sections = ["<h2>The best model at every size</h2>", f"<p>{text(frontier.note)}</p>"]
    _write(path, title, [*_comparison(table), *sections, f'<div class="diagram wide">{curve}</div>'])


def _write(path: _files.StrPath, title: str, sections: list[str]) -> None:
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    _files.write(
        path,
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{text(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{text(title)}</h1>\n"
        + "\n".join(sections)
        + f"\n<script>\n{script}</script>\n</body>\n</html>\n",
    )


def _model(model: BaseEstimator) -> list[str]:
    """Return the sections that show a fitted model, and last what any search tried."""
    sections = ["<h2>The model</h2>", *(f"<p>{text(line)}</p>" for line in getattr(model, "summary_", "").splitlines())]
    sections += ["<p>Edges give shapes. An orange part takes a quarter or more of the bytes or of the flops.</p>"]
    sections.append(pictures.diagram(model, "Diagram of the model"))
    if importance := Importance.of_model(model):
        sections += ["<h2>What it looks at</h2>", pictures.figure(importance.figure(), importance.title)]
    if hasattr(model, "trials_"):
        trials = plots.as_table(model)
        sections += ["<h2>What was tried</h2>", f"<p>{text(trials.note)} {text(plots.why_chosen(model))}</p>"]
        sections += _comparison(Table(trials.rows))
    return sections


def _evaluation(result: Evaluation) -> list[str]:
    """Return the sections that say how well a model does, and where it is wrong."""
    drawn = "".join(pictures.figure(evaluation_figure([panel]), panel[0]) for panel in panels(result))
    sections = [f'<p class="lead">{text(" ".join(result.sentences()))}</p>', f'<div class="figures">{drawn}</div>']
    if result.per_class:
        note = "Precision is the share of a class's answers that are right. Recall is that of its samples found."
        table = as_html(Shown.of(result.class_rows(), ""))
        sections += ["<h2>Each class</h2>", f"<p>{note}</p>", f'<div class="narrow">{table}</div>']
    cards = "".join(
        f"<figure>{pictures.figure(sample_figure(sample), 'The sample')}"
        f"<figcaption>{text(result.mistake(row))}</figcaption></figure>"
        for row, sample in result.worst.items()
    )
    sections += [f'<h2>The worst mistakes</h2><div class="samples">{cards}</div>'] * bool(cards)
    if result.wrong is not None and len(result.wrong) > len(result.worst):
        lines = "".join(f"<li>{text(result.mistake(row))}</li>" for row in result.wrong)
        sections.append(f"<details><summary>All {len(result.wrong):,} mistakes</summary><ul>{lines}</ul></details>")
    return sections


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
