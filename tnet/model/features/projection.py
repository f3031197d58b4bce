"""The network's stage: a layout and its cores."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tnet.layouts import contractions
from tnet.layouts.layout import Layout
from tnet.model import quantization as rounding
from tnet.model.stage import Stage
from tnet.model.writer import Value, Writer
from tnet.network.graph import Network
from tnet.solver.mesh import completed, with_identities
from tnet.solver.project import feature_reading, reconstruct
from tnet.solver.reading import Reading
from tnet.solver.samples import Samples


@dataclass(frozen=True, eq=False)
class Projection(Stage):
    """`x ↦ Uᵀx`. In a tree a core's axes are its edges in, and then its edge out; elsewhere, those of its node.

    Cores of 8 `bits` are used as they are: a factor that would make their features orthonormal is left to the head.
    """

    name = "network"

    layout: Layout
    cores: list[np.ndarray]
    bits: int | None = None

    @property
    def network(self) -> Network:
        return self.layout.numbered.filled(self.cores)

    @property
    def n_numbers(self) -> int:
        return self.layout.n_parameters

    @property
    def n_bytes(self) -> int:
        """A factor follows from the cores and is not in a model file, but an export must hold it."""
        factors = [] if self.bits else self._completed[len(self.cores) :]
        return super().n_bytes + sum(factor.size for factor in factors) * self.cores[0].itemsize

    @property
    def stored(self) -> dict[str, Any]:
        return self.contents | ({"cores": [rounding.to_levels(core) for core in self.cores]} if self.bits else {})

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        stage = cls(**stored)
        return replace(stage, cores=list(map(rounding.from_levels, stage.cores))) if stage.bits else stage

    def reading(self, samples: Samples, dtype: np.dtype) -> Reading:
        return feature_reading(self.layout.numbered.wiring, self._completed, samples, dtype)

    def features(self, samples: Samples, dtype: np.dtype) -> np.ndarray:
        return samples.gather(self.reading(samples, dtype))

    def reconstructed(self, features: np.ndarray) -> np.ndarray:
        return reconstruct(self.layout.numbered.wiring, self._completed, features)

    def write(self, out: Writer, x: Any) -> Value:
        """By the plan that is cheapest for one sample."""
        numbered, forward = self.layout.numbered, contractions.features(self.layout.numbered.wiring)
        joins, held = forward.plan(numbered.sizes()).joins, [out.reshape(x, self.layout.shape)]
        held += [self._table(out, i) for i, _ in forward.cores]
        for join in joins:
            a, b, axes = ([label for label in labels if label] for labels in (*join.terms, join.result))  # 0 is samples
            first, second = (held[i] for i in join.operands)
            held.append(out.contract(first, a, second, b, axes))
        return out.reshape(held[-1], (self.layout.n_features,))

    def _table(self, out: Writer, core: int) -> Value:
        array = self._completed[core]
        if not self.bits:
            return out.table(array.astype(self.cores[0].dtype))
        if core < len(self.cores):
            return out.map("mul", out.table(rounding.to_levels(array)), rounding.FRACTION)
        return out.reshape(out.identity(math.isqrt(array.size)), array.shape)

    @cached_property
    def _completed(self) -> list[np.ndarray]:
        complete = with_identities if self.bits else completed
        return complete(self.layout.numbered.wiring, self.cores, self.layout.numbered.sizes())
