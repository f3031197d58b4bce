"""Finding samples' names in a column, however they are written there."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", name.replace("\\", "/")).removeprefix("./")


def _tail(name: str, parts: int) -> str:
    return "/".join(_tidy(name).split("/")[-parts:])


def _stem(name: str, parts: int = 1) -> str:
    return re.sub(r"\.[A-Za-z][A-Za-z0-9]{1,3}$", "", _tail(name, parts)).casefold()


_FORMS: Sequence[Callable[[str], str]] = (
    _tidy,
    lambda name: _tail(name, 2),
    lambda name: _tail(name, 1),
    lambda name: _stem(name, 2),
    _stem,
    lambda name: re.sub(r"^0+(?=\d+$)|(?<=\d)[.,]0+$", "", _stem(name)),
)
"""A name may lack its folders, its ending or its leading zeros, as long as it stays its own."""


def match(cells: list[str], wanted: list[str]) -> np.ndarray:
    """Return for each wanted name the last row that has it, or −1, in the form of the names that finds the most."""
    best = np.full(len(wanted), -1)
    for form in _FORMS:
        ours = list(map(form, wanted))
        if len(set(ours)) < len(ours):
            continue
        place = {form(cell): row for row, cell in enumerate(cells)}
        if len(place) == len(set(cells)):
            best = max(best, np.array([place.get(name, -1) for name in ours]), key=lambda rows: (rows >= 0).sum())
        if (best >= 0).all():
            break
    return best
