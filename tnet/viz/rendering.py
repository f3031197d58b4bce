"""Rendering DOT as a picture, by the Graphviz that pygraphviz bundles or else by the system's."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

_DPI, _WIDEST_PNG = 160, 30_000
_lock = threading.Lock()  # Graphviz keeps global state
_SYSTEM_FONTS = "/etc/fonts/fonts.conf"


def render(dot: str, kind: str) -> bytes:
    """Return the bytes of a picture of this kind, which is "svg", "png" or "pdf"."""
    settings = {"dpi": str(_DPI), "size": f"{_WIDEST_PNG / _DPI:g}"} if kind == "png" else {}
    with _lock:
        if (bundled := _bundled()) is None:
            return _by_system(dot, kind, settings)
        graph = bundled.AGraph(string=dot)
        graph.graph_attr.update(settings)
        return bytes(graph.draw(format=kind, prog=graph.graph_attr.get("layout") or "dot"))


def _by_system(dot: str, kind: str, settings: dict[str, str]) -> bytes:
    if (program := shutil.which("dot")) is None:
        raise ValueError(
            "Drawing needs Graphviz. Install it so that 'dot' is on the PATH (apk add graphviz, apt install graphviz, "
            "or winget install graphviz), or run 'pip install pygraphviz'. A .dot file needs neither."
        )
    command = [program, f"-T{kind}", *(f"-G{name}={value}" for name, value in settings.items())]
    with _a_font():
        done = subprocess.run(command, input=dot.encode(errors="replace"), capture_output=True, check=False)
    if done.returncode or not done.stdout:
        raise ValueError(f"{program} could not draw a {kind} ({done.stderr.decode(errors='replace').strip()[:200]}).")
    return done.stdout


@cache
def _bundled() -> Any:
    """Import pygraphviz, or return None. Its first drawing is made here, to hide fontconfig's complaints."""
    try:
        import pygraphviz
    except ImportError:
        return None
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere, _a_font():
            os.dup2(nowhere.fileno(), 2)
            pygraphviz.AGraph(string="graph { a }").draw(format="png", prog="dot")
    finally:
        os.dup2(kept, 2)
        os.close(kept)
    return pygraphviz


@contextmanager
def _a_font() -> Iterator[None]:
    """Add matplotlib's fonts to the system's while the block runs, since a server or a container may have none."""
    found, earlier = importlib.util.find_spec("matplotlib"), os.environ.get("FONTCONFIG_FILE")
    if found is None or found.origin is None or sys.platform in ("darwin", "win32"):
        yield
        return
    fonts = Path(found.origin).with_name("mpl-data") / "fonts" / "ttf"
    with tempfile.TemporaryDirectory(prefix="tnet-") as folder:
        settings = Path(folder, "fonts.conf")
        settings.write_text(
            f'<fontconfig><include ignore_missing="yes">{escape(earlier or _SYSTEM_FONTS)}</include>'
            f"<dir>{escape(str(fonts))}</dir><cachedir>{escape(folder)}</cachedir>"
            '<match><edit name="family" mode="append_last"><string>DejaVu Sans</string></edit></match></fontconfig>',
            "utf-8",
        )
        os.environ["FONTCONFIG_FILE"] = str(settings)
        try:
            yield
        finally:
            del os.environ["FONTCONFIG_FILE"]
            os.environ.update({"FONTCONFIG_FILE": earlier} if earlier else {})
