"""Training samples, with the work that fits to them can share."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from tnet.layouts.layout import Layout
from tnet.model.data.labelled import Labelled
from tnet.model.features import whitened_modes as noise
from tnet.model.preparation.fill import SPARE_NUMBERS, Fill, count_gaps, without_spares
from tnet.model.preparation.level import Centre, Rescale
from tnet.model.preparation.step import Settings, Step, options, through
from tnet.model.storage import Storage
from tnet.solver.moments import Moments, NotFinite, is_far, measure, needs_float64
from tnet.solver.reading import Reading
from tnet.solver.scatter import Term
from tnet.solver.sketch import sketch
from tnet.solver.start import subset_start

Value = TypeVar("Value")

_MOST_PAIRED = 10_000
_MOST_LOADED = 2**25
_MOST_BATCHED = 2**26
_MANY_MEANS = 2**22


class Memory(dict[Hashable, Any]):
    """Results by key. It takes no lock: threads that race both compute the same thing, and none waits on another."""

    def recall(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        found = self.get(key, self)
        if found is self:
            found = self[key] = compute()
        return found


class Prepared:
    """Labelled samples as `steps` leave them. A part shares the starts of its `whole`, as those see no label."""

    def __init__(self, data: Labelled, steps: tuple[Step, ...] = (), whole: "Prepared | None" = None) -> None:
        self.data, self.steps, self.whole = data, steps, whole
        self.memory = Memory()

    @property
    def moments(self) -> Moments:
        return self.memory.recall("by class", lambda: measure(self.data.samples, self.data.codes))

    @property
    def overall(self) -> Moments:
        """Moments that may lack the classes. Many class means wait until they are needed, as folds make their own."""
        if "by class" in self.memory or self.data.n_classes * self.data.samples.size <= _MANY_MEANS:
            return self.moments
        return self.memory.recall("overall", lambda: measure(self.data.samples))

    def release_class_means(self) -> None:
        """Many of them are the largest thing that a fit holds, and only its sweeps need them."""
        moments = self.memory.get("by class")
        if moments is not None and moments.between.size > _MANY_MEANS:
            self.memory["overall"] = replace(moments, between=np.zeros_like(moments.between[:1]))
            for key in ("by class", "sketch"):
                self.memory.pop(key, None)

    @property
    def paired(self) -> Labelled:
        """For the options that compare samples in pairs: a bounded subset, centred and in memory."""

        def load() -> Labelled:
            most = min(_MOST_PAIRED, max(_MOST_LOADED // self.data.samples.size, 8))
            subset = self.data.take(self.data.subset(most, np.random.RandomState(0)))
            return subset.loaded(self.overall.dtype, self.overall.mean)

        return self.memory.recall("paired", load)

    @property
    def storage(self) -> Storage:
        data, far = self.data, self.memory.recall("far", lambda: is_far(self.data.samples))
        weights, masses = len(np.unique(data.weights)), np.bincount(data.codes, data.weights)
        offsets = data.n_classes * (not np.allclose(masses[masses > 0], masses.max(), rtol=1e-10, atol=0))
        fixed = sum(step.n_numbers for step in self.steps)
        return Storage(
            data.samples.n,
            data.n_classes,
            far,
            fixed,
            weights * (weights > 1),
            offsets,
            fixed_bytes=sum(step.n_bytes for step in self.steps),
            float_bytes=self.float_type.itemsize,
            largest_class=int(np.bincount(data.codes).max()),
        )

    @property
    def float_type(self) -> np.dtype:
        """That of the few floats in an 8-bit model."""
        return np.dtype(float if self.memory.recall("wide", lambda: needs_float64(self.data.samples)) else np.float32)

    def batched(self) -> tuple[Labelled, float]:
        """For learning on batches: a bounded subset as centred float32, in memory, and what it was divided by."""
        subset = self.data.take(
            self.data.subset(max(_MOST_BATCHED // self.data.samples.size, 8), np.random.RandomState(0))
        )
        moments = self.overall
        size = math.sqrt(moments.variance / self.data.samples.size) or 1.0
        reading = Reading.plain(moments.dtype, self.data.samples.size, moments.mean.astype(moments.dtype))
        reading = replace(reading, project=partial(np.multiply, 1 / size), stored=np.dtype(np.float32))
        return replace(subset, samples=subset.samples.loaded(reading)), size

    def sketch(self, count: int) -> Term:
        """Only the latest is kept."""
        last = self.memory.get("sketch")
        if last is None or last.samples.n != count:
            last = self.memory["sketch"] = sketch(self.moments, self.data.codes, count)
        return last

    def start(self, layout: Layout) -> list[np.ndarray]:
        if self.whole is not None:
            return self.whole.start(layout)
        numbered = layout.numbered
        return self.memory.recall(layout, lambda: subset_start(numbered.wiring, numbered.sizes(), self.overall))

    def start_from(self, layout: Layout, cores: list[np.ndarray]) -> None:
        self.memory[layout] = cores

    def whitened(self, layout: Layout, shrinkage: float) -> tuple["Prepared", noise.Matrices]:
        """With each of the layout's modes whitened, and the matrices that did it. Only the latest is kept."""
        key, last = (layout.shape, shrinkage, layout.numbered.wiring.mesh_axes), self.memory.get("whitened")
        if last is None or last[0] != key:
            spectra = self.memory.recall(
                ("noise", layout.shape), lambda: noise.noise_spectra(self.moments, layout.shape)
            )
            matrices = noise.whitening(spectra, shrinkage, layout)
            data = replace(self.data, samples=noise.whitened(self.data.samples, layout.shape, matrices))
            if data.samples.may_gather and data.samples.n * data.samples.size <= _MOST_LOADED:
                data = data.loaded(data.samples.dtype)
            last = self.memory["whitened"] = key, Prepared(data), matrices
        return last[1:]

    def part(self, positions: np.ndarray, copied: bool) -> "Prepared":
        data = self.data.take(positions)
        return Prepared(data.loaded(data.samples.dtype) if copied else data, self.steps, self)

    def standardised(self, positions: np.ndarray) -> "Prepared":
        """A float32 copy of some samples, centred, and scaled to a range that float32 squares safely."""
        data = self.data.take(positions)
        copy = data.loaded(data.samples.dtype)
        X, mean = copy.samples.data, measure(copy.samples).mean
        X -= mean.astype(X.dtype)
        rescale = Rescale.to_unit(copy.samples)
        samples = copy.samples.changed(data=np.ldexp(X, -rescale.exponent, out=X).astype(np.float32, copy=False))
        return Prepared(
            replace(data, samples=samples), (*self.steps, Centre(mean.reshape(data.samples.shape)), rescale)
        )


class Training:
    """Labelled samples, which can be had behind any preparation. A preparation is fitted once, to all of them.

    A spare fill holds at most `spare` numbers.
    """

    def __init__(
        self, data: Labelled, source: Callable[[Settings], Prepared] | None = None, spare: int = SPARE_NUMBERS
    ) -> None:
        self.data, self._source, self._spare = data, source or self._prepare, spare
        self._raw, self._memory = Prepared(data), Memory()

    def prepared(self, settings: Settings) -> Prepared:
        return self._memory.recall(settings, lambda: self._source(settings))

    def part(self, positions: np.ndarray, copied: bool = False) -> "Training":
        return Training(self.data.take(positions), lambda settings: self.prepared(settings).part(positions, copied))

    def standardised(self, positions: np.ndarray) -> "Training":
        return Training(self.data.take(positions), lambda settings: self.prepared(settings).standardised(positions))

    def has_gaps(self, fitting_next: bool = False) -> bool:
        """Found by the pass that makes the means: with `fitting_next`, the class means. It refuses infinity."""

        def look() -> bool:
            try:
                _ = self._raw.moments if fitting_next else self._raw.overall
            except NotFinite:
                return count_gaps(self.data.samples) > 0
            return False

        return self._memory.recall("gaps", look)

    def _prepare(self, settings: Settings) -> Prepared:
        chosen = {"fill": True} | dict(settings) if self.has_gaps() else dict(settings)
        steps: list[Step] = []

        def so_far() -> Labelled:
            return replace(self.data, samples=through(self.data.samples, without_spares(steps)))

        for name, kind in options().items():
            if name in chosen:
                steps.append(kind.fit(so_far(), chosen[name]))
            if kind is Fill:  # from here on values are finite, and later steps square them
                rescale = Rescale.if_needed(so_far().samples)
                if name not in chosen:
                    steps.append(self._spare_fill(steps, rescale))
                steps += rescale
        prepared = Prepared(so_far(), tuple(steps))
        if prepared.data.samples.prepare is None:
            prepared.memory = self._raw.memory
        return prepared

    def _spare_fill(self, steps: list[Step], rescale: list[Rescale]) -> Fill:
        if not steps and not rescale:
            return Fill.spare_for(self._raw.overall, self._spare)
        fill = Fill.spare_for(measure(through(self.data.samples, [*steps, *rescale])), self._spare)
        return replace(fill, values=np.ldexp(fill.values, sum(step.exponent for step in rescale)))
