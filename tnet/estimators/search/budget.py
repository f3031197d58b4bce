"""The search's budget, and the preparation that it has room for."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tnet.layouts import sizing
from tnet.model.allotment import Allotment, smallest
from tnet.model.features.head import default_components
from tnet.model.preparation.step import Settings, settings_of
from tnet.model.recipe import Recipe
from tnet.model.storage import Storage
from tnet.selection.byte_space import ByteSpace
from tnet.selection.preparing import mended, room_for_a_step, room_in_bytes
from tnet.selection.problem import Problem
from tnet.selection.ranks import allowance
from tnet.selection.search import MOST_BLENDED
from tnet.selection.space import Space
from tnet.selection.structures import structures

NewSpace = Callable[..., Space]
"""A space that waits for its samples and its fixed settings."""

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


def space_within(storage: float, shape: tuple[int, ...], problem: Problem) -> tuple[NewSpace, Settings]:
    """The space, and the preparation that the samples need."""
    training, n = problem.training, problem.n_distinct
    cores = min(start.layout.n_parameters for start in structures(shape, ()).smallest)
    room = room_for_a_step(sizing.numbers_allowed(storage, n * problem.given.size), cores + n + 3)
    assert room is not None
    needed = _needed(shape, problem, room)
    least = training.prepared(needed).storage.least(cores)
    budget = allowance(storage, least, problem.given, n)
    return partial(Space, budget=_for_one(budget, least - n, shape, problem), whole_budget=budget, room=room), needed


def space_in_bytes(
    max_bytes: int, storage: float | None, shape: tuple[int, ...], problem: Problem, rule: str | None
) -> tuple[NewSpace, Settings]:
    start = min(structures(shape, ()).smallest, key=lambda start: start.layout.n_parameters)
    least = smallest(Recipe(start.layout, rule=rule or "mean"))
    numbers = (
        None if storage is None else max(1, sizing.numbers_allowed(storage, problem.n_distinct * problem.given.size))
    )
    bare = Storage(problem.n_distinct, len(problem.classes)).bytes(least)
    room = room_in_bytes(min(max_bytes, 8 * (numbers or max_bytes)), bare)
    needed = _needed(shape, problem, room)
    allotment = Allotment(problem.training.prepared(needed).storage, max_bytes, numbers)
    allotment.check(least)
    each = max_bytes if numbers else _for_one(max_bytes, allotment.cost(least), shape, problem)
    return partial(ByteSpace, budget=each, whole_budget=max_bytes, room=room, max_numbers=numbers), needed


def _needed(shape: tuple[int, ...], problem: Problem, room: int) -> Settings:
    return mended(problem.training, settings_of({"shape": shape != problem.given.shape and shape}), room, clip=True)


def _for_one(budget: int, fixed: int, shape: tuple[int, ...], problem: Problem) -> int:
    """A budget with room for several networks of the usual size is shared out; a tighter one goes to one."""
    n = problem.n_distinct
    usual = sizing.numbers_allowed(default_budget(n, shape, len(problem.classes)), n * problem.given.size)
    return budget if budget < 2 * usual else min(budget, max(usual, budget // MOST_BLENDED) + fixed)
