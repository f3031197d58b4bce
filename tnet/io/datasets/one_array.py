"""Reading a file as one array, with no samples and no labels."""

import numpy as np

from tnet._checks import dims
from tnet._files import StrPath, as_path
from tnet.io.common import FileError, Options, reading
from tnet.io.datasets.reading import read
from tnet.io.readers import formats


def read_array(source: StrPath, options: Options) -> np.ndarray:
    """Return the array that `options.variable` names, or a file's only one, with its axes as they are stored.

    A picture is its pixels. A folder of pictures and a table are their samples, stacked on the first axis.
    """
    path = as_path(source)
    kind = None if path.is_dir() else formats.format_of(path)
    if kind not in formats.ARRAYS:
        samples = read(path, options).X
        return samples[0] if kind in formats.MEDIA and len(samples) == 1 else samples
    with reading(path, formats.format_phrase(kind)), formats.variables(path, kind) as held:
        arrays = [each for each in held.variables if each.kind == "number" and each.shape]
        if options.variable is None:
            chosen = [each for each in arrays if not each.is_vector] or arrays
        else:
            chosen = [each for each in arrays if options.variable in (each.name, each.name.rpartition("/")[2])]
        if len(chosen) != 1:
            known = ", ".join(f"{each.name or 'its only one'} ({dims(each.shape)})" for each in arrays[:12])
            fix = f"name one of its arrays with --variable: {known}" if arrays else "it holds no array of numbers"
            raise FileError(f"{path} does not say which array to take; {fix}.")
        return formats.in_memory(chosen[0].load())
