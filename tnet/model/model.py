"""A model: its stages, and the way from samples through them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tnet.model.head import Head
from tnet.model.preparation.fill import Fill
from tnet.model.preparation.step import Shape, Step, run
from tnet.model.projection import Projection
from tnet.model.rule import Rule
from tnet.model.stage import Stage
from tnet.solver.moments import not_finite
from tnet.solver.samples import Reading, Samples

Block = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Model:
    """For samples of `shape`: steps of preparation, a network, a head, and a rule if the model classifies."""

    shape: Shape
    preparation: tuple[Step, ...]
    projection: Projection
    head: Head
    rule: Rule | None = None

    @classmethod
    def of_stages(cls, shape: Shape, stages: list[Stage]) -> "Model":
        steps = tuple(stage for stage in stages if isinstance(stage, Step))
        return cls(shape, steps, *stages[len(steps) :])  # type: ignore[arg-type]

    @property
    def stages(self) -> list[Stage]:
        return [*self.preparation, self.projection, self.head, *([] if self.rule is None else [self.rule])]

    @property
    def n_numbers(self) -> int:
        return sum(stage.n_numbers for stage in self.stages)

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

    def reading(self, samples: Samples) -> Reading:
        """How unprepared samples become features."""
        # An offset may dwarf what is left once it is subtracted, so until then the work is in float64.
        working = samples.dtype if self.head.offset is None else np.dtype(float)
        usual = tuple(step for step in self.preparation if not (isinstance(step, Fill) and step.spare))
        plain = partial(run, usual, self.shape)
        reading = self.projection.reading(samples.changed(prepare=plain) if usual else samples, working)
        assert reading.project is not None
        filling = partial(run, self.preparation, self.shape) if len(usual) < len(self.preparation) else None
        features = partial(_features, plain, filling, reading.project, self.head)
        return replace(reading, project=features, shape=(self.n_features,), stored=samples.dtype)

    def features(self, samples: Samples) -> np.ndarray:
        features = samples.gather(self.reading(samples))
        if not np.isfinite(features).all():
            raise not_finite(samples, allow_nan=self.takes_gaps)
        return features


def _features(plain: Block, filling: Block | None, network: Block, head: Head, x: np.ndarray) -> np.ndarray:
    """A gap shows in a sample's features, so only those samples pay for being searched for gaps."""
    features = network(plain(x).reshape(len(x), -1))
    if filling is not None and (gappy := np.isnan(features).any(axis=1)).any():
        features[gappy] = network(filling(x[gappy]).reshape(-1, plain(x[:1]).size))
    return head.apply(features)
