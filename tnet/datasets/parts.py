"""Training, validation and test parts."""

from collections.abc import Collection

import numpy as np

from tnet.datasets.common import Dataset, Options
from tnet.datasets.description import Description
from tnet.datasets.names import PARTS


def wanted_part(present: Collection[str], options: Options, said: Description) -> str:
    """Return the part that was asked for, or else the test part for a fitted model and otherwise the training part."""
    ordered = [part for part in PARTS if part in present]
    if options.part == "all":
        raise ValueError(f"its parts lie apart, so they are read one at a time; name one of {', '.join(ordered)}.")
    if options.part is not None and options.part not in ordered:
        raise ValueError(f"it has no {options.part} part, only {' and '.join(ordered)}.")
    if options.part is None and options.expected is None and "train" not in ordered:
        raise ValueError(f"it has a {' and a '.join(ordered)} part, but none for training; choose with --part.")
    said.part = options.part or ordered[-1 if options.expected else 0]
    said.other_parts = [part for part in ordered if part != said.part]
    return said.part


def keep_part(data: Dataset, options: Options) -> None:
    """Keep one part of samples that are each marked with theirs. A fitted model gets all, unless it asks for one."""
    said = data.description
    if data.parts is None or len(present := set(data.parts.tolist())) < 2:
        if options.part not in (None, "all", said.part) and (data.parts is None or options.part != data.parts[0]):
            raise ValueError(f"it has no {options.part} part; leave --part out.")
        return
    if options.part == "all" or (options.part is None and options.expected):
        return
    if options.part is None and data.masked and not options.fitting:
        said.warnings.append("It marks a test part, and all samples are read; part='train' reads only those to fit to.")
        return
    data.keep_rows(np.flatnonzero(data.parts == wanted_part(present, options, said)))
