"""A model: its stages, and the way from samples through them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tnet.model.head import Head
from tnet.model.nearness import Nearness
from tnet.model.preparation.fill import Fill, without_spares
from tnet.model.preparation.step import Shape, Step, run
from tnet.model.projection import Projection
from tnet.model.rule import Rule
from tnet.model.stage import Stage
from tnet.solver.moments import not_finite
from tnet.solver.project import reconstruct
from tnet.solver.samples import Reading, Samples

Block = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Model:
    """For samples of `shape`: steps of preparation, a network, a head, and a rule if the model classifies.

    In a blend, the energies of other models are added to its own, each times its share. The features stay its own.
    """

    shape: Shape
    preparation: tuple[Step, ...]
    projection: Projection
    head: Head
    rule: Rule | None = None
    blend: tuple[tuple[float, "Model"], ...] = ()

    @classmethod
    def of_stages(cls, shape: Shape, stages: list[Stage]) -> "Model":
        steps = tuple(stage for stage in stages if isinstance(stage, Step))
        return cls(shape, steps, *stages[len(steps) :])  # type: ignore[arg-type]

    @property
    def stages(self) -> list[Stage]:
        return [*self.preparation, self.projection, self.head, *([] if self.rule is None else [self.rule])]

    @property
    def n_numbers(self) -> int:
        return sum(stage.n_numbers for stage in self.stages) + sum(other.n_numbers for _, other in self.blend)

    @property
    def n_features(self) -> int:
        return self.projection.layout.n_features if self.head.matrix is None else self.head.matrix.shape[1]

    @property
    def classifier(self) -> Rule:
        """The rule, of a model that is known to have one."""
        assert self.rule is not None
        return self.rule

    @property
    def takes_gaps(self) -> bool:
        return any(isinstance(step, Fill) for step in self.preparation)

    @property
    def members(self) -> list["Model"]:
        return [self, *(other for _, other in self.blend)]

    @property
    def prepared_shape(self) -> Shape:
        with np.errstate(all="ignore"):
            return run(self.preparation, self.shape, np.zeros((1, *self.shape))).shape[1:]

    def components(self) -> np.ndarray:
        """The linear map from a prepared sample to its features, before any offset or normalisation."""
        projection, matrix = self.projection, self.head.matrix
        rows = np.eye(self.n_features, dtype=projection.cores[0].dtype) if matrix is None else matrix.T.copy()
        return reconstruct(projection.layout.numbered.wiring, projection.cores, rows).reshape(-1, *self.prepared_shape)

    def nearness(self, samples: Samples) -> Nearness:
        own = self.classifier.nearness(self.features(samples))
        return (
            Nearness.summed([(1.0, own), *((share, m.nearness(samples)) for share, m in self.blend)])
            if self.blend
            else own
        )

    def classify(self, samples: Samples) -> np.ndarray:
        """The winners of `nearness`."""
        return self.nearness(samples).winners if self.blend else self.classifier.classify(self.features(samples))

    def reading(self, samples: Samples, complete: bool = False) -> Reading:
        """How unprepared samples become features. Samples that are taken to be `complete` skip a spare fill."""
        # An offset may dwarf what is left once it is subtracted, so until then the work is in float64.
        working = samples.dtype if self.head.offset is None else np.dtype(float)
        steps = without_spares(self.preparation) if complete else self.preparation
        prepare = partial(run, steps, self.shape) if steps else None
        reading = self.projection.reading(samples.changed(prepare=prepare), working)
        features = partial(_features, prepare, reading.project, self.head)
        return replace(reading, project=features, shape=(self.n_features,), stored=samples.dtype)

    def features(self, samples: Samples) -> np.ndarray:
        """A gap shows in a sample's features, so only those samples are read again and searched for gaps."""
        features = samples.gather(self.reading(samples, complete=True))
        if not np.isfinite(features).all():
            faulty = np.flatnonzero(~np.isfinite(features).all(axis=1))
            features[faulty] = samples.take(faulty).gather(self.reading(samples.take(faulty)))
            if not np.isfinite(features).all():
                raise not_finite(samples, allow_nan=self.takes_gaps)
        return features


def _features(prepare: Block | None, network: Any, head: Head, x: np.ndarray) -> np.ndarray:
    return head.apply(network(x if prepare is None else prepare(x).reshape(len(x), -1)))
