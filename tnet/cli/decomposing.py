"""The commands `tnet frontier` and `tnet decompose`."""

import os
from argparse import Namespace

import numpy as np

from tnet._checks import dims
from tnet._files import as_path
from tnet.cli import shared
from tnet.cli.comparing import show_table
from tnet.cli.layouts import LayoutChoice
from tnet.compare import frontier as frontiers
from tnet.datasets import read_dataset as dataset
from tnet.datasets.read_dataset import read_array
from tnet.datasets.readers import formats
from tnet.factor import decomposition
from tnet.saving.models import load, save

_FAMILY_RANK = 4


def decompose(args: Namespace) -> None:
    """Read one array, fit a network to it, save that, and say how small and how near it is."""
    path = shared.output(args.output, inputs=(args.data, args.structure))
    array = read_array(args.data, shared.options_of(args, labels=False))
    structure = load(args.structure) if os.path.isfile(args.structure) else args.structure
    has_no_size = (args.tol, args.parameters, args.ranks) == (None,) * 3
    if has_no_size and isinstance(structure, str) and not np.isnan(array).any():
        raise ValueError("give a size: --tol, such as 0.05, or --parameters, or --ranks with a family's --structure.")
    settings = {"tol": args.tol, "max_parameters": args.parameters, "nonnegative": args.nonnegative}
    with shared.about(args.data):
        split = structure == "auto" if args.split is None else args.split
        network = decomposition.decompose(array, structure, args.ranks, split=split, random_state=args.seed, **settings)
    save(network, path)

    known = ~np.isnan(array)
    values = array[known].astype(np.result_type(array.dtype, float))
    scale = np.abs(values).max() or 1.0
    residual = network.contract().reshape(array.shape)[known] - values
    error = float(np.linalg.norm(residual / scale) / (np.linalg.norm(values / scale) or 1.0))
    numbers, missing = network.n_parameters, array.size - len(values)
    result = {"file": str(path), "shape": list(array.shape), "nodes": len(network), "parameters": numbers}
    text = f"Wrote {path}: {numbers:,} numbers in {len(network)} nodes for an array of {dims(array.shape)}, which is "
    text += f"{numbers / array.size:.2%} of its size. The relative error is {error:.3g}"
    text += f" on the known entries, and {missing:,} missing ones are filled in" * bool(missing)
    shared.show(args, result | {"error": error, "missing": missing}, f"{text}.")


def frontier(args: Namespace) -> None:
    """Find the best structure at every size, print the table, and write any files that were asked for."""
    if args.models is not None:
        as_path(args.models).mkdir(parents=True, exist_ok=True)
    show_table(args, _found)


def _found(args: Namespace) -> frontiers.Frontier:
    path, options = as_path(args.data), shared.options_of(args, fitting=True)
    is_bare = path.is_file() and formats.format_of(path) == "npy" and args.labels is None and args.class_axis is None
    data = None if args.array or is_bare else dataset.read(path, options, None, shared.on_terminal())
    common = {"scoring": args.scoring, "effort": args.effort, "random_state": args.seed, "n_jobs": args.jobs}
    common["task"] = args.task
    if data is None or data.y is None:
        array = read_array(path, shared.options_of(args, labels=False) if args.array and path.is_dir() else options)
        shared.say(f"{args.data}: one array of {dims(array.shape)}, with no labels.")
        split = args.split is not False
        arguments = {"layouts": args.layout, "shape": args.shape, "groups": args.groups, "split": split}
    else:
        shared.tell_of(args, data, labelled=True)
        array, choices = data.samples, map(LayoutChoice.of, args.layout or ())
        layouts = [choice.learnable(choice.sized(args.shape or array.shape[1:], _FAMILY_RANK)) for choice in choices]
        arguments = {"y": data.y, "groups": data.groups, "layouts": layouts, "shape": args.shape, "split": args.split}
    with shared.about(args.data):
        table = frontiers.frontier(array, **common, **arguments)
    for row in table.rows if args.models is not None else ():
        model, row["file"] = table.models[row["name"]], os.path.join(args.models, _file_name(row["name"]))
        save(model, row["file"])
    table.note += f" Each is saved in {args.models}, named by its numbers." * (args.models is not None)
    return table


def _file_name(name: str) -> str:
    return name.replace(",", "").replace(" ", "-") + ".tnet"
