"""The picture of a model's sliding filters."""

from typing import Any

import numpy as np

from tnet.model.preparation.filters import FilterStep

MOST_SHOWN = 12
"""Only so many filters are shown. The first ones carry the most variance."""


def draw_filters(figure: Any, step: FilterStep) -> None:
    """Draw the first filters in a row, with positive weights in red and negative ones in blue.

    The last tap runs across a picture. Any other taps run down it, and channels lie below one another.
    """
    filters = step.filters[..., :MOST_SHOWN]
    pictures = np.moveaxis(filters, (-1, -2), (0, 1)).reshape(filters.shape[-1], -1, step.taps[-1])
    for number, (axes, picture) in enumerate(
        zip(figure.subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True)
    ):
        most, is_tall = np.abs(picture).max() or 1.0, len(picture) > 2 * picture.shape[1]
        axes.imshow(picture, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto" if is_tall else "equal")
        axes.set(xticks=(), yticks=())
        axes.set_xlabel(f"filter {number}", fontsize=8)


def pooled_titles(step: FilterStep) -> list[str]:
    """Return a title for each mode that the filters give."""
    titles = [*(f"stretch of mode {axis}" for axis in step.axes), "dilation", "filter: positive parts, then negative"]
    return [title for title, size in zip(titles, step.windows.pooled_shape(1), strict=True) if size > 1]
