"""A Sphinx extension that writes the pages which come from the code: the gallery, the API and the command's help."""

import argparse
import ast
import contextlib
import inspect
import io
import re
import runpy
import shutil
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any

import tnet
from tnet.cli.arguments import parser

EXAMPLES = Path(__file__).parent.parent / "examples"


def setup(app: Any) -> dict[str, bool]:
    """Have the pages written into `generated/` before Sphinx reads its sources."""
    app.connect("builder-inited", lambda app: generate(Path(app.srcdir, "generated")))
    app.connect("autodoc-process-docstring", _escape_stars, priority=100)
    return {"parallel_read_safe": True}


def generate(folder: Path) -> None:
    """Write all generated pages into the folder, in place of any earlier ones."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    pages = gallery(folder) | python_names() | {"commands.md": commands()}
    for name, text in pages.items():
        (folder / name).write_text(text, "utf-8")


def gallery(folder: Path) -> dict[str, str]:
    """Run each script that the gallery lists, keep its picture in the folder, and return the pages by name."""
    names, pages, cards = re.findall(r"\]\((\w+)\.py\)", (EXAMPLES / "README.md").read_text("utf-8")), {}, []
    for name in names:
        script = EXAMPLES / f"{name}.py"
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            with contextlib.redirect_stdout(printed := io.StringIO()):
                runpy.run_path(str(script), run_name="__main__")
            shutil.copy(f"{name}.png", folder)
        module = ast.parse(source := script.read_text("utf-8"))
        title, _, story = (ast.get_docstring(module) or "").partition(".\n")
        code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
        pages[f"{name}.md"] = (
            f"# {title}\n{story}\n\n![{title}]({name}.png)\n\nThis is `examples/{name}.py`.\n\n"
            f"```python\n{code}\n```\n\nIt prints:\n\n```text\n{printed.getvalue().rstrip()}\n```\n"
        )
        cards.append(f"[![]({name}.png){title}]({name}.md)")
    opening = "# Gallery\n\nEach of these scripts does one job, and runs in seconds on bundled or made-up data.\n\n"
    grid = "```{container} gallery\n" + "\n\n".join(cards) + "\n```\n\n"
    return pages | {"gallery.md": opening + grid + _contents(names)}


def python_names() -> dict[str, str]:
    """Return a page for each public name, and one that lists them with the first line of each docstring."""
    pages, rows = {}, []
    for name in sorted(tnet.__all__, key=str.lower):
        thing, heading = getattr(tnet, name), f"tnet.{name}\n{'=' * (5 + len(name))}\n\n"
        if inspect.ismodule(thing):
            members = getattr(thing, "__all__", None) or _own_functions(thing)
            parts = [_directive(f"tnet.{name}", member, getattr(thing, member)) for member in members]
            body = "\n".join([f"{inspect.getdoc(thing)}\n", *parts])
        else:
            body = _directive("tnet", name, thing)
        pages[f"tnet.{name}.rst"] = heading + body
        rows.append(f"| [`{name}`](tnet.{name}.rst) | {(inspect.getdoc(thing) or '').splitlines()[0]} |")
    opening = "# Python names\n\nThese pages come from the docstrings.\n\n| Name | What it is for |\n|---|---|\n"
    return pages | {"python.md": opening + "\n".join(rows) + "\n\n" + _contents([name[:-4] for name in pages])}


def commands() -> str:
    """Return the page that holds the help of every command."""
    top = parser()
    [subparsers] = [action for action in top._actions if isinstance(action, argparse._SubParsersAction)]
    sections = [f"## tnet {name}\n\n```text\n{each.format_help()}```\n" for name, each in subparsers.choices.items()]
    return "\n".join(
        [f"# The command\n\nThis page is the command's own help.\n\n```text\n{top.format_help()}```\n", *sections]
    )


def _own_functions(module: Any) -> list[str]:
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_") and getattr(value, "__module__", None) == module.__name__
    ]


def _directive(module: str, name: str, thing: Any) -> str:
    """Return the directive that documents a function, or a class with the members that tnet itself gives it."""
    if not inspect.isclass(thing):
        return f".. currentmodule:: {module}\n\n.. autofunction:: {name}\n"
    ours = (base for base in reversed(thing.__mro__) if base.__module__.startswith("tnet"))
    members = {key: value for base in ours for key, value in vars(base).items() if _is_public_member(key, value)}
    kinds = {
        key: "property" if isinstance(value, property | cached_property) else "method" for key, value in members.items()
    }
    listed = "".join(f"\n   .. auto{kind}:: {key}\n" for key, kind in kinds.items())
    return f".. currentmodule:: {module}\n\n.. autoclass:: {name}\n{listed}"


def _escape_stars(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Keep the star of a type such as `array_like of shape (n, *shape)` from starting an emphasis."""
    lines[:] = [line.replace(", *", r", \*") if " : " in line else line for line in lines]


def _is_public_member(name: str, value: Any) -> bool:
    is_member = callable(value) or isinstance(value, property | cached_property | classmethod | staticmethod)
    return is_member and not name.startswith(("_", "set_")) and bool(inspect.getdoc(value))


def _contents(names: list[str]) -> str:
    return "```{toctree}\n:hidden:\n\n" + "\n".join(names) + "\n```\n"
