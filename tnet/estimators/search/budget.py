"""The search's budget, and the preparations that it has room for."""

import numpy as np

from tnet.layouts import sizing
from tnet.model.head import default_components
from tnet.model.preparation.step import Settings, settings_of
from tnet.model.structure import allowance
from tnet.selection.preparing import mended, room_for_a_step
from tnet.selection.problem import Problem
from tnet.selection.space import other_preparations
from tnet.selection.structures import structures


def default_budget(n_samples: int, shape: tuple[int, ...], n_classes: int) -> float:
    """Room for the features that a head would keep by default, up to 64, and for a network three times as wide."""
    size = int(np.prod(shape))
    kept = min(default_components(n_classes), 64, size)
    width = min(4 * kept, size)
    side = sum(shape) if len(shape) > 1 else 2 * size**0.5
    numbers = kept * (n_samples + 1 + width) + (size * width if size <= width else 16 * side)
    return float(f"{1.05 * numbers / (n_samples * size):.2g}")


def within_budget(storage: float, shape: tuple[int, ...], problem: Problem) -> tuple[int, list[Settings]]:
    """How many numbers a model may store, and the preparations to try: first the one that the samples need."""
    training, n = problem.training, problem.n_distinct
    cores = min(start.layout.n_parameters for start in structures(shape, ()).smallest)
    room = room_for_a_step(sizing.numbers_allowed(storage, n * problem.given.size), cores + n + 3)
    assert room is not None
    needed = mended(training, settings_of({"shape": shape != problem.given.shape and shape}), room, clip=True)
    budget = allowance(storage, training.prepared(needed).storage.least(cores), problem.given, n)
    return budget, [needed, *other_preparations(training, needed, room)]
