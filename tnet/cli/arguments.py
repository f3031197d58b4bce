"""The command's arguments and help. Nothing here may import the numerical stack."""

import argparse
from typing import Any, NoReturn

from tnet import __version__
from tnet.cli import flags
from tnet.cli.flags import add_look, add_reading, add_structure, add_table_files, add_validation

_LAYOUT = (
    "tt, 2wtt, 3wtt, tucker, tree, cp, ring, mera, grid or grid:ROWS, a number of branches, groups of modes such as "
    "0,1/3,2, a nesting such as '[(row,column),frame]', a topology's text or file, or a saved layout or network"
)
_DATA = "a folder or archive with a file for each sample, one such file, or a file of arrays or a table"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see '{self.prog} --help'.\n")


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
    demo.add_argument("--out", metavar="DIR", help="also write a report there, with the diagrams and the frontier")

    fit = command(
        "fit",
        "training",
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
    add_structure(fit, learns=True)
    fit.add_argument("--effort", type=float, default=1.0, metavar="E", help="scales the search's work (default 1)")
    fit.add_argument("--flops", type=int, metavar="N", help="in a search, the most flops to classify one sample")
    fit.add_argument("--scheduler", metavar="ADDRESS", help="fit on the Dask cluster at this address")
    add_validation(fit)
    add_reading(fit)

    predict = command("predict", "using", "label samples", "photos.tnet new.png", "photos.tnet new/ -o labels.csv")
    transform = command("transform", "using", "write samples' features", "photos.tnet new/ -o features.npy")
    for sub in (predict, transform):
        sub.add_argument("model", metavar="MODEL", help="a file from tnet fit")
        sub.add_argument("data", metavar="DATA", help=_DATA)
        sub.add_argument("--groups", metavar="WHERE", help="a column or variable of groups, which is left out")
        add_reading(sub)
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
    add_structure(compare, learns=True)
    compare.add_argument("--samples", type=int, metavar="N", help="the number of training samples, without DATA")
    compare.add_argument("--splits", type=int, default=3, metavar="N", help="random splits to score on (default 3)")
    compare.add_argument("--per-class", type=int, metavar="N", help="training samples a class (default: half)")
    add_table_files(compare)
    add_validation(compare)
    add_reading(compare)

    frontier = command(
        "frontier",
        "decomposing",
        "find the best structure at every size, for labelled samples or for one array",
        "photos/ --report page.html",
        "eeg.npz --groups subject --layout mine.txt --models found/",
        "cube.npy --array -o table.csv",
    )
    frontier.add_argument("data", metavar="DATA", help=f"{_DATA}; without labels, it is taken as one array")
    frontier.add_argument("--array", action="store_true", help="take DATA as one array, even if it has labels")
    frontier.add_argument("--layout", action="append", metavar="L", help=f"also start from this one: {_LAYOUT}")
    frontier.add_argument(
        "--shape", type=flags.modes, metavar="S", help="a sample's modes, such as 8x8 or row=8,column=8"
    )
    frontier.add_argument("--effort", type=float, default=1.0, metavar="E", help="scales the work (default 1)")
    frontier.add_argument("--models", metavar="DIR", help="save each row's model or network in this folder")
    add_table_files(frontier)
    add_validation(frontier)
    add_reading(frontier)

    decompose = command(
        "decompose",
        "decomposing",
        "compress one array into a network, or fill its gaps",
        "cube.npy --tol 0.05 -o cube.tnet",
        "photo.png --parameters 5000 -o photo.tnet",
        "counts.npz --variable X --structure cp --ranks 12 --nonnegative -o parts.tnet",
    )
    decompose.add_argument("data", metavar="ARRAY", help="a .npy, .npz, .mat, .h5 or IDX file, a picture, or a table")
    decompose.add_argument("-o", "--output", required=True, metavar="FILE", help="the network's file, for tnet export")
    decompose.add_argument("--variable", metavar="NAME", help="which of the file's arrays to take")
    structures = "auto (the default), tt, tucker, tree, ring, cp, or a saved network"
    decompose.add_argument("--structure", default="auto", metavar="S", help=structures)
    sizing = decompose.add_mutually_exclusive_group()
    sizing.add_argument("--tol", type=float, metavar="T", help="the relative error to stay within, such as 0.05")
    sizing.add_argument("--parameters", "--max-parameters", type=int, metavar="N", help="the most numbers to store")
    sizing.add_argument(
        "--ranks", type=flags.ranks, metavar="R", help="one rank, or one for each inner edge of a family"
    )
    decompose.add_argument("--nonnegative", action="store_true", help="allow no negative number in any node")
    for sub in (frontier, decompose):
        cutting = "whether the search may cut an array's axes into sub-axes (by default it may)"
        sub.add_argument("--split", action=argparse.BooleanOptionalAction, help=cutting)
        sub.add_argument("--seed", type=int, default=0, metavar="N", help="seeds the search (default 0)")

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
    add_structure(draw, learns=False)
    draw.add_argument("--plan", action="store_true", help="draw the network's contraction tree instead")
    draw.add_argument("-o", "--output", required=True, metavar="FILE", help="a .svg, .png, .pdf, .tex or .dot file")
    add_look(draw)

    plot = command("plot", "drawing", "plot what a model has learnt, and what its search tried", "m.tnet -o plot.png")
    plot.add_argument("model", metavar="MODEL", help="a file from tnet fit")
    plot.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="a .svg, .png or .pdf file, or a .html page"
    )

    export = command(
        "export",
        "using",
        "write a model as ONNX or as C, or a network as its array",
        "photos.tnet -o photos.onnx",
        "photos.tnet -o photos.c",
        "cube.tnet -o cube.npy",
    )
    export.add_argument("model", metavar="MODEL", help="a file from tnet fit or tnet decompose")
    export.add_argument("-o", "--output", required=True, metavar="FILE", help="a .onnx, .c or .npy file")
    export.add_argument("--double", action="store_true", help="take samples as doubles, where floats cannot hold them")

    info = command(
        "info", "describing", "describe a model file, or how data is read", "photos.tnet", "table.csv --json"
    )
    info.add_argument("model", metavar="MODEL|DATA", help=f"a file from tnet fit or tnet.save; or {_DATA}")
    info.add_argument("--groups", metavar="WHERE", help="a column, variable or file of groups")
    add_reading(info)
    return top
