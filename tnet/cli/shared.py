"""What the commands share: reading their inputs, and printing their results."""

import json
import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from tnet._files import check_output, printable
from tnet.io import dataset
from tnet.io.common import Dataset, FileError, Options
from tnet.io.text import read_topology
from tnet.layouts import text
from tnet.layouts.layout import Layout
from tnet.network.graph import Network

FAMILIES = ("tt", "2wtt", "3wtt", "tucker")


def on_terminal() -> bool:
    return sys.stderr.isatty()


def say(note: str) -> None:
    print(printable(note), file=sys.stderr)


def show(args: Namespace, result: Any, for_people: str) -> None:
    print(json.dumps(result, indent=2) if args.json else printable(for_people))


def plain_labels(labels: Any) -> list[Any]:
    """An array of labels as values that JSON and CSV can hold."""
    return [label if isinstance(label, int | float) else str(label) for label in labels.tolist()]


@contextmanager
def about(path: Any) -> Iterator[None]:
    """Errors name the file that they are about."""
    try:
        yield
    except FileError:
        raise
    except ValueError as error:
        raise FileError(f"{path}: {error}") from error


def output(path: str, suffixes: tuple[str, ...] = (), inputs: tuple[Any, ...] = ()) -> Path:
    """A path that can be written, and is none of the command's `inputs`."""
    target = check_output(path, suffixes)
    if any(isinstance(i, str) and os.path.exists(i) and target.exists() and target.samefile(i) for i in inputs):
        raise ValueError(f"{path} is an input of this command, and would be lost; write to another file.")
    return target


def read_data(args: Namespace, like: Any = None, labelled: bool = False) -> Dataset:
    options = Options(**{field.name: getattr(args, field.name) for field in fields(Options) if field.name in args})
    data = dataset.read(args.data, options, like, on_terminal())
    if labelled and data.y is None:
        raise FileError(f"{args.data} has no labels; put pictures in a folder for each class, or give --labels.")
    for note in data.notes + data.cautions:
        say(note)
    return data


def read_layout(spec: str, shape: tuple[int, ...] | None, ranks: Any) -> tuple[str, str | int | Layout | Network]:
    """A name for `--layout`, and the family, count, layout or plain network that it stands for."""
    if spec.lower() in FAMILIES:
        return spec.lower(), spec.lower()
    if re.fullmatch("[0-9]{1,6}", spec):
        return f"{spec} branches", int(spec)
    if is_grouping(spec):
        if shape is None:
            raise ValueError(f"--layout {spec} groups modes, so it needs --shape, such as 8x8x8x8.")
        return spec, Layout.branches(shape, [list(map(int, g.split(","))) for g in spec.split("/")], ranks or 1)
    if os.path.isfile(spec):
        with about(spec):
            return Path(spec).stem, _from_text(read_topology(Path(spec)))
    if ":" not in spec or "=" not in spec:
        raise ValueError(f"--layout {spec} is no file, topology or family; the families are {', '.join(FAMILIES)}.")
    return "custom", _from_text(spec)


def is_grouping(spec: str) -> bool:
    return bool(re.fullmatch("[0-9]+([,/][0-9]+)+", spec))


def _from_text(topology: str) -> Layout | Network:
    network, modes, features = text.parse(topology)
    return network if modes is None else Layout(network, modes, features)
