"""What a recipe's model will need on a device, before it is fitted. Only shapes decide that, so a blank model tells."""

import math
from dataclasses import replace

import numpy as np

from tnet.data.samples import Samples
from tnet.export.c_file import ram_bytes
from tnet.export.integer_writer import NotInIntegers
from tnet.model.familiarity import FEWEST_SAMPLES, Familiarity, textures
from tnet.model.features.head import Head
from tnet.model.features.projection import Projection
from tnet.model.model import Model
from tnet.model.recipe import Context, Recipe


def blank_model(recipe: Recipe, context: Context) -> Model:
    """Return a model with the recipe's own preparation, and with later stages of the right shapes that mean nothing."""
    prepared, size, layout = context.training.prepared(recipe.preparation), context.size(recipe), recipe.layout
    dtype = prepared.float_type if size.is_rounded else prepared.data.samples.dtype
    wiring, sizes = layout.numbered.wiring, layout.numbered.sizes()
    random = np.random.default_rng(0)  # A branch with loops is made orthonormal, which ones would not allow.
    cores = [random.random([sizes[edge] for edge in wiring.axes(core)]) for core in range(wiring.n_cores)]
    matrix = np.ones((layout.n_features, size.features)) if size.parameters > layout.n_parameters else None
    offset = np.ones(size.features, dtype)
    head = replace(Head.of(matrix, dtype, size.is_rounded), offset=offset, normalize=size.normalize)
    projection, rule = Projection.of(layout, cores, dtype, size.is_rounded), size.blank_rule and size.blank_rule(dtype)
    blend = tuple((1.0, blank_model(other, context)) for _, other in recipe.blend)
    return Model(prepared.raw_shape, prepared.steps, projection, head, rule, blend)


def most_ram(recipe: Recipe, context: Context) -> float:
    """Return the working memory of the recipe's C, which is infinite if it is to be in integers and cannot be."""
    model = blank_model(recipe, context)
    found = textures(Samples(np.ones((FEWEST_SAMPLES, *model.shape))), model.preparation)
    measures = np.zeros((len(model.members), FEWEST_SAMPLES, getattr(model.rule, "n_measures", 1)))
    familiarity = Familiarity.of(found, measures)
    try:
        return ram_bytes(replace(model, familiarity=familiarity), "integers" in context.arguments)
    except NotInIntegers:
        return math.inf
