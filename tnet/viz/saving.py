"""Matplotlib figures as files."""

import io
import warnings

from matplotlib import rc_context
from matplotlib.figure import Figure

_DPI = 200
_MOST_PIXELS = 12_000
"""A larger picture gets a lower resolution, so that its longer side has this many pixels."""
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "tnet", "pdf.fonttype": 42}
"""Text stays text, ids are the same in every run, and a PDF embeds its fonts in the form that publishers ask for."""


def render(figure: Figure, kind: str) -> bytes:
    """Return the figure as the bytes of a file of this kind, with no date in it."""
    out = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        if kind == "svg":  # The reader's own fonts draw the text.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        dpi = min(_DPI, _MOST_PIXELS / max(figure.get_size_inches()))
        figure.savefig(out, format=kind, dpi=dpi, metadata=undated)
    return out.getvalue()
