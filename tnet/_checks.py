"""Checks of plain arguments, with errors that name the argument."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np


def is_int(value: object) -> TypeGuard[int]:
    """Tell whether the value is a whole number of any type but bool."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))  # The first is quick.


def is_axis_number(value: object, n_axes: int) -> bool:
    """Tell whether the value numbers one of so many axes, counting from 0 or back from -1."""
    return is_int(value) and -n_axes <= value < n_axes


def whole(name: str, value: object, least: int = 1) -> int:
    """Return the value as an int, or raise `ValueError` unless it is a whole number of at least `least`."""
    if not is_int(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def number(name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False) -> float:
    """Return the value as a float, or raise `ValueError` unless it lies in [low, high], or with `above` (low, high]."""
    real = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(real) and low <= real <= high) or (above and real == low):
        bounds = f"above {low:g}" if above else f"of at least {low:g}"
        bounds += f" and at most {high:g}" if high < math.inf else ""
        raise ValueError(f"{name} must be a number {bounds}; got {value!r}.")
    return real


def flag(name: str, value: object) -> bool:
    """Return the value as a bool, or raise `ValueError` unless it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def shrinkage(name: str, value: object, default: float) -> float | None:
    """Return a number in (0, 1] as it is, `default` for True and None for False, or raise `ValueError`."""
    if isinstance(value, bool | np.bool_):
        return default if value else None
    return number(f"{name}, unless True or False,", value, 0, 1, above=True)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Return the value, or raise a `ValueError` that lists the choices."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def listed(name: str, value: Any, example: str) -> tuple[Any, ...]:
    """Return the items of an ordered collection. A string is refused, as it nearly always means a missing comma."""
    try:
        if not isinstance(value, str | bytes | set | frozenset):
            return tuple(value)
    except TypeError:
        pass
    raise ValueError(f"{name} must be a sequence, such as {example}; got {value!r}.")


def sizes(name: str, value: object) -> tuple[int, ...]:
    """Return a sequence of whole numbers of at least 1 as a tuple, or raise `ValueError`."""
    return tuple(whole(f"Each size in {name}", size) for size in listed(name, value, "(8, 8)"))


def dims(shape: Sequence[int]) -> str:
    """Write a shape as people do, such as 8×8."""
    return "×".join(map(str, shape)) or "scalar"


def unmasked(name: str, value: Any) -> np.ndarray:
    """Return the value as an array, or raise `ValueError` if it has masked entries, which an array would bring back."""
    rows = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(row, np.ma.MaskedArray) and np.ma.is_masked(row) for row in rows):
        raise ValueError(f"{name} has masked values, which would count as numbers; fill them, as with .filled(0).")
    return np.asarray(value)
