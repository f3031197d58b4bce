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

from tnet._files import check_output, label_text, printable
from tnet.data.axes import Fitted
from tnet.data.labelled import FOR_QUANTITIES
from tnet.datasets import read_dataset as dataset
from tnet.datasets.common import Dataset, FileError, Options


def on_terminal() -> bool:
    """Tell whether a person is watching standard error, so that progress is worth showing."""
    return sys.stderr.isatty()


def say(note: str) -> None:
    """Print a note on standard error."""
    print(printable(note), file=sys.stderr)


def show(args: Namespace, result: object, for_people: str) -> None:
    """Print the result: as JSON under `--json`, and otherwise as the text for people."""
    print(json.dumps(result, indent=2) if args.json else printable(for_people))


def plain_labels(labels: Any) -> list[Any]:
    """Convert an array of labels to values that JSON and CSV can hold."""
    return [label if isinstance(label, int | float) else label_text(label) for label in labels.tolist()]


def as_classes(labels: np.ndarray) -> np.ndarray:
    """Convert labels to text to compare by, so that a folder named 3, the integer 3 and the float 3.0 are one class."""
    return np.array([str(int(label)) if isinstance(label, float) else label_text(label) for label in labels.tolist()])


def in_own_labels(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Replace labels by the model's classes that read the same. Any others get one value that is no class."""
    own = dict(zip(as_classes(classes), classes.tolist(), strict=True))
    other = max(own.values()) + 1 if classes.dtype.kind in "biuf" else None
    return np.array([own.get(text, text if other is None else other) for text in as_classes(labels).tolist()])


@contextmanager
def about(path: object) -> Iterator[None]:
    """Make any `ValueError` inside name the file that it is about."""
    try:
        yield
    except FileError:
        raise
    except ValueError as error:
        raise FileError(f"{path}: {error}") from error


def output(path: str, suffixes: tuple[str, ...] = (), inputs: tuple[Any, ...] = ()) -> Path:
    """Check that the path can be written and is none of the command's `inputs`, and return it."""
    target = check_output(path, suffixes)
    if any(isinstance(i, str) and os.path.exists(i) and target.exists() and target.samefile(i) for i in inputs):
        raise ValueError(f"{path} is an input of this command, and would be lost; write to another file.")
    return target


def options_of(args: Namespace, **more: Any) -> Options:
    """Collect the options for reading data from the command's arguments."""
    given = {field.name: getattr(args, field.name) for field in fields(Options) if field.name in args}
    return Options(**given | more)


def read_data(args: Namespace, like: Fitted | None = None, labelled: bool = False) -> Dataset:
    """Read the command's data and say what was read."""
    data = dataset.read(args.data, options_of(args, fitting=labelled), like, on_terminal())
    if labelled and data.y is None and options_of(args).wants_numbers:
        raise FileError(
            f"{args.data} has no targets that are called y or target; name them with --labels NAME or FILE."
        )
    if labelled and data.y is None:
        raise FileError(
            f"{args.data} has no labels; put each class's files in a folder, or give --labels, or --class-axis for an "
            f"axis that counts classes, or --sample-axis last for samples in columns. {FOR_QUANTITIES}"
        )
    tell_of(args, data, labelled)
    return data


def tell_of(args: Namespace, data: Dataset, labelled: bool) -> None:
    """Say what was read, at once on a terminal and otherwise at the end. Put `--shape` in the samples' own order."""
    if on_terminal():
        say(data.description.brief())
    else:
        args.notes = [data.description.brief()]
    if labelled and (data.preparation or {}).get("order") == "column" and args.shape and len(args.shape) <= 3:
        # The rows hold the modes in reverse.
        args.shape = dict(reversed(args.shape.items())) if isinstance(args.shape, dict) else args.shape[::-1]
