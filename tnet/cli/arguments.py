"""The command's arguments and help. Nothing here may import the numerical stack."""

import argparse
from typing import NoReturn

from tnet import __version__
from tnet.cli import flags
from tnet.cli.flags import add, add_look, add_reading, add_structure, add_table_files, add_validation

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
        description="Learn from pictures, video and other multi-way data with tensor networks.",
        epilog="examples:\n  tnet demo\n  tnet fit photos/ -o photos.tnet\n  tnet predict photos.tnet new.png",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"tnet {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str, *examples: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog="examples:\n" + "\n".join(f"  tnet {name} {example}".rstrip() for example in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        sub.set_defaults(run=f"{module}:{name}")
        add(sub, "--json", "print the result as JSON", action="store_true")
        return sub

    demo = command("demo", "demo", "compare structures on scikit-learn's bundled digits", "", "--out results")
    add(demo, "--out DIR", "also write a report there, with the diagrams and the frontier")

    fit = command(
        "fit",
        "training",
        "learn a classifier or a regressor; with no layout, search for the best one",
        "photos/ -o photos.tnet --resize 64x64 --grey",
        "orl.mat -o faces.tnet --storage 0.01",
        "digits.npz -o small.tnet --bytes 4096 --ram 2048 --integers",
        "spectra.csv -o colour.tnet --task regression --labels colour",
        "eeg.npz -o eeg.tnet --groups subject --scoring balanced_accuracy",
        "coil100.npz -o coil.tnet --layout 2wtt --shape 8x8x8x8 --ranks 8,9/8,9 --lam 1",
    )
    add(fit, "data DATA", _DATA)
    add(fit, "-o --output MODEL", "the model file to write", required=True)
    add(fit, "--layout L", _LAYOUT)
    add_structure(fit, learns=True)
    add(fit, "--effort E", "scales the search's work (default 1)", type=float, default=1.0)
    add(fit, "--flops N", "in a search, the most flops for one sample", type=int)
    add(fit, "--ram B", "in a search, the most working memory of the exported C, such as 2KiB", type=flags.byte_count)
    add(fit, "--integers", "search among models that can be exported in integers", action="store_true")
    add(fit, "--scheduler ADDRESS", "fit on the Dask cluster at this address")
    add_validation(fit)
    add_reading(fit)

    predict = command(
        "predict",
        "using",
        "give samples their labels or values",
        "photos.tnet new.png",
        "photos.tnet new/ -o labels.csv",
    )
    transform = command("transform", "using", "write samples' features", "photos.tnet new/ -o features.npy")
    evaluate = command(
        "evaluate",
        "using",
        "score a model on labelled samples, and find its mistakes",
        "photos.tnet new/ --report page.html",
    )
    add(evaluate, "--report HTML", "write a page that says how well it does, and shows its worst mistakes")
    for sub in (predict, transform, evaluate):
        add(sub, "model MODEL", "a file from tnet fit")
        add(sub, "data DATA", _DATA)
        add(sub, "--groups WHERE", "a column or variable of groups, which is left out")
        add_reading(sub)
    add(predict, "-o --output CSV", "write the labels there, not to standard output")
    add(predict, "--proba", "also give each class's probability", action="store_true")
    add(predict, "--familiarity", "add a column that is near 0 for samples unlike the known ones", action="store_true")
    add(transform, "-o --output NPY", "the .npy file to write", required=True)

    compare = command(
        "compare",
        "comparing",
        "compare structures for storage and compute, and with data for accuracy",
        "--shape 8x8x8x8 --samples 2000 --ranks 6",
        "--layout ring --layout cp --layout grid.txt --shape 8x8x8x8 --ranks 6",
        "orl.mat --storage 0.01 --report page.html",
        "digits.npz --layout tucker --layout mine.txt --storage 0.15 -o table.tex",
    )
    add(compare, "data DATA", _DATA, nargs="?")
    add(compare, "--layout L", f"{_LAYOUT}; repeat it (default: each family)", action="append")
    add_structure(compare, learns=True)
    add(compare, "--samples N", "the number of training samples, without DATA", type=int)
    add(compare, "--splits N", "random splits to score on (default 3)", type=int, default=3)
    add(compare, "--per-class N", "training samples a class (default: half)", type=int)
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
    add(frontier, "data DATA", f"{_DATA}; without labels, it is taken as one array")
    add(frontier, "--array", "take DATA as one array, even if it has labels", action="store_true")
    add(frontier, "--layout L", f"also start from this one: {_LAYOUT}", action="append")
    add(frontier, "--shape S", "a sample's modes, such as 8x8 or row=8,column=8", type=flags.modes)
    add(frontier, "--effort E", "scales the work (default 1)", type=float, default=1.0)
    add(frontier, "--models DIR", "save each row's model or network in this folder")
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
    add(decompose, "data ARRAY", "a .npy, .npz, .mat, .h5 or IDX file, a picture, or a table")
    add(decompose, "-o --output FILE", "the network's file, for tnet export", required=True)
    add(decompose, "--variable NAME", "which of the file's arrays to take")
    structures = "auto (the default), tt, tucker, tree, ring, cp, or a saved network"
    add(decompose, "--structure S", structures, default="auto")
    sizing = decompose.add_mutually_exclusive_group()
    add(sizing, "--tol T", "the relative error to stay within, such as 0.05", type=float)
    add(sizing, "--parameters --max-parameters N", "the most numbers to store", type=int)
    add(sizing, "--ranks R", "one rank, or one for each inner edge of a family", type=flags.ranks)
    add(decompose, "--nonnegative", "allow no negative number in any node", action="store_true")
    for sub in (frontier, decompose):
        cutting = "whether the search may cut an array's axes into sub-axes (by default it may)"
        add(sub, "--split", cutting, action=argparse.BooleanOptionalAction)
        add(sub, "--seed N", "seeds the search (default 0)", type=int, default=0)

    draw = command(
        "draw",
        "drawing",
        "draw a model, a layout or any network",
        "photos.tnet -o picture.svg",
        "--layout 3wtt --shape 8x8x8x8 --ranks 6 -o picture.pdf",
        "--layout 'modes: a=8 b=8; p: a -> u=6; q: u b -> x=10' -o picture.png",
        "--layout mera --layout grid --shape 2x4x2x4 --ranks 4 --edge-labels size --color 'D*=gold' -o figure.tex",
    )
    add(draw, "model MODEL", "files from tnet fit or tnet.save", nargs="*")
    add(draw, "--layout L", f"{_LAYOUT}; repeat it to draw several", action="append")
    add_structure(draw, learns=False)
    add(draw, "--plan", "draw the network's contraction tree instead", action="store_true")
    add(draw, "-o --output FILE", "a .svg, .png, .pdf, .tex or .dot file", required=True)
    add(draw, "--width W", "lay the picture out for this width, such as 8.5cm")
    add_look(draw)

    plot = command("plot", "drawing", "plot what a model looks at, and what its search tried", "m.tnet -o plot.png")
    add(plot, "model MODEL", "a file from tnet fit")
    add(plot, "-o --output FILE", "a .svg, .png or .pdf file, or a .html page", required=True)

    export = command(
        "export",
        "using",
        "write a model as ONNX or as C, or a network as its array",
        "photos.tnet -o photos.onnx",
        "photos.tnet -o photos.c",
        "small.tnet -o digits.c --integers --samples digits.npz --name digits",
        "cube.tnet -o cube.npy",
    )
    add(export, "model MODEL", "a file from tnet fit or tnet decompose")
    add(export, "-o --output FILE", "a .onnx, .c or .npy file", required=True)
    add(export, "--double", "take samples as doubles, where floats cannot hold them", action="store_true")

    add(export, "--integers", "write C that computes in integers alone", action="store_true")
    add(export, "--samples DATA", "with --integers, typical samples, which give the ranges", dest="data")
    add(export, "--name NAME", "replaces 'model' in the C's public names", default="model")
    add(export, "--groups WHERE", "a column or variable of groups, which is left out")
    add_reading(export)
    info = command(
        "info", "describing", "describe a model file, or how data is read", "photos.tnet", "table.csv --json"
    )
    add(info, "model MODEL|DATA", f"a file from tnet fit or tnet.save; or {_DATA}")
    add(info, "--groups WHERE", "a column, variable or file of groups")
    flags.add_task(info)
    add_reading(info)
    return top
