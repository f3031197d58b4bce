"""A comparison as one self-contained HTML page."""

import base64
import html
import re
from typing import Any

from tnet import _files
from tnet.compare.table import Table, as_html, measure_of, structure_text
from tnet.viz.diagram import draw
from tnet.viz.plots import as_table, plot, render

FORMATS = (".html", ".htm")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 70rem; margin: 0 auto;
  padding: 1rem; overflow-wrap: anywhere }
h2 { margin: 2.2rem 0 .5rem; font-size: 1.25rem }
h3 { margin: 0; font-size: 1rem; white-space: pre-wrap }
p { color: #555; margin: .35rem 0; font-size: .9rem }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; margin-bottom: .4rem }
th, td { padding: .4rem .7rem; border-bottom: 1px solid #ddd; white-space: pre }
th { border-bottom: 2px solid #222 }
td:first-child { white-space: pre-wrap; min-width: 7rem }
.grid { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fit, minmax(min(100%, 26rem), 1fr)) }
figure { margin: 0; min-width: 0 }
.grid > img { width: 100%; max-width: 40rem }
.card { border: 1px solid #ddd; border-radius: 6px; padding: .8rem }
.card div { overflow-x: auto; text-align: center; margin-top: .5rem }
.card img { max-width: 100% }
.wide { grid-column: 1 / -1 }
@media (max-width: 44rem) {
  thead { display: none }
  table, tbody { display: block }
  tr { display: grid; grid-template-columns: 1fr 1fr; border-bottom: 1px solid #ddd; padding: .5rem 0 }
  td { border: 0; padding: .1rem .5rem .1rem 0; text-align: left !important; white-space: pre-wrap }
  td:first-child { grid-column: 1 / -1; font-weight: 600 }
  td + td::before { content: attr(data-title); display: block; color: #666; font-size: .75rem }
}
"""


def report(table: Any, path: _files.StrPath, *, title: str = "Tensor network comparison") -> None:
    """Write a table, its plots and each structure's diagram to one HTML page that needs no other file.

    Parameters
    ----------
    table : Table, TensorDiscriminantCV or TensorDiscriminant
        For a fitted model, the page begins with its diagram and its patterns.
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
    learnt = _learnt(model, _about(table)) if hasattr(model, "projections_") else []
    table = Table([]) if learnt and model is table else as_table(table)
    plots = [
        _image(render(plot(table, x=x, y=y), "svg").decode(), description)
        for x, y, description in (
            ("storage", measure_of(table.rows)[0], "Score against storage"),
            ("bytes", measure_of(table.rows)[0], "Score against bytes"),
            ("storage", "fit_flops", "Flops to fit against storage"),
        )
        if any(row.get(y) is not None and row.get(x) is not None for row in table.rows)
    ]
    if any(row.get("flops") is not None for row in table.rows):
        plots.append(_image(render(plot(table, x="parameters", y="flops"), "svg").decode(), "Flops against parameters"))
    sections = [f"<h1>{_text(title)}</h1>", *learnt]
    if table.rows:
        sections += ["<h2>What was tried</h2>"] * bool(learnt)
        sections.append(as_html(Table(table.rows) if learnt else table))
    if plots:
        sections += ["<h2>What each costs</h2>", f'<div class="grid">{"".join(plots)}</div>']
    if table.layouts:
        sections += [
            "<h2>Structures</h2>",
            "<p>Each colour is a branch. Dashed edges are a sample's modes, thin ones are bonds, and thick ones are "
            "the feature axes of the projected sample, X.</p>",
            f'<div class="grid">{"".join(_card(name, layout) for name, layout in table.layouts.items())}</div>',
        ]
    _files.write(
        path,
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        + "\n".join(sections)
        + "\n</body>\n</html>\n",
    )


def _about(model: Any) -> str:
    return f"{model.summary_}\n{as_table(model).note}" if hasattr(model, "trials_") else ""


def _learnt(model: Any, summary: str) -> list[str]:
    """Return the sections of the page that show a fitted model."""
    pictures = [_image(draw(model).svg, "Diagram of the model", "width:auto;max-width:100%")]
    if getattr(model, "patterns_", None):
        pictures.insert(0, _image(render(plot(model), "svg").decode(), "Patterns, mode by mode"))
    return [
        "<h2>The model</h2>",
        *(f"<p>{_text(line)}</p>" for line in summary.splitlines()),
        f'<div class="grid">{"".join(pictures)}</div>',
    ]


def _text(text: str) -> str:
    return html.escape(_files.printable(text))


def _image(svg: str, description: str, style: str = "") -> str:
    """Embed an SVG as an image, so that it keeps its ids and styles to itself."""
    source = base64.b64encode(svg.encode()).decode()
    return f'<img alt="{_text(description)}" style="{style}" src="data:image/svg+xml;base64,{source}">'


def _card(name: str, layout: Any) -> str:
    svg = draw(layout).svg
    width = int(re.findall(r'<svg width="(\d+)', svg)[0])
    # A long chain scrolls, where shrinking it further would make it unreadable.
    image = _image(svg, f"Diagram of {name}", f"min-width:{width // 2}px")
    kind = "card wide" if width > 640 else "card"
    caption = _text(structure_text(layout))
    return f'<figure class="{kind}"><h3>{_text(name)}</h3><p>{caption}</p><div>{image}</div></figure>'
