"""The search's budget, and the preparation that it has room for."""

import numpy as np

from tnet.layouts import sizing
from tnet.model.head import default_components
from tnet.model.preparation.step import Settings, settings_of
from tnet.model.structure import allowance
from tnet.selection.preparing import mended, room_for_a_step
from tnet.selection.problem import Problem
from tnet.selection.search import MOST_BLENDED
from tnet.selection.structures import structures

_BLEND_SHARE = 0.25


def search_budget(n_samples: int, shape: tuple[int, ...], n_classes: int) -> float:
    """The search's default: room for a blend too, as far as that stays within a quarter of the data."""
    one = default_budget(n_samples, shape, n_classes)
    return float(f"{max(one, min(MOST_BLENDED * one, _BLEND_SHARE)):.2g}")


def default_budget(n_samples: int, shape: tuple[int, ...], n_classes: int) -> float:
    """Room for the features that a head would keep by default, up to 64, and for a network three times as wide."""
    size = int(np.prod(shape))
    kept = min(default_components(n_classes), 64, size)
    width = min(4 * kept, size)
    side = sum(shape) if len(shape) > 1 else 2 * size**0.5
    numbers = kept * (n_samples + 1 + width) + (size * width if size <= width else 16 * side)
    return float(f"{1.05 * numbers / (n_samples * size):.2g}")


def within_budget(storage: float, shape: tuple[int, ...], problem: Problem) -> tuple[tuple[int, int, int], Settings]:
    """The most numbers for a network, for the model and for a step; and the preparation that the samples need."""
    training, n = problem.training, problem.n_distinct
    cores = min(start.layout.n_parameters for start in structures(shape, ()).smallest)
    room = room_for_a_step(sizing.numbers_allowed(storage, n * problem.given.size), cores + n + 3)
    assert room is not None
    needed = mended(training, settings_of({"shape": shape != problem.given.shape and shape}), room, clip=True)
    budget = allowance(storage, training.prepared(needed).storage.least(cores), problem.given, n)
    # A budget with room for several networks of the usual size is shared out; a tighter one goes to one.
    usual = sizing.numbers_allowed(default_budget(n, shape, len(problem.classes)), n * problem.given.size)
    fixed = training.prepared(needed).storage.least(cores)
    each = budget if budget < 2 * usual else min(budget, max(usual, budget // MOST_BLENDED) + fixed - n)
    return (each, budget, room), needed
