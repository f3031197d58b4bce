"""Weka's .arff files: a table, or with a relational attribute the UEA archive's channels × steps."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tnet.datasets.common import Variables, check_claim, check_limit
from tnet.datasets.readers import numbers
from tnet.datasets.readers.encodings import check_decoded, lines_of
from tnet.datasets.readers.rows import Row
from tnet.datasets.readers.tables import Table, by_rows
from tnet.datasets.readers.ts import as_variables, series

MOST_CELLS = 2**28
"""The most values that a file's rows may have once the zeros of sparse ones are written out."""
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_TOKEN = re.compile(rf"""{_QUOTED}|[^\s,'"][^\s,]*|['"]""")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%])*+")
_WEIGHT = re.compile(r"(?<=[^\s,])[\s,]*\{\s*([-+.\deE]+)\s*\}$")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


class _Attribute(NamedTuple):
    """A declared attribute. A nominal one has `choices`, and `inner` counts the attributes within a relational one."""

    name: str
    kind: str
    choices: list[str]
    inner: int = 0


def read_arff(text: str) -> Variables | Table:
    """Parse the text of an .arff file, as series if it has a relational attribute and otherwise as a table."""
    lines = ((number, _without_comment(line)) for number, line in lines_of(text, ("%",)))
    attributes = _attributes(lines)
    weighted = [(number, *_without_weight(line, number)) for number, line in lines if line.strip(",")]
    if not weighted:
        raise ValueError("it has no samples below a line that says @data.")
    check_limit(len(weighted) * len(attributes), MOST_CELLS, "values", "zeros count too, so keep fewer attributes")
    check_claim((len(weighted), len(attributes)), 16)
    zeros = [(attribute.choices or ["0"])[0] for attribute in attributes]
    nominal = {i: set(attribute.choices) for i, attribute in enumerate(attributes) if attribute.choices}

    def rows() -> Iterator[Row]:
        return ((number, _row(line, number, attributes, zeros, nominal)) for number, line, _ in weighted)

    weights = np.array([weight for *_, weight in weighted])
    if any(attribute.kind == "relational" for attribute in attributes):
        found = _of_series(attributes, list(rows()))
        found.weights = weights if np.ptp(weights) else None
        return found
    last, columns = len(attributes) - 1, list(range(len(attributes)))
    texts = [i for i, each in enumerate(attributes) if each.kind in ("string", "date") or (i == last and each.choices)]
    table = by_rows([each.name for each in attributes], columns, rows, ".", texts)
    table.values([i for i in table.texts if attributes[i].kind == "numeric"])  # It names any cell that is no number.
    table.declared = last if attributes[last].choices else None
    table.weights = weights if np.ptp(weights) else None
    return table


def _attributes(lines: Iterator[tuple[int, str]]) -> list[_Attribute]:
    found: list[_Attribute] = []
    within = False
    for number, line in lines:
        tag = line.split()[0].lower()
        if tag == "@data" and found:
            break
        if tag in ("@relation", "@end"):
            within = False
        elif not (declared := _ATTRIBUTE.fullmatch(line)):
            raise ValueError(f"line {number} comes before @data, and is no @attribute with a name and a type.")
        elif within:
            found[-1] = found[-1]._replace(inner=found[-1].inner + 1)
        else:
            kind, listed = declared[2].split()[0].lower(), declared[2].partition("{")[2].rpartition("}")[0]
            choices = [*_cells(listed, number), *_between_commas(listed)] if kind[0] == "{" else []
            kind = "numeric" if kind in ("real", "integer") else kind
            if not any(choices) and kind not in ("numeric", "string", "date", "relational"):
                raise ValueError(
                    f"line {number} gives the unknown type {declared[2][:40]!r}; use numeric, string or {{a,b}}."
                )
            found.append(_Attribute(_unquoted(declared[1]), kind, choices))
            within = kind == "relational"
    return found


def _without_comment(line: str) -> str:
    before = _BEFORE_COMMENT.match(line) if "%" in line else None
    return before[0].rstrip() if before else line


def _without_weight(line: str, number: int) -> tuple[str, float]:
    """Return a data line without the weight in braces that may end it, and that weight or 1."""
    if not (line.endswith("}") and (found := _WEIGHT.search(line, max(len(line) - 80, 0)))):
        return line, 1.0
    if not 0 <= (weight := numbers.to_number(found[1], ".") or 0.0) < np.inf or not numbers.is_number(found[1]):
        raise ValueError(f"line {number} has the weight {found[1]!r}; give a number that is not negative.")
    return line[: found.start()], weight


def _cells(line: str, number: int) -> list[str]:
    """Split a line into its values at commas, spaces and tabs, and take quotes and their escapes off."""
    if "'" not in line and '"' not in line:
        return line.replace(",", " ").split()
    if {"'", '"'} & set(tokens := _TOKEN.findall(line)):
        raise ValueError(f"line {number} has a quote that is never closed; mend it.")
    return list(map(_unquoted, tokens))


def _between_commas(line: str) -> list[str]:
    """Split a line at its commas alone, for writers that leave values with spaces unquoted, or gaps empty."""
    return [_unquoted(cell.strip()) for cell in line.split(",")]


def _unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"" or token[0] != token[-1]:
        return token
    return re.sub(r"\\(u[0-9a-fA-F]{4}|.)", _unescaped, token[1:-1])


def _unescaped(escape: re.Match[str]) -> str:
    return chr(int(escape[1][1:], 16)) if len(escape[1]) > 1 else _ESCAPES.get(escape[1], escape[1])


def _row(
    line: str, number: int, attributes: list[_Attribute], zeros: list[str], nominal: dict[int, set[str]]
) -> list[str]:
    """Return a data line's value for each attribute, from the dense form or the sparse one."""
    if line.startswith("{") and line.endswith("}"):  # It lists only what is not zero, each after its index.
        cells, tokens = list(zeros), _cells(line[1:-1], number)
        for index, value in itertools.zip_longest(tokens[::2], tokens[1::2]):
            if not (index.isascii() and index.isdigit() and len(index) < 10 and int(index) < len(cells) and value):
                raise ValueError(f"line {number} has {index[:40]!r} where an index and a value should be.")
            cells[int(index)] = value
    elif len(cells := _cells(line, number)) != len(attributes) and "," in line:
        cells = _between_commas(line)
    if len(cells) < len(attributes) or any(cells[len(attributes) :]):
        raise ValueError(
            f"line {number} has {len(cells)} values for {len(attributes)} attributes; mend it or remove it."
        )
    for i, choices in nominal.items():
        if cells[i] != "?" and cells[i] not in choices:
            raise ValueError(
                f"line {number} has {check_decoded(cells[i], number)[:40]!r}, which {attributes[i].name} does not list."
            )
    return cells[: len(attributes)]


def _of_series(attributes: list[_Attribute], rows: list[Row]) -> Variables:
    relational = [i for i, each in enumerate(attributes) if each.kind == "relational"]
    if len(relational) > 1:
        raise ValueError("it has several relational attributes; keep one, with a line for each channel.")
    samples = []
    for number, cells in rows:
        channels = [series(_cells(channel, number), number) for channel in cells[relational[0]].strip().split("\n")]
        if odd := [len(channel) for channel in channels if len(channel) != attributes[relational[0]].inner]:
            raise ValueError(
                f"line {number} has a channel of {odd[0]} steps, not the {attributes[relational[0]].inner} declared."
            )
        samples.append((number, channels))
    labelled = relational != [len(attributes) - 1]
    labels = [check_decoded(cells[-1], number) for number, cells in rows] if labelled else []
    found = as_variables(samples, labels, None, True)
    others = [each.name for i, each in enumerate(attributes[:-1]) if i not in relational]
    found.warnings += [f"the attribute {name} is no series, and is left out." for name in others]
    return found
