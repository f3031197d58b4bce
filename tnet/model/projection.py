"""The network's stage: a layout and its cores."""

from dataclasses import dataclass

import numpy as np

from tnet.layouts.layout import Layout
from tnet.model.stage import Stage
from tnet.network.graph import Network
from tnet.solver.project import feature_reading
from tnet.solver.samples import Reading, Samples


@dataclass(frozen=True, eq=False)
class Projection(Stage):
    """`x ↦ Uᵀx`. Each core's axes are its edges in, and then its edge out."""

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
        return feature_reading(self.layout.numbered.forest, self.cores, samples, dtype)

    def features(self, samples: Samples, dtype: np.dtype) -> np.ndarray:
        return samples.gather(self.reading(samples, dtype))
