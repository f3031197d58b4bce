"""All that decides a fit besides the samples."""

from dataclasses import dataclass, replace
from typing import Any

from tnet.layouts.layout import Layout
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.model.preparation.step import Settings


@dataclass(frozen=True)
class Recipe:
    """`shrinkage` is None where the head has no matrix, and `noise` where modes are not whitened.

    `bits` are those of the rule's points; with any, cores and head have 8. With `prototypes` the rule is "mean", and
    has that many learnt points a class. A `brief` recipe learns them in fewer steps, which is enough to compare by.
    A `quick` one sweeps on a sketch, where the samples are many enough for that to pay.
    """

    layout: Layout
    prepare: Settings = ()
    lam: float = 1.0
    scatter: str = "class"
    noise: float | None = None
    max_iter: int = DEFAULT_SWEEPS
    tol: float = 0.01
    step: str = "polar"
    shrinkage: float | None = None
    n_components: int = 0
    refine: int = 0
    normalize: bool = False
    rule: str = "nearest"
    keep: float = 1.0
    bits: int | None = None
    prototypes: int = 0
    brief: bool = False
    quick: bool = False
    blend: tuple[tuple[float, "Recipe"], ...] = ()

    @property
    def members(self) -> list[tuple[float, "Recipe"]]:
        """Each network's share, and its recipe alone."""
        return [(1.0, replace(self, blend=()) if self.blend else self), *self.blend]

    @property
    def centred(self) -> bool:
        """Whether the head has an offset, whatever the samples."""
        return self.normalize or bool(self.bits or self.prototypes)

    @property
    def network_key(self) -> tuple[Any, ...]:
        """Recipes that agree in this have the same network."""
        sweeps = self.lam, self.scatter, self.noise, self.max_iter, self.tol, self.step, self.quick
        return self.layout, self.prepare, *sweeps, bool(self.bits)
