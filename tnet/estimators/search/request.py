"""From a search's arguments to its budget and to what it starts from."""

import warnings
from collections.abc import Sequence
from typing import Any

from tnet._checks import listed
from tnet.estimators.arguments import given_arguments, recipe_for
from tnet.estimators.search.default_storage import storage_for_a_search
from tnet.layouts.by_name import family_layout
from tnet.layouts.layout import Layout, modes_of
from tnet.layouts.modes import Modes
from tnet.selection.budget import Budget
from tnet.selection.finding import Start
from tnet.selection.outcomes import Outcomes
from tnet.selection.problem import Problem
from tnet.selection.ranks import check_shape
from tnet.selection.structures import smallest_structure

_FAMILY_RANK = 6
"""A family that is given by name starts at this rank, which the search's moves then change."""


def natural_shape(search: Any, problem: Problem) -> tuple[int, ...]:
    """Return the shape of a sample, as the search's argument `shape` gives it or else as the samples have it."""
    modes = Modes.of(problem.given.shape if search.shape is None else search.shape)
    check_shape(modes, problem.given)
    return modes.sizes


def start_of(search: Any, problem: Problem, **more: Any) -> Start:
    """Return the budget and the first options for a `TensorDiscriminantCV`, whose arguments `more` replaces."""
    shape = natural_shape(search, problem)
    arguments = given_arguments(search) | more | {"prepare": {"shape": shape != problem.given.shape and shape}}
    if not arguments.keys() & {"storage", "max_bytes"}:
        arguments["storage"] = storage_for_a_search(problem.n_distinct, shape, len(problem.classes))
    return Start.of(recipe_for(arguments, smallest_structure(shape)), Budget.of(problem, arguments, is_elastic=True))


def own_layouts(search: Any, problem: Problem) -> list[Layout]:
    """Check the argument `layouts`, and return a layout for each entry."""
    given = [search.layouts] if isinstance(search.layouts, Layout | str) else search.layouts
    found = []
    for entry in () if given is None else listed("layouts", given, "[tnet.Layout.tt((8, 8), 4), 'cp']"):
        if not isinstance(entry, Layout | str):
            raise ValueError(f"layouts takes tnet.Layout objects and names of families; got a {type(entry).__name__}.")
        shape = natural_shape(search, problem)
        found.append(entry if isinstance(entry, Layout) else family_layout(entry, None, _FAMILY_RANK, shape))
        check_shape(modes_of(found[-1]), problem.given)
    return found


def warn_of_untried(layouts: Sequence[Layout], outcomes: Outcomes) -> None:
    """Warn of each of the user's layouts that the search has not scored at any ranks."""

    def graph(layout: Layout) -> tuple[object, ...]:
        return layout.shape, layout.numbered.wiring

    tried = {graph(recipe.layout) for recipe in outcomes.tried}
    for layout in (layout for layout in layouts if graph(layout) not in tried):
        warnings.warn(
            f"The layout {layout} was not tried: the budget cannot hold it even at ranks of 1, time ran out, or no "
            "sample could be held out. Raise the budget, or fit it with TensorDiscriminant.",
            stacklevel=3,
        )
