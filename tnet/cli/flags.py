"""The flags that several commands share, and the parsing of their text. Nothing here may import NumPy."""

import argparse
import re
from typing import Any


def add_structure(sub: Any, learns: bool) -> None:
    """Add the flags that give a layout its shape and size."""
    sub.add_argument("--shape", type=modes, metavar="S", help="a sample's modes, such as 8x8x8x8 or row=8,column=8")
    sizing = sub.add_mutually_exclusive_group()
    ranks_help = "one cap, or each node's rank from leaf to root; for a ring, grid or MERA also BONDS,FEATURES"
    sizing.add_argument("--ranks", type=ranks, metavar="R", help=ranks_help)
    if learns:
        sizing.add_argument(
            "--tau", type=float, metavar="T", help="keep singular values of at least T times the largest"
        )
        sizing.add_argument("--storage", type=float, metavar="S", help="the model's size, as a share of the data's")
        sub.add_argument(
            "--bytes", type=byte_count, metavar="B", help="the model's size in bytes, such as 4096 or 16KiB"
        )
        sub.add_argument("--lam", type=lam, default="auto", metavar="L", help="the between-class weight (default auto)")
        sub.add_argument("--seed", type=int, default=0, metavar="N", help="seeds the splits (default 0)")


def add_look(sub: Any) -> None:
    """Add the flags that say how a diagram looks."""
    group = sub.add_argument_group(
        "the look (repeat a flag for more nodes; NODE may be a pattern such as 'U*' for colours and shapes)"
    )
    group.add_argument(
        "--arrange",
        default="auto",
        choices=("auto", "layers", "circle", "grid", "spring"),
        help="how to place the nodes",
    )
    repeated = {"action": "append", "default": []}
    group.add_argument(
        "--position",
        "--positions",
        type=position,
        metavar="NODE=X,Y",
        help="a node's place, with y upward",
        **repeated,
    )
    group.add_argument(
        "--color", "--colors", type=assignment, metavar="NODE=COLOR", help="a matplotlib colour", **repeated
    )
    group.add_argument(
        "--node-shape",
        "--shapes",
        type=assignment,
        metavar="NODE=SHAPE",
        help="circle, square, triangle or diamond",
        **repeated,
    )
    group.add_argument(
        "--name",
        "--names",
        type=assignment,
        metavar="NAME=TEXT",
        help="the text for a node or an edge; $…$ is mathematics",
        **repeated,
    )
    group.add_argument(
        "--edge-labels", default="both", choices=("both", "size", "name", "none"), help="what to write beside each edge"
    )


def add_table_files(sub: Any) -> None:
    """Add the flags that name the files to which a command's table is written."""
    sub.add_argument("--report", metavar="HTML", help="write a page with the table, plots and diagrams")
    sub.add_argument("-o", "--output", metavar="FILE", help="write the table as .csv, .json, .md or .tex")


def add_validation(sub: Any) -> None:
    """Add the flags for groups, for the score, and for running fits side by side."""
    sub.add_argument(
        "--groups",
        metavar="WHERE",
        help="a column, variable or file that gives each sample's person, day or the like; a group is held out whole",
    )
    sub.add_argument("--jobs", "--n-jobs", type=int, metavar="N", help="how many fits run at once; -1 takes all cores")
    sub.add_argument("--scoring", metavar="NAME", help="a scikit-learn score, such as balanced_accuracy or roc_auc")


def add_reading(sub: Any) -> None:
    """Add the flags that say how to read data."""
    group = sub.add_argument_group("reading data (needed only where an error asks, or to prepare pictures)")
    labels = group.add_mutually_exclusive_group()
    labels.add_argument(
        "--labels", metavar="WHERE", help="a variable, a column's name or number, a file, or FILE:COLUMN"
    )
    labels.add_argument("--no-labels", dest="labels", action="store_const", const=False, help="read no labels")
    group.add_argument("--variable", metavar="NAME", help="the array or the sheet that holds the samples")
    group.add_argument(
        "--sample-axis", choices=("first", "last"), help="the axis that counts samples; last for a table's columns"
    )
    group.add_argument(
        "--sample-column", action="append", metavar="COLUMN", help="in a long table, what names a row's sample"
    )
    group.add_argument("--class-axis", choices=("first", "last"), help="the axis that counts classes, if one does")
    group.add_argument("--part", choices=("train", "validation", "test", "all"), help="of data that comes in parts")
    group.add_argument("--include", action="append", metavar="COLUMN", help="take a column as values; repeat it")
    group.add_argument("--order", choices=("row", "column"), help="how pictures were unrolled into flat rows")
    group.add_argument("--resize", type=shape, metavar="HxW", help="give pictures this height and width")
    group.add_argument("--grey", "--gray", action="store_const", const=True, help="turn pictures grey")
    group.add_argument("--frames", action="store_true", help="the innermost folders are videos, not classes")
    group.add_argument("--sound", choices=("mel", "wave"), help="a log-mel spectrogram (the default), or the wave")
    group.add_argument("--rate", type=float, metavar="HZ", help="samples of sound, or frames of video, in a second")
    group.add_argument("--encoding", metavar="NAME", help="a text file's code page, such as cp1252")
    group.add_argument("--delimiter", type=lambda text: text.replace("\\t", "\t"), metavar="C", help="what parts cells")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    group.add_argument("--header", action=argparse.BooleanOptionalAction, help="whether the first row is a header")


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
