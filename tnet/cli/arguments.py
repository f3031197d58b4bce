"""The command's arguments and help. Nothing here may import the numerical stack."""

import argparse
import re
from typing import Any, NoReturn

from tnet import __version__

_LAYOUT = (
    "tt, 2wtt, 3wtt, tucker, tree, cp, ring, mera, grid or grid:ROWS, a number of branches, groups of modes such as "
    "0,1/3,2, a nesting such as '[(row,column),frame]', a topology's text or file, or a saved layout or network"
)
_DATA = "a folder or archive, one picture, or a .npz, .npy, .mat, .h5, IDX, CSV, TSV, .ts or .arff file"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see '{self.prog} --help'.\n")


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[1-9][0-9]*([xX×,][1-9][0-9]*)*", text):
        raise argparse.ArgumentTypeError(f"expected sizes such as 8x8x8x8, got {text!r}")
    return tuple(map(int, re.findall("[0-9]+", text)))


def _modes(text: str) -> tuple[int, ...] | dict[str, int]:
    if "=" not in text:
        return _shape(text)
    pairs = [re.fullmatch(r"\s*([^=\s](?:[^=]*[^=\s])?)\s*=\s*([1-9][0-9]*)\s*", part) for part in text.split(",")]
    if len(named := {pair[1]: int(pair[2]) for pair in pairs if pair}) != len(pairs):
        raise argparse.ArgumentTypeError(f"expected a different name for each size, as in row=8,column=8, got {text!r}")
    return named


def _assignment(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if not key or "=" not in text:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    return key, value


def _position(text: str) -> tuple[str, tuple[float, float]]:
    node, _, place = text.rpartition("=")
    try:
        x, y = map(float, place.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a node and its place, such as U0=1,2.5, got {text!r}") from None
    return node, (x, y)


def _ranks(text: str) -> int | tuple[int, ...]:
    if not re.fullmatch(r"[0-9]+([xX×,/; ]+[0-9]+)*", text):
        raise argparse.ArgumentTypeError(f"expected one rank, or one for each node such as 8,9/8,9, got {text!r}")
    ranks = tuple(map(int, re.findall("[0-9]+", text)))
    return ranks if ranks[1:] else ranks[0]


def _bytes(text: str) -> int:
    units = {"": 1, "b": 1, "kb": 1000, "kib": 1024, "mb": 1000**2, "mib": 1024**2}
    found = re.fullmatch(r"([0-9]{1,15}) ?([a-z]*)", text.lower())
    if not found or found[2] not in units:
        raise argparse.ArgumentTypeError(f"expected bytes, such as 4096, 4KiB or 4kB, got {text!r}")
    return int(found[1]) * units[found[2]]


def _lam(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or auto, got {text!r}") from None


def parser() -> argparse.ArgumentParser:
    """Build the parser of all commands. Each sets `run` to the module and function that carry it out."""
    top = _Parser(
        prog="tnet",
        description="Classify pictures, video and other multi-way data with tensor networks.",
        epilog="examples:\n  tnet demo\n  tnet fit photos/ -o photos.tnet\n  tnet predict photos.tnet new.png",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"tnet {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str, *examples: str) -> Any:
        sub = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog="examples:\n" + "\n".join(f"  tnet {name} {example}".rstrip() for example in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        sub.set_defaults(run=f"{module}:{name}")
        sub.add_argument("--json", action="store_true", help="print the result as JSON")
        return sub

    demo = command("demo", "demo", "compare structures on scikit-learn's bundled digits", "", "--out results")
    demo.add_argument("--out", metavar="DIR", help="also write a report, the table and the diagrams there")

    fit = command(
        "fit",
        "fitting",
        "learn a classifier; with no layout, search for the best one",
        "photos/ -o photos.tnet --resize 64x64 --grey",
        "orl.mat -o faces.tnet --storage 0.01",
        "digits.npz -o small.tnet --bytes 4096",
        "eeg.npz -o eeg.tnet --groups subject --scoring balanced_accuracy",
        "coil100.npz -o coil.tnet --layout 2wtt --shape 8x8x8x8 --ranks 8,9/8,9 --lam 1",
    )
    fit.add_argument("data", metavar="DATA", help=_DATA)
    fit.add_argument("-o", "--output", required=True, metavar="MODEL", help="the model file to write")
    fit.add_argument("--layout", metavar="L", help=_LAYOUT)
    _structure(fit, learns=True)
    fit.add_argument("--effort", type=float, default=1.0, metavar="E", help="scales the search's work (default 1)")
    fit.add_argument("--scheduler", metavar="ADDRESS", help="fit on the Dask cluster at this address")
    _validation(fit)
    _reading(fit)

    predict = command("predict", "using", "label samples", "photos.tnet new.png", "photos.tnet new/ -o labels.csv")
    transform = command("transform", "using", "write samples' features", "photos.tnet new/ -o features.npy")
    for sub in (predict, transform):
        sub.add_argument("model", metavar="MODEL", help="a file from tnet fit")
        sub.add_argument("data", metavar="DATA", help=_DATA)
        sub.add_argument("--groups", metavar="WHERE", help="a column or variable of groups, which is left out")
        _reading(sub)
    predict.add_argument("-o", "--output", metavar="CSV", help="write the labels there, not to standard output")
    predict.add_argument("--proba", action="store_true", help="also give each class's probability")
    transform.add_argument("-o", "--output", required=True, metavar="NPY", help="the .npy file to write")

    compare = command(
        "compare",
        "comparing",
        "compare structures for storage and compute, and with data for accuracy",
        "--shape 8x8x8x8 --samples 2000 --ranks 6",
        "--layout ring --layout cp --layout grid.txt --shape 8x8x8x8 --ranks 6",
        "orl.mat --storage 0.01 --report page.html",
        "digits.npz --layout tucker --layout mine.txt --storage 0.15 -o table.tex",
    )
    compare.add_argument("data", nargs="?", metavar="DATA", help=_DATA)
    compare.add_argument("--layout", action="append", metavar="L", help=f"{_LAYOUT}; repeat it (default: each family)")
    _structure(compare, learns=True)
    compare.add_argument("--samples", type=int, metavar="N", help="the number of training samples, without DATA")
    compare.add_argument("--splits", type=int, default=3, metavar="N", help="random splits to score on (default 3)")
    compare.add_argument("--per-class", type=int, metavar="N", help="training samples a class (default: half)")
    compare.add_argument("--report", metavar="HTML", help="write a page with the table, plots and diagrams")
    compare.add_argument("-o", "--output", metavar="FILE", help="write the table as .csv, .json, .md or .tex")
    _validation(compare)
    _reading(compare)

    draw = command(
        "draw",
        "drawing",
        "draw a model, a layout or any network",
        "photos.tnet -o picture.svg",
        "--layout 3wtt --shape 8x8x8x8 --ranks 6 -o picture.pdf",
        "--layout 'modes: a=8 b=8; p: a -> u=6; q: u b -> x=10' -o picture.png",
        "--layout mera --layout grid --shape 2x4x2x4 --ranks 4 --edge-labels size --color 'D*=gold' -o figure.tex",
    )
    draw.add_argument("model", nargs="*", metavar="MODEL", help="files from tnet fit or tnet.save")
    draw.add_argument("--layout", action="append", metavar="L", help=f"{_LAYOUT}; repeat it to draw several")
    _structure(draw, learns=False)
    draw.add_argument("--plan", action="store_true", help="draw the network's contraction tree instead")
    draw.add_argument("-o", "--output", required=True, metavar="FILE", help="a .svg, .png, .pdf, .tex or .dot file")
    _look(draw)

    export = command(
        "export", "exporting", "write a model as ONNX or as C", "photos.tnet -o photos.onnx", "photos.tnet -o photos.c"
    )
    export.add_argument("model", metavar="MODEL", help="a file from tnet fit")
    export.add_argument("-o", "--output", required=True, metavar="FILE", help="a .onnx or .c file")

    info = command(
        "info", "describing", "describe a model file, or how data is read", "photos.tnet", "table.csv --json"
    )
    info.add_argument("model", metavar="MODEL|DATA", help=f"a file from tnet fit or tnet.save; or {_DATA}")
    info.add_argument("--groups", metavar="WHERE", help="a column, variable or file of groups")
    _reading(info)
    return top


def _structure(sub: Any, learns: bool) -> None:
    """Add the flags that give a layout its shape and size."""
    sub.add_argument("--shape", type=_modes, metavar="S", help="a sample's modes, such as 8x8x8x8 or row=8,column=8")
    sizing = sub.add_mutually_exclusive_group()
    ranks = "one cap, or each node's rank from leaf to root; for a ring, grid or MERA also BONDS,FEATURES"
    sizing.add_argument("--ranks", type=_ranks, metavar="R", help=ranks)
    if learns:
        sizing.add_argument(
            "--tau", type=float, metavar="T", help="keep singular values of at least T times the largest"
        )
        sizing.add_argument("--storage", type=float, metavar="S", help="the model's size, as a share of the data's")
        sub.add_argument("--bytes", type=_bytes, metavar="B", help="the model's size in bytes, such as 4096 or 16KiB")
        sub.add_argument(
            "--lam", type=_lam, default="auto", metavar="L", help="the between-class weight (default auto)"
        )
        sub.add_argument("--seed", type=int, default=0, metavar="N", help="seeds the splits (default 0)")


def _look(sub: Any) -> None:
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
        type=_position,
        metavar="NODE=X,Y",
        help="a node's place, with y upward",
        **repeated,
    )
    group.add_argument(
        "--color", "--colors", type=_assignment, metavar="NODE=COLOR", help="a matplotlib colour", **repeated
    )
    group.add_argument(
        "--node-shape",
        "--shapes",
        type=_assignment,
        metavar="NODE=SHAPE",
        help="circle, square, triangle or diamond",
        **repeated,
    )
    group.add_argument(
        "--name",
        "--names",
        type=_assignment,
        metavar="NAME=TEXT",
        help="the text for a node or an edge; $…$ is mathematics",
        **repeated,
    )
    group.add_argument(
        "--edge-labels", default="both", choices=("both", "size", "name", "none"), help="what to write beside each edge"
    )


def _validation(sub: Any) -> None:
    """Add the flags for groups and for the score."""
    sub.add_argument(
        "--groups",
        metavar="WHERE",
        help="a column, variable or file that gives each sample's person, day or the like; a group is held out whole",
    )
    sub.add_argument("--scoring", metavar="NAME", help="a scikit-learn score, such as balanced_accuracy or roc_auc")


def _reading(sub: Any) -> None:
    """Add the flags that say how to read data."""
    group = sub.add_argument_group("reading data (needed only where an error asks, or to prepare pictures)")
    labels = group.add_mutually_exclusive_group()
    labels.add_argument(
        "--labels", metavar="WHERE", help="a variable, a column's name or number, a file, or FILE:COLUMN"
    )
    labels.add_argument("--no-labels", dest="labels", action="store_const", const=False, help="read no labels")
    group.add_argument("--variable", metavar="NAME", help="the array that holds the samples")
    group.add_argument("--sample-axis", choices=("first", "last"), help="the axis that counts samples")
    group.add_argument("--class-axis", choices=("first", "last"), help="the axis that counts classes, if one does")
    group.add_argument("--part", choices=("train", "validation", "test", "all"), help="of data that comes in parts")
    group.add_argument("--include", action="append", metavar="COLUMN", help="take a column as values; repeat it")
    group.add_argument("--order", choices=("row", "column"), help="how pictures were unrolled into flat rows")
    group.add_argument("--resize", type=_shape, metavar="HxW", help="give pictures this height and width")
    group.add_argument("--grey", "--gray", action="store_const", const=True, help="turn pictures grey")
    group.add_argument("--frames", action="store_true", help="the innermost folders are videos, not classes")
    group.add_argument("--encoding", metavar="NAME", help="a text file's code page, such as cp1252")
    group.add_argument("--delimiter", type=lambda text: text.replace("\\t", "\t"), metavar="C", help="what parts cells")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    group.add_argument("--header", action=argparse.BooleanOptionalAction, help="whether the first row is a header")
