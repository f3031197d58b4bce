"""From `TensorDiscriminant`'s arguments to recipes, and back."""

import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tnet._checks import is_int, number, one_of, whole
from tnet.estimators.base import structure_of
from tnet.estimators.classifier import is_auto
from tnet.estimators.sizing import sized
from tnet.layouts import sizing
from tnet.layouts.layout import Layout
from tnet.layouts.schedule import default_sweeps, is_large
from tnet.layouts.tensorize import padded
from tnet.model.allotment import smallest
from tnet.model.features.head import DEFAULT_SHRINKAGE
from tnet.model.preparation.clip import has_wild_values
from tnet.model.preparation.step import Settings, prepared_shape, settings_of
from tnet.model.recipe import Recipe
from tnet.model.rules.rule import RULES
from tnet.model.storage import Storage
from tnet.selection.preparing import mended, room_for_a_step, room_in_bytes
from tnet.selection.problem import Problem
from tnet.selection.ranks import LONGEST_WHOLE_ROW, Structure
from tnet.selection.space import other_preparations
from tnet.solver.samples import Samples

_CORES_SHARE = 0.6
_RUINOUS = 40.0
"""Widths outside its usual range at which a value is warned of: 100 standard deviations, for normal noise."""


def checked(e: Any, samples: Samples) -> tuple[Recipe, Structure]:
    """The recipe as it was asked for, and how to size its layout. No sample is read."""
    settings = _padding(e, samples.shape) if is_auto(e.prepare) and is_auto(e.lam) else _settings(e.prepare)
    structure = structure_of(e, samples.changed(shape=prepared_shape(samples.shape, settings)))
    if e.max_bytes is not None:
        max_bytes = whole("max_bytes", e.max_bytes)
        # A layout keeps its own ranks where they leave room for the rest.
        own = isinstance(e.layout, Layout) and (e.n_components or e.layout.n_parameters <= _CORES_SHARE * max_bytes)
        structure = structure.within(max_bytes, free=not own and e.ranks is None and e.tau is None)
    return replace(_recipe(e, structure.layout), prepare=settings), structure


def recipes_of(e: Any, recipe: Recipe, structure: Structure, problem: Problem) -> list[Recipe]:
    """A sized recipe for each preparation that is to be validated, or the only one. Each has its start made."""
    training, adapts = problem.training, is_auto(e.prepare) and is_auto(e.lam)
    samples, room = training.data.samples, None
    elements = samples.n * samples.size
    recipe = replace(
        recipe, max_iter=e.max_iter or default_sweeps(elements), quick=not e.max_iter and is_large(elements)
    )
    if structure.storage is not None:
        budget = sizing.numbers_allowed(structure.storage, samples.n * samples.size)
        bare = Storage(samples.n, training.data.n_classes).numbers(
            replace(recipe, n_components=1), structure.least_sizes
        )
        room = room_for_a_step(budget, bare + 3)

    if structure.max_bytes is not None:
        sizes = structure.least_sizes if structure.sized_by_data else None
        least = (
            replace(recipe, n_components=recipe.n_components or 1)
            if recipe.prototypes or recipe.keep < 1
            else smallest(recipe)
        )
        bare = Storage(samples.n, training.data.n_classes).bytes(least, sizes)
        room = min(room or sys.maxsize, room_in_bytes(structure.max_bytes, bare))
    training.has_gaps(fitting_next=not is_auto(e.lam))
    settings = mended(training, recipe.prepare, room, clip=adapts)
    if is_auto(e.prepare) and not adapts and structure.sized_by_data and has_wild_values(training.data, _RUINOUS):
        warnings.warn(
            "X has values far outside the range of the rest, which may decide the whole fit. "
            "prepare={'clip': True} clips them, as lam='auto' does; prepare=None keeps them without this warning.",
            stacklevel=4,
        )
    others = other_preparations(training, settings, room or sys.maxsize) if adapts else []
    return [sized(replace(recipe, prepare=each), structure, problem) for each in (settings, *others)]


def arguments_of(recipe: Recipe) -> dict[str, Any]:
    """Those that give this recipe, leaving out its layout, sweeps and blend, and the options that are off."""
    plain = Recipe(recipe.layout)
    head = {} if recipe.shrinkage is None else {"whiten": recipe.shrinkage, "n_components": recipe.n_components}
    names = ("scatter", "refine", "normalize", "rule", "keep", "bits", "prototypes")
    options = {name: getattr(recipe, name) for name in names if getattr(recipe, name) != getattr(plain, name)}
    options |= {} if recipe.noise is None else {"whiten_modes": recipe.noise}
    return {"lam": recipe.lam, **head, **options, **({"prepare": dict(recipe.prepare)} if recipe.prepare else {})}


def _recipe(e: Any, layout: Layout) -> Recipe:
    shrinkage = _shrinkage("whiten", e.whiten)
    prototypes = 0 if e.prototypes is None else whole("prototypes", e.prototypes)
    bits = 8 if e.bits is None and e.max_bytes is not None else e.bits
    if bits is not None and (not is_int(bits) or bits not in (4, 8)):
        raise ValueError(f"bits must be 8, 4 or None; got {bits!r}.")
    if shrinkage is None and (bits or prototypes):
        shrinkage = DEFAULT_SHRINKAGE
    if e.n_components is not None and shrinkage is None:
        shrinkage = 1.0  # a head that picks directions, and whitens nothing
    if not isinstance(e.normalize, bool | np.bool_):
        raise ValueError(f"normalize must be True or False; got {e.normalize!r}.")
    recipe = Recipe(
        layout,
        lam=1.0 if is_auto(e.lam) else number("lam, unless 'auto',", e.lam),
        scatter=one_of("scatter", e.scatter, ("class", "local")),
        noise=_shrinkage("whiten_modes", e.whiten_modes),
        tol=e.tol,
        step=e.step,
        shrinkage=shrinkage,
        n_components=0 if e.n_components is None else whole("n_components", e.n_components),
        refine=20 * e.refine if isinstance(e.refine, bool) else whole("refine", e.refine, 0),
        normalize=bool(e.normalize),
        rule=one_of("rule", e.rule, RULES),
        keep=number("keep", e.keep, 0, 1, above=True),
        bits=bits and int(bits),
        prototypes=prototypes,
    )
    if prototypes and (recipe.rule == "segment" or recipe.keep < 1 or recipe.normalize or recipe.refine):
        raise ValueError(
            "prototypes are learnt in place of stored samples; leave out rule, keep, normalize and refine."
        )
    if bits == 4 and (prototypes or recipe.rule == "mean"):
        raise ValueError("bits=4 is for stored samples; class means and prototypes lose by it, so give them bits=8.")
    return replace(recipe, rule="mean") if prototypes else recipe


def _shrinkage(name: str, value: Any) -> float | None:
    if isinstance(value, bool | np.bool_):
        return DEFAULT_SHRINKAGE if value else None
    return number(f"{name}, unless True or False,", value, 0, 1, above=True)


def _settings(prepare: Any) -> Settings:
    if prepare is None or is_auto(prepare):
        return ()
    if not isinstance(prepare, Mapping):
        raise ValueError(
            f"prepare must be 'auto', None, or a dict of steps such as {{'scale': True}}; got {prepare!r}."
        )
    return settings_of(prepare)


def _padding(e: Any, shape: tuple[int, ...]) -> Settings:
    """A long row that is to be split, and splits badly, is padded where its modes and ranks are ours to choose."""
    ours = e.shape is None and not isinstance(e.layout, Layout) and np.ndim(np.asarray(e.ranks, object)) == 0
    one_chain = e.layout in ("tt", "tucker", 1) if isinstance(e.layout, str | int) else False
    flat = [size for size in shape if size > 1]
    if not ours or one_chain or len(flat) != 1 or flat[0] <= LONGEST_WHOLE_ROW or padded(shape) == shape:
        return ()
    return settings_of({"pad": padded(shape)})
