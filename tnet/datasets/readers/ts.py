"""The UEA and UCR archives' .ts files: tags, and then a line for each sample, with a colon between its channels."""

import math
import re
import unicodedata
from dataclasses import replace

import numpy as np

from tnet.data.axes import Axis
from tnet.datasets.common import Variable, Variables, check_claim
from tnet.datasets.readers.encodings import check_decoded, lines_of
from tnet.datasets.readers.times import as_times, places_in_time

_STAMPED = re.compile(r"\(([^()]*),([^(),]*)\)")


def read_ts(text: str) -> Variables:
    """Parse the text of a .ts file into its series and their labels."""
    lines, tags = lines_of(text, ("#", "%")), dict[str, list[str]]()
    for number, line in lines:
        if not line.startswith("@"):
            raise ValueError(f"line {number} comes before @data, and is no tag; a comment starts with #.")
        tag, *values = line[1:].split() or [""]
        if tag.lower() == "data":
            break
        tags[tag.lower()] = values
    labelled, declared = _is_on(tags, "classlabel") or _is_on(tags, "targetlabel"), tags.get("classlabel", [])[1:]
    samples, labels, stamps = [], [], []
    for number, line in lines:
        channels = re.split(r":(?![^()]*\))", line) if "(" in line else line.split(":")
        if labelled:
            labels.append(_as_declared(check_decoded(channels.pop().strip(), number), declared))
            if not channels or not labels[-1]:
                raise ValueError(
                    f"line {number} does not end in a colon and one of the classes that @classLabel lists."
                )
        pairs = [_STAMPED.findall(channel) for channel in channels]
        stamps.append([[stamp for stamp, _ in each] for each in pairs])
        samples.append((number, [series(_STAMPED.sub(r"\2", channel).split(","), number) for channel in channels]))
    warning = _place_by_stamps(samples, stamps) if any(map(any, stamps)) else None
    spellings = ("dimensions", "dimension")
    count = next((int(each[0]) for tag in spellings if (each := tags.get(tag)) and each[0].isdecimal()), None)
    found = as_variables(samples, labels, count, _is_on(tags, "equallength") and not any(map(any, stamps)))
    found.warnings += [warning] if warning else []
    return found


def series(cells: list[str], line: int) -> np.ndarray:
    """Parse one channel's values, of which `?` is a missing one."""
    try:
        values = np.array(["nan" if cell.strip() == "?" else cell for cell in cells], float)
    except ValueError:
        values = np.array([math.inf])
    if np.isinf(values).any() or any("_" in cell for cell in cells):
        pattern = r"\s*(\?|nan|[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?)\s*"
        odd = next((c for c in cells if not re.fullmatch(pattern, c, re.IGNORECASE)), cells[0])
        raise ValueError(f"line {line} has {odd.strip()[:40]!r} where a finite number or ? should be; correct it.")
    return values


def as_variables(
    samples: list[tuple[int, list[np.ndarray]]], labels: list[str], n_channels: int | None, equal: bool
) -> Variables:
    """Stack series as channels × steps, or as steps for one channel. NaN pads them unless they must be `equal`."""
    if not samples:
        raise ValueError("it has no samples below a line that says @data.")
    n_channels, first = n_channels or len(samples[0][1]), len(samples[0][1][0])
    for line, channels in samples:
        if len(channels) != n_channels:
            raise ValueError(f"line {line} has {len(channels)} channels where there should be {n_channels}; mend it.")
        if equal and (odd := [len(channel) for channel in channels if len(channel) != first]):
            raise ValueError(f"line {line} has a channel of {odd[0]} steps where the first has {first}; mend it.")
    lengths = {len(channel) for _, channels in samples for channel in channels}
    shape = (len(samples), n_channels, max(lengths))
    check_claim(shape, 8)
    X = np.full(shape, np.nan)
    for row, (_, channels) in zip(X, samples, strict=True):
        for place, channel in zip(row, channels, strict=True):
            place[: len(channel)] = channel
    axes = (Axis(), Axis(is_series=True))[n_channels == 1 :]
    variable = Variable.of("series", X if n_channels > 1 else X[:, 0], "first")
    found = Variables([variable if equal else replace(variable, axes=lambda: (Axis(), *axes))])
    if labels and set(labels) != {"?"}:
        if "?" in labels:
            raise ValueError(f"line {samples[labels.index('?')][0]} has no label; give it one, or remove the line.")
        found.variables.append(Variable.of("labels", np.array(labels, object)))
    if len(lengths) > 1:
        found.warnings.append(f"Series have {min(lengths)} to {max(lengths)} steps; the shorter are padded with NaN.")
    elif gaps := np.count_nonzero(np.isnan(X)):
        found.warnings.append(f"{gaps:,} of {X.size:,} values are missing, and are read as NaN.")
    return found


def _place_by_stamps(samples: list[tuple[int, list[np.ndarray]]], stamps: list[list[list[str]]]) -> str | None:
    """Move each channel's values to the places of their times, with NaN between, and return any warning."""
    for (line, channels), written in zip(samples, stamps, strict=True):
        if list(map(len, channels)) != list(map(len, written)):
            raise ValueError(f"line {line} has a value without a time stamp; write each as (time,value).")
    times = as_times(np.array([stamp for sample in stamps for channel in sample for stamp in channel]))
    if times is None or not np.isfinite(times).all():
        raise ValueError("its time stamps are neither numbers nor dates such as 2020-01-31 12:00:00; rewrite them so.")
    by_sample, warning = places_in_time(np.split(times, np.cumsum([sum(map(len, each)) for each in stamps])[:-1]), {})
    check_claim((sum(map(len, stamps)), 1 + max(places.max() for places in by_sample)), 16)
    for (line, channels), places in zip(samples, by_sample, strict=True):
        for i, own in enumerate(np.split(places, np.cumsum(list(map(len, channels)))[:-1])):
            if len(np.unique(own)) < len(own):
                raise ValueError(f"line {line} has two values for one time; keep one.")
            values, channels[i] = channels[i], np.full(places.max() + 1, np.nan)
            channels[i][own] = values
    return warning


def _as_declared(label: str, declared: list[str]) -> str:
    """Return the label as @classLabel spells it, in whatever case it is written, or "" if that does not list it."""
    if not declared or label in declared:
        return label
    alike = {each for each in declared if _folded(each) == _folded(label)}
    return alike.pop() if len(alike) == 1 else ""


def _folded(label: str) -> str:
    return unicodedata.normalize("NFC", label).casefold()


def _is_on(tags: dict[str, list[str]], tag: str) -> bool:
    return [value.lower() for value in tags.get(tag, [])[:1]] == ["true"]
