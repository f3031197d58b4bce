"""The UEA and UCR archives' .ts files: tags, and then a line for each sample, with a colon between its channels."""

import math
import re
import unicodedata

import numpy as np

from tnet.io.common import Options, Variable, Variables, check_claim
from tnet.io.readers.text import check_decoded, lines_of


def read_ts(text: str, options: Options) -> Variables:
    """Parse the text of a .ts file into its series and their labels."""
    lines, tags = lines_of(text, ("#", "%")), dict[str, list[str]]()
    for number, line in lines:
        if not line.startswith("@"):
            raise ValueError(f"line {number} comes before @data, and is no tag; a comment starts with #.")
        tag, *values = line[1:].split() or [""]
        if tag.lower() == "data":
            break
        tags[tag.lower()] = values
    if _is_on(tags, "targetlabel"):
        raise ValueError("its targets are quantities (@targetLabel), and tnet needs classes; cut them into classes.")
    labelled, known = _is_on(tags, "classlabel"), {_folded(label) for label in tags.get("classlabel", [])[1:]}
    samples, labels = [], []
    for number, line in lines:
        channels = re.sub(r"\([^()]*,([^(),]*)\)", r"\1", line).split(":")  # of (time, value), the value
        if labelled:
            labels.append(check_decoded(channels.pop().strip(), number))
            if not channels or not labels[-1] or (known and _folded(labels[-1]) not in known):
                raise ValueError(
                    f"line {number} does not end in a colon and one of the classes that @classLabel lists."
                )
        samples.append((number, [series(channel.split(","), number) for channel in channels]))
    count = next(
        (int(each[0]) for tag in ("dimensions", "dimension") if (each := tags.get(tag)) and each[0].isdecimal()), None
    )
    return as_variables(samples, labels, count, _is_on(tags, "equallength"), (options.expected or (0,))[-1])


def series(cells: list[str], line: int) -> np.ndarray:
    """Parse one channel's values, of which `?` is a missing one."""
    try:
        values = np.array(["nan" if cell.strip() == "?" else cell for cell in cells], float)
    except ValueError:
        values = np.array([math.inf])
    if np.isinf(values).any() or any("_" in cell for cell in cells):
        odd = next(
            (
                c
                for c in cells
                if not re.fullmatch(r"\s*(\?|nan|[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?)\s*", c, re.IGNORECASE)
            ),
            cells[0],
        )
        raise ValueError(f"line {line} has {odd.strip()[:40]!r} where a finite number or ? should be; correct it.")
    return values


def as_variables(
    samples: list[tuple[int, list[np.ndarray]]], labels: list[str], n_channels: int | None, equal: bool, least: int = 0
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
    shape = (len(samples), n_channels, max(*lengths, least if len(lengths) > 1 else 0))
    check_claim(shape, 8)
    X = np.full(shape, np.nan)
    for row, (_, channels) in zip(X, samples, strict=True):
        for place, channel in zip(row, channels, strict=True):
            place[: len(channel)] = channel
    found = Variables([Variable.of("series", X if n_channels > 1 else X[:, 0], "first")])
    if labels and set(labels) != {"?"}:
        if "?" in labels:
            raise ValueError(f"line {samples[labels.index('?')][0]} has no label; give it one, or remove the line.")
        found.variables.append(Variable.of("labels", np.array(labels, object)))
    if len(lengths) > 1:
        found.warnings.append(f"Series have {min(lengths)} to {max(lengths)} steps; the shorter are padded with NaN.")
    elif gaps := np.count_nonzero(np.isnan(X)):
        found.warnings.append(f"{gaps:,} of {X.size:,} values are missing, and are read as NaN.")
    return found


def _folded(label: str) -> str:
    return unicodedata.normalize("NFC", label).casefold()


def _is_on(tags: dict[str, list[str]], tag: str) -> bool:
    return [value.lower() for value in tags.get(tag, [])[:1]] == ["true"]
