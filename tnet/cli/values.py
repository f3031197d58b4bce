"""The text of flags, parsed into values. Nothing here may import the numerical stack."""

import argparse
import re


def shape(text: str) -> tuple[int, ...]:
    """Parse sizes such as 8x8."""
    if not re.fullmatch(r"[1-9][0-9]*([xX×,][1-9][0-9]*)*", text):
        raise argparse.ArgumentTypeError(f"expected sizes such as 8x8x8x8, got {text!r}")
    return tuple(map(int, re.findall("[0-9]+", text)))


def modes(text: str) -> tuple[int, ...] | dict[str, int]:
    """Parse sizes such as 8x8, or named ones such as row=8,column=8."""
    if "=" not in text:
        return shape(text)
    pairs = [re.fullmatch(r"\s*([^=\s](?:[^=]*[^=\s])?)\s*=\s*([1-9][0-9]*)\s*", part) for part in text.split(",")]
    if len(named := {pair[1]: int(pair[2]) for pair in pairs if pair}) != len(pairs):
        raise argparse.ArgumentTypeError(f"expected a different name for each size, as in row=8,column=8, got {text!r}")
    return named


def assignment(text: str) -> tuple[str, str]:
    """Parse NAME=VALUE."""
    key, _, value = text.partition("=")
    if not key or "=" not in text:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    return key, value


def position(text: str) -> tuple[str, tuple[float, float]]:
    """Parse NODE=X,Y."""
    node, _, place = text.rpartition("=")
    try:
        x, y = map(float, place.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a node and its place, such as U0=1,2.5, got {text!r}") from None
    return node, (x, y)


def ranks(text: str) -> int | tuple[int, ...]:
    """Parse one rank, or several."""
    if not re.fullmatch(r"[0-9]+([xX×,/; ]+[0-9]+)*", text):
        raise argparse.ArgumentTypeError(f"expected one rank, or one for each node such as 8,9/8,9, got {text!r}")
    found = tuple(map(int, re.findall("[0-9]+", text)))
    return found if found[1:] else found[0]


def byte_count(text: str) -> int:
    """Parse a count of bytes, with or without a unit."""
    units = {"": 1, "b": 1, "kb": 1000, "kib": 1024, "mb": 1000**2, "mib": 1024**2}
    found = re.fullmatch(r"([0-9]{1,15}) ?([a-z]*)", text.lower())
    if not found or found[2] not in units:
        raise argparse.ArgumentTypeError(f"expected bytes, such as 4096, 4KiB or 4kB, got {text!r}")
    return int(found[1]) * units[found[2]]


def lam(text: str) -> float | str:
    """Parse a number, or the word auto."""
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or auto, got {text!r}") from None
