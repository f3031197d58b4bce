"""This checkout's speed and accuracy beside those of an earlier commit. The two take turns, so noise hits both."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tnet
from benchmarks.common import COIL_SHAPE, SERIES, THREE_WAY, TWO_WAY, heading, line, seconds, series_set, splits

ROOT, ROUNDS, FITS = Path(__file__).parents[1], 3, 25


def timed(model: Any, parts: tuple[Any, ...], count: int) -> tuple[float, float]:
    """The median seconds of a fit, and the test accuracy."""
    took = seconds({"fit": lambda: model.fit(*parts[:2])}, rounds=1, repeats=count, pause=0)
    return took["fit"], model.score(*parts[2:])


def measured() -> Iterator[tuple[str, tuple[float, float]]]:
    """The seconds and the accuracy of each job, with whichever tnet is on the path."""
    coil, tree = next(splits("coil", 1)), tnet.Layout.tree(COIL_SHAPE, (8, 8, 12, 8, 8, 12, 30))
    for name, layout in {"2WTT": TWO_WAY, "3WTT": THREE_WAY, "A binary tree": tree}.items():
        yield f"{name} on COIL-100", timed(tnet.TensorDiscriminant(layout, lam=1.0), coil, FITS)
    for effort in (0.1, 1.0):
        found = [timed(tnet.TensorDiscriminantCV(effort=effort), series_set(name), 1) for name in SERIES]
        times, scores = zip(*found, strict=True)
        yield f"The search on series, effort {effort:g}", (statistics.geometric_mean(times), statistics.mean(scores))


def in_a_process(package: Path) -> dict[str, list[float]]:
    script = "import json; from benchmarks.earlier import measured; print(json.dumps(dict(measured())))"
    paths = {"PYTHONPATH": os.pathsep.join([str(package), str(ROOT)])}
    return json.loads(subprocess.check_output([sys.executable, "-P", "-c", script], env=os.environ | paths))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", parser.parse_args().commit, "tnet"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        rounds = [(in_a_process(Path(folder)), in_a_process(ROOT)) for _ in range(ROUNDS)]
    heading("Work", "Seconds then", "Now", "Speed", "Accuracy % then", "Now")
    for name in rounds[0][0]:
        then, now = (min(pair[side][name] for pair in rounds) for side in (0, 1))
        figures = f"{then[0]:.3g}", f"{now[0]:.3g}", f"{then[0] / now[0]:.2f}"
        line(name, *figures, f"{100 * then[1]:.1f}", f"{100 * now[1]:.1f}")


if __name__ == "__main__":
    main()
