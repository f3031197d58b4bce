"""Weka's .arff files: a table, or with a relational attribute the UEA archive's channels × steps."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tnet.io.common import Variables
from tnet.io.readers.rows import Row
from tnet.io.readers.tables import Table, by_rows
from tnet.io.readers.text import check_decoded, lines_of
from tnet.io.readers.ts import as_variables, series

_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))\s*(\S.*)""", re.IGNORECASE)
_QUOTED = re.compile(r"""\s*(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^,'"][^,]*|))\s*(,|$)""")


class _Attribute(NamedTuple):
    """A declared attribute. A nominal one has `choices`, and `inner` counts the attributes within a relational one."""

    name: str
    kind: str
    choices: list[str]
    inner: int = 0


def read_arff(text: str) -> Variables | Table:
    """Parse the text of an .arff file, as series if it has a relational attribute and otherwise as a table."""
    lines = lines_of(text, ("%",))
    attributes = _attributes(lines)
    rows = [(number, _row(line, number, attributes)) for number, line in lines]
    if not rows:
        raise ValueError("it has no samples below a line that says @data.")
    if any(attribute.kind == "relational" for attribute in attributes):
        return _of_series(attributes, rows)
    last, columns = len(attributes) - 1, list(range(len(attributes)))
    texts = [i for i, each in enumerate(attributes) if each.kind in ("string", "date") or (i == last and each.choices)]
    table = by_rows([each.name for each in attributes], columns, lambda: iter(rows), ".", texts)
    table.values(
        [i for i, each in enumerate(attributes) if each.kind == "numeric" and i in table.texts]
    )  # names a fault
    table.declared = last if attributes[last].choices else None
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
            kind = declared[4].split()[0].lower()
            choices = _cells(declared[4].partition("{")[2].rpartition("}")[0], number) if kind[0] == "{" else []
            kind = "numeric" if kind in ("real", "integer") else kind
            if not any(choices) and kind not in ("numeric", "string", "date", "relational"):
                raise ValueError(
                    f"line {number} gives the unknown type {declared[4][:40]!r}; use numeric, string or {{a,b}}."
                )
            found.append(_Attribute(declared[1] or declared[2] or declared[3] or "", kind, choices))
            within = kind == "relational"
    return found


def _cells(line: str, number: int) -> list[str]:
    """Split a line into its values, taking quotes and their escapes off."""
    if "'" not in line and '"' not in line:
        return [cell.strip() for cell in line.split("," if "," in line or "\t" not in line else "\t")]
    cells, at = [], 0
    while found := _QUOTED.match(line, at):
        quoted = found[1] if found[1] is not None else found[2]
        cells.append(
            found[3].strip() if quoted is None else re.sub(r"\\(.)", lambda m: m[1].replace("n", "\n"), quoted)
        )
        if not found[4]:
            return cells
        at = found.end()
    raise ValueError(f"line {number} has a quote that is never closed; mend it.")


def _row(line: str, number: int, attributes: list[_Attribute]) -> list[str]:
    """Return a data line's value for each attribute, from the dense form or the sparse one."""
    if line.startswith("{") and line.endswith("}"):  # only what is not zero, each after its index
        cells = [(attribute.choices or ["0"])[0] for attribute in attributes]
        for pair in filter(str.strip, line[1:-1].split(",")):
            index, _, value = pair.strip().partition(" ")
            if not (index.isascii() and index.isdigit() and len(index) < 10 and int(index) < len(cells)):
                raise ValueError(f"line {number} has {pair.strip()[:40]!r} where an index and a value should be.")
            cells[int(index)] = value.strip(" '\"")
    else:
        cells = _cells(line, number)
    if len(cells) < len(attributes) or any(cells[len(attributes) :]):
        raise ValueError(
            f"line {number} has {len(cells)} values for {len(attributes)} attributes; mend it or remove it."
        )
    for cell, attribute in zip(cells, attributes, strict=False):
        if attribute.choices and cell != "?" and cell not in attribute.choices:
            raise ValueError(
                f"line {number} has {check_decoded(cell, number)[:40]!r}, which {attribute.name} does not list."
            )
    return cells[: len(attributes)]


def _of_series(attributes: list[_Attribute], rows: list[Row]) -> Variables:
    relational = [i for i, each in enumerate(attributes) if each.kind == "relational"]
    if len(relational) > 1:
        raise ValueError("it has several relational attributes; keep one, with a line for each channel.")
    samples = []
    for number, cells in rows:
        channels = [series(channel.split(","), number) for channel in cells[relational[0]].strip().split("\n")]
        if odd := [len(channel) for channel in channels if len(channel) != attributes[relational[0]].inner]:
            raise ValueError(
                f"line {number} has a channel of {odd[0]} steps, not the {attributes[relational[0]].inner} declared."
            )
        samples.append((number, channels))
    labelled = relational != [len(attributes) - 1]
    found = as_variables(
        samples, [check_decoded(cells[-1], number) for number, cells in rows] if labelled else [], None, True
    )
    others = [each.name for i, each in enumerate(attributes[:-1]) if i not in relational]
    found.warnings += [f"the attribute {name} is no series, and is left out." for name in others]
    return found
