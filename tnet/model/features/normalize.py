"""The option that makes a model ignore the length of a sample's features."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from tnet.model.fitting import Fit
from tnet.model.option import Arguments, Option, Size
from tnet.model.recipe import Context, Recipe

_FLOPS_A_FEATURE = 10
"""Scaling a vector to length 1 takes at most this many flops for each of its values."""


class Normalize(Option):
    """Centre the features, and scale each sample's to length 1. It helps where contrast varies."""

    place = 150

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        if not isinstance(wanted := arguments.get("normalize", False), bool | np.bool_):
            raise ValueError(f"normalize must be True or False; got {wanted!r}.")
        return cls() if wanted else None

    def arguments(self) -> dict[str, Any]:
        return {"normalize": True}

    def describe(self, recipe: Recipe) -> str:
        return "ignores their length"

    def fit(self, fit: Fit) -> Fit:
        return replace(fit, is_centred=True, normalize=True)

    def size(self, size: Size, context: Context) -> Size:
        return size._replace(has_offset=True, flops=size.flops + _FLOPS_A_FEATURE * size.features)

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe.without(cls) if recipe.find(cls) else recipe.with_option(cls())]
