"""What diagrams and plots share: their colours, and the writing of a Matplotlib figure as a file."""

import io
import warnings

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999933", "#000000")
"""Okabe and Ito's colours, which stay apart under every common colour blindness."""
INK, GREY = "#222222", "#666666"
_DPI = 200
_MOST_PIXELS = 12_000
"""A larger picture gets a lower resolution, so that its longer side has this many pixels."""
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "tnet", "pdf.fonttype": 42}
"""Text stays text, ids are the same in every run, and a PDF embeds its fonts in the form that publishers ask for."""


def tint(color: str) -> str:
    """Return a pale version of a colour such as `#0072B2`, for filling a shape."""
    return "#" + "".join(f"{round(255 - 0.25 * (255 - int(color[i : i + 2], 16))):02X}" for i in (1, 3, 5))


def ink_on(fill: str) -> str:
    """Return the colour of text that can be read on this fill."""
    brightness = sum(share * int(fill[i : i + 2], 16) for share, i in ((0.3, 1), (0.59, 3), (0.11, 5)))
    return INK if brightness > 130 else "#FFFFFF"


def plain_frame(axes: Axes) -> None:
    """Leave a plot only its left and bottom lines, in grey."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)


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
