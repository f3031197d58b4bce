"""What the commands share: reading their inputs, and printing their results."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from tnet._files import check_output, printable
from tnet.io.common import Dataset, FileError, Options
from tnet.io.datasets import reading as dataset


def on_terminal() -> bool:
    return sys.stderr.isatty()


def say(note: str) -> None:
    print(printable(note), file=sys.stderr)


def show(args: Namespace, result: Any, for_people: str) -> None:
    print(json.dumps(result, indent=2) if args.json else printable(for_people))


def plain_labels(labels: Any) -> list[Any]:
    """An array of labels as values that JSON and CSV can hold."""
    return [label if isinstance(label, int | float) else as_text(label) for label in labels.tolist()]


def as_text(label: Any) -> str:
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def as_classes(labels: np.ndarray) -> np.ndarray:
    """As text to compare by: a folder named 3, the integer 3 and the float 3.0 are one class."""
    return np.array([str(int(label)) if isinstance(label, float) else as_text(label) for label in labels.tolist()])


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


def options_of(args: Namespace, **more: Any) -> Options:
    given = {field.name: getattr(args, field.name) for field in fields(Options) if field.name in args}
    return Options(**given | more)


def read_data(args: Namespace, like: Any = None, labelled: bool = False) -> Dataset:
    """It says what was read: on a terminal at once, and otherwise last, so that a failure is one message."""
    data = dataset.read(args.data, options_of(args, fitting=labelled), like, on_terminal())
    if labelled and data.y is None:
        raise FileError(
            f"{args.data} has no labels; put pictures in a folder for each class, or give --labels, or --class-axis "
            "for an axis that counts classes."
        )
    if on_terminal():
        say(data.description.brief())
    else:
        args.notes = [data.description.brief()]
    if labelled and (data.preparation or {}).get("order") == "column" and args.shape and len(args.shape) <= 3:
        args.shape = args.shape[::-1]  # the modes as the rows hold them
    return data
