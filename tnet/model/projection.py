"""The network's stage: a layout and its cores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnet.layouts.layout import Layout
from tnet.model.stage import Stage
from tnet.network.graph import Network
from tnet.solver.mesh import completed
from tnet.solver.project import feature_reading
from tnet.solver.samples import Reading, Samples


@dataclass(frozen=True, eq=False)
class Projection(Stage):
    """`x ↦ Uᵀx`. In a tree a core's axes are its edges in, and then its edge out; elsewhere, those of its node."""

    name = "network"
    layout: Layout
    cores: list[np.ndarray]

    @property
    def network(self) -> Network:
        return self.layout.numbered.filled(self.cores)

    @property
    def n_numbers(self) -> int:
        return self.layout.n_parameters

    def reading(self, samples: Samples, dtype: np.dtype) -> Reading:
        return feature_reading(self.layout.numbered.wiring, self._completed, samples, dtype)

    def features(self, samples: Samples, dtype: np.dtype) -> np.ndarray:
        return samples.gather(self.reading(samples, dtype))

    @cached_property
    def _completed(self) -> list[np.ndarray]:
        return completed(self.layout.numbered.wiring, self.cores, self.layout.numbered.sizes())
