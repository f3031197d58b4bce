"""The option that stores a model in 8 bits a number, or its points in 4."""

from dataclasses import dataclass, replace
from typing import Self

from tnet._checks import is_int
from tnet.model.costs import Size
from tnet.model.fitting import Fit
from tnet.model.recipe import Arguments, Context, Option, Recipe
from tnet.solver.cyclic import times_factors


@dataclass(frozen=True)
class Rounding(Option):
    """Round the cores and the head to 8 bits, and the rule's points to `bits`.

    The rule is then fitted to what the rounded stages give, so that their errors cancel. A branch with loops has a
    factor of floats, for which a rounded network has no room, so the head takes it in here.
    """

    phase = "rounding"

    bits: int = 8

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        bits = arguments.get("bits", 8)
        if not is_int(bits) or bits not in (4, 8):
            raise ValueError(f"bits must be 8, 4 or None; got {bits!r}.")
        return cls(int(bits)) if arguments.keys() & {"bits", "max_bytes"} else None

    def arguments(self) -> dict[str, object]:
        return {"bits": self.bits}

    def describe(self, recipe: Recipe) -> str:
        return "rounds its numbers to 8 bits" + " and the samples' to 4" * (self.bits == 4)

    def fit(self, fit: Fit) -> Fit:
        numbered, matrix = fit.layout.numbered, fit.matrix
        if matrix is not None:
            matrix = times_factors(numbered.wiring, fit.cores, numbered.sizes(), matrix.T).T
        return replace(fit, matrix=matrix, is_centred=True, bits=self.bits)

    def size(self, size: Size, context: Context) -> Size:
        steps = size.features if self.bits == 4 else 1
        size = size._replace(bits=self.bits, is_rounded=True, flops=size.flops + size.features)
        return size._replace(has_offset=True, other_bytes=size.other_bytes + steps * size.float_bytes)
