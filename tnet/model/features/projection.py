"""The network's stage: a layout and its cores."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tnet._cached import cached_property
from tnet.data.blocks import Reading
from tnet.data.samples import Samples
from tnet.layouts import contractions
from tnet.layouts.layout import Layout
from tnet.layouts.wiring import SAMPLE, Wiring
from tnet.model import quantization
from tnet.model.stage import Fields, Stage
from tnet.model.writer import Value, Writer
from tnet.network.graph import Network
from tnet.solver.cyclic import with_factors
from tnet.solver.project import feature_reading, reconstruct


@dataclass(frozen=True, eq=False)
class Projection(Stage):
    """Compute `Uᵀx`. In a tree a core's axes are its edges in and then its edge out; elsewhere, those of its node.

    With 8 `bits`, the cores hold multiples of 1/128.
    """

    name = "network"

    layout: Layout
    cores: list[np.ndarray]
    bits: int | None = None

    @classmethod
    def of(cls, layout: Layout, cores: list[np.ndarray], dtype: np.dtype, rounded: bool = False) -> Self:
        """Return a stage that stores the cores in `dtype`, or `rounded` to 8 bits."""
        if rounded:
            return cls(layout, [quantization.as_fractions(core) for core in cores], 8)
        return cls(layout, [core.astype(dtype) for core in cores])

    @property
    def wiring(self) -> Wiring:
        """Return the graph that is contracted, by predictions, exports and tuning alike.

        It includes the factor that makes the features of a branch with loops orthonormal, unless rounding has moved
        that factor into the head.
        """
        return self.layout.numbered.wiring.without_factors() if self.bits else self.layout.numbered.wiring

    @property
    def network(self) -> Network:
        """Return the layout's network, holding the cores."""
        return self.layout.numbered.filled(self.cores)

    @property
    def n_numbers(self) -> int:
        return self.layout.n_parameters

    @property
    def n_bytes(self) -> int:
        """Count the cores and any factors. A factor is not in a model file, but an export must hold it."""
        factors = self._operands[len(self.cores) :]
        return super().n_bytes + sum(factor.size for factor in factors) * self.cores[0].itemsize

    @property
    def stored(self) -> Fields:
        return self.contents | ({"cores": list(map(quantization.to_levels, self.cores))} if self.bits else {})

    @classmethod
    def restored(cls, stored: Fields) -> Self:
        stage = cls(**stored)
        return replace(stage, cores=list(map(quantization.from_levels, stage.cores))) if stage.bits else stage

    def reading(self, samples: Samples, dtype: np.dtype) -> Reading:
        """Return the way to turn blocks of these samples into features of this type."""
        return feature_reading(self.wiring, self._operands, samples, dtype)

    def features(self, samples: Samples, dtype: np.dtype) -> np.ndarray:
        """Return a row of features for each sample."""
        return samples.gather(self.reading(samples, dtype))

    def reconstructed(self, features: np.ndarray) -> np.ndarray:
        """Return the flat sample `Uz` for each row `z` of features."""
        return reconstruct(self.wiring, self._operands, features)

    def write(self, out: Writer[Value], x: Value) -> Value:
        """Add the contractions in an order that suits one sample and little memory."""
        forward = contractions.features(self.wiring)
        held = [out.reshape(x, self.layout.shape), *(self._table(out, core) for core, _ in forward.cores)]
        for join in forward.lean_steps(self.layout.numbered.sizes(), getattr(x, "n_slices", 1)):
            a, b, axes = ([label for label in labels if label != SAMPLE] for labels in (*join.terms, join.result))
            first, second = (held[i] for i in join.operands)
            held.append(out.contract(first, a, second, b, axes))
        return out.reshape(held[-1], (self.layout.n_features,))

    def _table(self, out: Writer[Value], core: int) -> Value:
        if self.bits:
            return out.map("mul", out.table(quantization.to_levels(self.cores[core])), quantization.FRACTION)
        return out.table(self._operands[core].astype(self.cores[0].dtype))

    @cached_property
    def _operands(self) -> list[np.ndarray]:
        return with_factors(self.wiring, self.cores, self.layout.numbered.sizes())
