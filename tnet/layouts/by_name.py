"""Layouts from a family's name, as estimators and the command take them."""

from typing import Any

from tnet.layouts.families import ONE_BRANCH, branch_count, one_branch
from tnet.layouts.layout import Layout
from tnet.layouts.modes import Modes, Shape
from tnet.layouts.tensorize import with_modes


def of_family(family: Any, shape: Shape, ranks: Any, rows: int | None = None) -> Layout:
    """Build a layout from a family's name, or from a number of branches. By default a grid is as square as can be."""
    if isinstance(family, str) and family.lower() in ONE_BRANCH:
        return Layout(*one_branch(family.lower(), Modes.of(shape), ranks, rows))
    return Layout.branches(shape, branch_count(family, len(shape)), ranks)


def family_layout(family: Any, shape: Any, ranks: Any, natural: tuple[int, ...]) -> Layout:
    """Return a named family's layout. Without `shape`, it takes the `natural` one, split if it needs more modes."""
    modes = natural if shape is None else Modes.of(shape).sizes
    if isinstance(family, str) and family.lower() in ONE_BRANCH:
        return of_family(family, with_modes(modes, ONE_BRANCH[family.lower()]) if shape is None else shape, ranks)
    count = min(2, len(modes)) if family is None else branch_count(family, len(modes))
    if shape is None:
        shape = with_modes(modes, count)
        count = min(count, len(shape))
    return Layout.branches(shape, count, ranks)
