"""Reading CSV files of 10 and 100 MB, beside `pandas.read_csv`."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import tnet
from benchmarks.common import heading, line, seconds

_PEAK = """
import sys, tnet, pyarrow.csv, tnet.datasets.read_dataset
def peak(): return int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
before = peak()
tnet.read_dataset(sys.argv[1])
print(peak() - before)
"""


def tables() -> dict[str, tuple[pd.DataFrame, dict[str, str]]]:
    """Each takes about 1 MB."""
    random = np.random.default_rng(0)
    return {
        "784 pixels": (pd.DataFrame(random.integers(0, 256, (360, 784))), {}),
        "100 floats of 17 digits": (pd.DataFrame(random.normal(size=(510, 100))), {}),
        "8 short floats, with ; and ,": (
            pd.DataFrame(random.normal(size=(17_500, 8)).round(3)),
            {"sep": ";", "decimal": ","},
        ),
    }


def main() -> None:
    heading("Columns", "Seconds for 100 MB", "Time / pandas's", "Time / that for 10 MB", "Memory / that for 10 MB")
    for title, (frame, dialect) in tables().items():
        text = frame.add_prefix("v").assign(label=np.resize(["cat", "dog"], len(frame))).to_csv(index=False, **dialect)
        header, _, rows = text.partition("\n")
        with tempfile.TemporaryDirectory() as folder:
            small, large = paths = Path(folder, "small.csv"), Path(folder, "large.csv")
            for path, repeats in zip(paths, (10, 100), strict=True):
                path.write_text(f"{header}\n{rows * repeats}")
            work = {"small": partial(tnet.read_dataset, small), "large": partial(tnet.read_dataset, large)}
            took = seconds(work | {"pandas": partial(pd.read_csv, large, **dialect)}, rounds=3, repeats=1)
            peaks = [int(subprocess.check_output([sys.executable, "-c", _PEAK, path])) for path in paths]
        ratios = took["large"] / took["pandas"], took["large"] / took["small"], peaks[1] / peaks[0]
        line(title, *(f"{value:.1f}" for value in (took["large"], *ratios)))


if __name__ == "__main__":
    main()
