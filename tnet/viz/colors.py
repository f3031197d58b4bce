"""The colours of diagrams and plots."""

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999933", "#000000")
"""Okabe and Ito's colours, which stay apart under every common colour blindness."""
INK, GREY = "#222222", "#666666"


def tint(color: str) -> str:
    """Return a pale version of a colour such as `#0072B2`, for filling a shape."""
    return "#" + "".join(f"{round(255 - 0.25 * (255 - int(color[i : i + 2], 16))):02X}" for i in (1, 3, 5))


def ink_on(fill: str) -> str:
    """Return the colour of text that can be read on this fill."""
    brightness = sum(share * int(fill[i : i + 2], 16) for share, i in ((0.3, 1), (0.59, 3), (0.11, 5)))
    return INK if brightness > 130 else "#FFFFFF"
