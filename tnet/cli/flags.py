"""The flags that several commands share, and the parsing of their text. Nothing here may import NumPy."""

import argparse
import re
from typing import Any


def add(to: Any, usage: str, text: str, **settings: Any) -> None:
    """Add an argument to a parser or a group. `usage` gives its names, and then what the help calls its value."""
    *names, last = usage.split()
    names, settings = ([*names, last], settings) if last.startswith("-") else (names, settings | {"metavar": last})
    to.add_argument(*names, help=text, **settings)


def add_structure(sub: argparse.ArgumentParser, learns: bool) -> None:
    """Add the flags that give a layout its shape and size."""
    add(sub, "--shape S", "a sample's modes, such as 8x8x8x8 or row=8,column=8", type=modes)
    sizing = sub.add_mutually_exclusive_group()
    ranks_help = "one cap, or each node's rank from leaf to root; for a ring, grid or MERA also BONDS,FEATURES"
    add(sizing, "--ranks R", ranks_help, type=ranks)
    if learns:
        add(sizing, "--tau T", "keep singular values of at least T times the largest", type=float)
        add(sizing, "--storage S", "the model's size, as a share of the data's", type=float)
        add(sub, "--bytes B", "the model's size in bytes, such as 4096 or 16KiB", type=byte_count)
        add(sub, "--lam L", "how much the labels count (default auto)", type=lam, default="auto")
        add(sub, "--seed N", "seeds the splits (default 0)", type=int, default=0)


def add_look(sub: argparse.ArgumentParser) -> None:
    """Add the flags that say how a diagram looks."""
    group = sub.add_argument_group(
        "the look (repeat a flag for more nodes; NODE may be a pattern such as 'U*' for colours and shapes)"
    )
    ways = ("auto", "layers", "circle", "grid", "spring")
    add(group, "--arrange", "how to place the nodes", default="auto", choices=ways)
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add(group, "--position --positions NODE=X,Y", "a node's place, with y upward", type=position, **repeated)
    add(group, "--color --colors NODE=COLOR", "a matplotlib colour", type=assignment, **repeated)
    add(group, "--node-shape --shapes NODE=SHAPE", "circle, square, triangle or diamond", type=assignment, **repeated)
    text = "the text for a node or an edge; $…$ is mathematics"
    add(group, "--name --names NAME=TEXT", text, type=assignment, **repeated)
    kinds = ("both", "size", "name", "none")
    add(group, "--edge-labels", "what to write beside each edge", default="both", choices=kinds)


def add_table_files(sub: argparse.ArgumentParser) -> None:
    """Add the flags that name the files to which a command's table is written."""
    add(sub, "--report HTML", "write a page with the table, plots and diagrams")
    add(sub, "-o --output FILE", "write the table as .csv, .json, .md or .tex")


def add_validation(sub: argparse.ArgumentParser) -> None:
    """Add the flags for the task, for groups, for the score, and for running fits side by side."""
    add_task(sub)
    text = "a column, variable or file that gives each sample's person, day or the like; a group is held out whole"
    add(sub, "--groups WHERE", text)
    add(sub, "--jobs --n-jobs N", "how many fits run at once; -1 takes all cores", type=int)
    add(sub, "--scoring NAME", "a scikit-learn score, such as balanced_accuracy or roc_auc")


def add_task(sub: argparse.ArgumentParser) -> None:
    """Add the flag that says what the labels are."""
    tasks = ("classification", "regression")
    add(sub, "--task", "whether the labels are classes (the default) or numbers", default=tasks[0], choices=tasks)


def add_reading(sub: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read data."""
    group = sub.add_argument_group("reading data (needed only where an error asks, or to prepare pictures)")
    labels = group.add_mutually_exclusive_group()
    add(labels, "--labels WHERE", "a variable, a column's name or number, a file, or FILE:COLUMN")
    add(labels, "--no-labels", "read no labels", dest="labels", action="store_const", const=False)
    add(group, "--variable NAME", "the array or the sheet that holds the samples")
    add(group, "--sample-axis", "the axis that counts samples; last for a table's columns", choices=("first", "last"))
    add(group, "--sample-column COLUMN", "in a long table, what names a row's sample", action="append")
    add(group, "--class-axis", "the axis that counts classes, if one does", choices=("first", "last"))
    add(group, "--part", "of data that comes in parts", choices=("train", "validation", "test", "all"))
    add(group, "--include COLUMN", "take a column as values; repeat it", action="append")
    add(group, "--order", "how pictures were unrolled into flat rows", choices=("row", "column"))
    add(group, "--resize HxW", "give pictures this height and width", type=shape)
    add(group, "--grey --gray", "turn pictures grey", action="store_const", const=True)
    add(group, "--frames", "the innermost folders are videos, not classes", action="store_true")
    add(group, "--sound", "a log-mel spectrogram (the default), or the wave", choices=("mel", "wave"))
    add(group, "--rate HZ", "samples of sound, or frames of video, in a second", type=float)
    add(group, "--encoding NAME", "a text file's code page, such as cp1252")
    add(group, "--delimiter C", "what parts cells", type=lambda text: text.replace("\\t", "\t"))
    add(group, "--decimal MARK", "the decimal mark: . or ,", choices=(".", ","))
    add(group, "--header", "whether the first row is a header", action=argparse.BooleanOptionalAction)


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
