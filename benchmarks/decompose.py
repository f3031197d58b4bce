"""`tnet.decompose` beside TensorLy at equal ranks, and at a tolerance."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tensorly as tl
from tensorly import decomposition

import tnet
from benchmarks.common import heading, line

RANKS: dict[str, Any] = {"tt": (1, 20, 20, 1), "tucker": (20, 20, 20), "ring": (4, 5, 6, 4), "cp": 20}
PEERS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "tt": (decomposition.tensor_train, tl.tt_to_tensor),
    "tucker": (decomposition.tucker, tl.tucker_to_tensor),
    "ring": (partial(decomposition.tensor_ring_als, ls_solve="normal_eq", random_state=0), tl.tr_to_tensor),
    "cp": (partial(decomposition.parafac, random_state=0), tl.cp_to_tensor),
}


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def main() -> None:
    folder = Path(os.environ.get("TNET_DATA", "data"), "fields")
    arrays = {
        "Indian Pines": (np.load(folder / "indian_pines.npz")["cube"].astype(float), 0.05),
        "Weizmann": (np.load(folder / "weizmann.npz")["X"][0].astype(float), 0.3),
    }
    tnet.decompose(np.eye(3), "tt", 1)  # so that no import is timed
    heading("Array", "Family", "Error", "Error / TensorLy's", "Seconds", "TensorLy's seconds")
    for name, (array, _) in arrays.items():
        totals = np.zeros(2)
        for family, (peer, rebuild) in PEERS.items():
            ours, took = timed(partial(tnet.decompose, array, family, RANKS[family]))
            theirs, their_time = timed(partial(peer, array, RANKS[family]))
            error, their_error = (
                np.linalg.norm(x - array) / np.linalg.norm(array) for x in (ours.contract(), rebuild(theirs))
            )
            line(name, family, f"{error:.4f}", f"{error / their_error:.3f}", f"{took:.2f}", f"{their_time:.2f}")
            totals += took, their_time
        line(name, "all four", "", "", *(f"{total:.2f}" for total in totals))
    heading("Array", "Family", "`tol`", "Error", "Numbers", "Seconds")
    for name, (array, tol) in arrays.items():
        for family in ("tt", "tucker", "tree", "ring", "cp"):
            ours, took = timed(partial(tnet.decompose, array, family, tol=tol))
            error = np.linalg.norm(ours.contract() - array) / np.linalg.norm(array)
            line(name, family, tol, f"{error:.4f}", f"{ours.n_parameters:,}", f"{took:.1f}")


if __name__ == "__main__":
    main()
