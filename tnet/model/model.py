"""A model: its stages, and the way from samples through them."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tnet._cached import Deferred, cached_property
from tnet.data.blocks import Reading
from tnet.data.moments import not_finite
from tnet.data.samples import Samples
from tnet.model.familiarity import Familiarity, n_repairs, textures
from tnet.model.features.head import Head
from tnet.model.features.projection import Projection
from tnet.model.record import Recorded, Recorder, flops_of
from tnet.model.stage import SCALAR_BYTES, Predictor, Stage, Step, run, through, without_spares
from tnet.model.training import Cache
from tnet.model.writer import Choice, Numbers, Output, Shape

Block = Callable[[np.ndarray], np.ndarray]
_PROBED = 16
"""This many samples are rounded."""
HARMLESS_ROUNDING = 0.003
"""Rounding may move values, or features, by this share of their spread."""


@dataclass(frozen=True, eq=False)
class Model:
    """The stages for samples of `shape`: steps of preparation, a network, a head, and a rule if it gives answers.

    In a blend, the answers of other models are added to its own, each times its share. The features stay its own.
    """

    shape: Shape
    preparation: tuple[Step, ...]
    projection: Projection
    head: Head
    rule: Predictor | None = None
    blend: tuple[tuple[float, "Model"], ...] = ()
    familiarity: Deferred[Familiarity] = Deferred()  # noqa: RUF009

    @classmethod
    def of_stages(cls, shape: Shape, stages: list[Stage]) -> "Model":
        """Build a model from its stages in order, as a model file lists them."""
        steps = tuple(stage for stage in stages if isinstance(stage, Step))
        return cls(shape, steps, *stages[len(steps) :])  # type: ignore[arg-type]

    @property
    def stages(self) -> list[Stage]:
        """Return the stages in the order in which a sample meets them."""
        return [*self.preparation, self.projection, self.head, *([] if self.rule is None else [self.rule])]

    @property
    def n_numbers(self) -> int:
        """Count the numbers that `storage_` counts, with those of any blend."""
        return sum(stage.n_numbers for stage in self.stages) + sum(other.n_numbers for _, other in self.blend)

    @property
    def n_bytes(self) -> int:
        """Count the bytes of every constant that the answers need. A rounded model also counts its familiarity's."""
        others = sum(SCALAR_BYTES + other.n_bytes for _, other in self.blend)
        on_a_device = self.familiarity.n_bytes if self.projection.bits and self.familiarity else 0
        return sum(stage.n_bytes for stage in self.stages) + others + on_a_device

    @property
    def n_features(self) -> int:
        """Count the features that the head gives."""
        return self.projection.layout.n_features if self.head.matrix is None else self.head.matrix.shape[1]

    @property
    def takes_gaps(self) -> bool:
        """Tell whether the model can fill missing values."""
        return any(step.name == "fill" for step in self.preparation)

    @property
    def members(self) -> list["Model"]:
        """Return this model, and then the others of its blend."""
        return [self, *(other for _, other in self.blend)]

    def components(self) -> np.ndarray:
        """Return the linear map from a prepared sample to its features, before any offset or normalisation."""
        return self.transposed(np.eye(self.n_features, dtype=self.projection.cores[0].dtype))

    def transposed(self, features: np.ndarray) -> np.ndarray:
        """Apply the transpose of that linear map to rows of features, which gives the shape of prepared samples."""
        rows = features if self.head.matrix is None else features @ self.head.matrix.T
        shape = through(Samples(np.zeros((1, *self.shape))), self.preparation).shape
        return self.projection.reconstructed(rows * self.head.gain).reshape(-1, *shape)

    def reading(self, samples: Samples, complete: bool = False) -> Reading:
        """Return the way to turn raw samples into features. Samples taken to be `complete` skip a spare fill."""
        # An offset may dwarf what is left once it is subtracted, so until then the work is in float64.
        working = samples.dtype if self.head.offset is None else np.dtype(float)
        steps = without_spares(self.preparation) if complete else self.preparation
        prepare = partial(run, steps, self.shape) if steps else None
        reading = self.projection.reading(samples.changed(prepare=prepare), working)
        features = partial(_features, prepare, reading.project, self.head)
        return replace(reading, project=features, shape=(self.n_features,), stored=samples.dtype)

    def features(self, samples: Samples) -> np.ndarray:
        """Return a row of features for each sample.

        Samples are first taken to be complete. A gap shows as NaN in the features, and only those samples are read
        again.
        """
        if samples.in_one_block:
            reading = self._readings.fetch(samples.dtype, partial(self.reading, samples, complete=True))
            with np.errstate(all="ignore"):
                features = reading.block(samples.data).astype(samples.dtype, copy=False)
        else:
            features = samples.gather(self.reading(samples, complete=True))
        if not np.isfinite(features).all():
            faulty = np.flatnonzero(~np.isfinite(features).all(axis=1))
            features[faulty] = samples.take(faulty).gather(self.reading(samples.take(faulty)))
            if not np.isfinite(features).all():
                raise not_finite(samples, allow_nan=self.takes_gaps)
        return features

    def familiarities(self, samples: Samples) -> np.ndarray:
        """Return for each sample the share of held-out samples that look stranger."""
        if self.familiarity is None:
            raise ValueError(
                "This model cannot tell how familiar a sample is, and must be fitted again. It is from an older file, "
                "or too few samples could be held out, or max_bytes left no room for the few bytes that this takes."
            )
        remoteness = [each.rule.remoteness(each.features(samples)) for each in self.members if each.rule]
        found = textures(samples.changed(shape=self.shape), self.preparation)
        return self.familiarity.shares(found, np.array(remoteness)[..., : self.familiarity.usual.shape[-1]])

    def record(self) -> "Record":
        """Take down all that the model does to one sample. Without a rule, the answer is the features."""
        sample, results = (out := Recorder()).sample(self.shape), []
        for member in self.members:
            results.append([x := sample])
            for stage in member.stages:
                x = stage.write(out, x)  # type: ignore[assignment]
                results[-1].append(x)
        answers: list[Any] = [each[-1] for each in results]
        answer = Numbers(answers[0], "features", "transform") if self.rule is None else answers[0]
        if self.rule and self.blend:
            answer = self.rule.write_blend(out, list(zip([1.0, *(s for s, _ in self.blend)], answers, strict=True)))
        repaired = results[0][n_repairs(self.preparation)]
        familiarity = None
        if self.familiarity:
            familiarity = self.familiarity.record(out, repaired, [each.remoteness for each in answers])
        return Record(sample, results, answer, familiarity)

    @cached_property
    def _readings(self) -> Cache:
        """Keep the readings for a few samples, by their type, as making one takes longer than a sample does."""
        return Cache()

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


class Record(NamedTuple):
    """A model's recorded operations. `results` has for each network the sample, and then what each stage gives."""

    sample: Recorded
    results: list[list[Any]]
    answer: Output
    familiarity: Recorded | None

    @property
    def flops(self) -> int:
        """Count the flops that the answer takes."""
        return flops_of(self.answer.costs if isinstance(self.answer, Choice) else self.answer.values)


def _features(prepare: Block | None, network: Any, head: Head, x: np.ndarray) -> np.ndarray:
    return head.apply(network(x if prepare is None else prepare(x).reshape(len(x), -1)))


def float32_holds(model: Model, samples: Samples) -> bool:
    """Tell whether rounding some training samples to float32 leaves their features as good as unchanged."""
    if np.can_cast(samples.data.dtype, np.float32):
        return True
    with np.errstate(all="ignore"):
        exact = samples.spread(_PROBED).gathered().astype(float)
        rounded = exact.astype(np.float32).astype(float)
        if np.isinf(rounded).any():
            return False
        spread = np.ptp(exact, axis=0)
        if not (np.abs(rounded - exact) > HARMLESS_ROUNDING * np.where(spread == 0, np.inf, spread)).any():
            return True
        pairs = ([member.features(Samples(x)) for x in (exact, rounded)] for member in model.members)
        return all(np.abs(new - old).max() <= HARMLESS_ROUNDING * np.ptp(old, axis=0).max() for old, new in pairs)
