"""Checks of plain arguments, with errors that name the argument."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np


def is_int(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def whole(name: str, value: Any, least: int = 1) -> int:
    if not is_int(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def number(name: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number in [low, high], or in (low, high] with `above`."""
    real = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or not low <= value <= high or (above and value == low):
        bounds = f"above {low:g}" if above else f"of at least {low:g}"
        bounds += f" and at most {high:g}" if high < math.inf else ""
        raise ValueError(f"{name} must be a number {bounds}; got {value!r}.")
    return float(value)


def shrinkage(name: str, value: Any, default: float) -> float | None:
    """Return a number in (0, 1] as it is, `default` for True and None for False, or raise `ValueError`."""
    if isinstance(value, bool | np.bool_):
        return default if value else None
    return number(f"{name}, unless True or False,", value, 0, 1, above=True)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def listed(name: str, value: Any, example: str) -> tuple[Any, ...]:
    """The items of an ordered collection. A string is refused: it is nearly always a missing comma."""
    try:
        if not isinstance(value, str | bytes | set | frozenset):
            return tuple(value)
    except TypeError:
        pass
    raise ValueError(f"{name} must be a sequence, such as {example}; got {value!r}.")


def sizes(name: str, value: Any) -> tuple[int, ...]:
    return tuple(whole(f"Each size in {name}", size) for size in listed(name, value, "(8, 8)"))


def dims(shape: Sequence[int]) -> str:
    """A shape as people write it: 8×8."""
    return "×".join(map(str, shape)) or "scalar"
