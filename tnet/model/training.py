"""Training samples, with the work that several fits to them can share."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from tnet._cached import cached_property
from tnet._memory import require
from tnet.data.labelled import Labelled
from tnet.data.moments import Moments, NotFinite, has_gaps, mean_dominates, measure, needs_float64
from tnet.layouts.layout import Layout
from tnet.model.costs import Size, stage_flops
from tnet.model.preparation.level import Centre, Rescale
from tnet.model.stage import Step, through, without_spares
from tnet.model.writer import Shape
from tnet.solver.scatter import Term
from tnet.solver.sketch import condensed, sketch
from tnet.solver.start import variance_start

Value = TypeVar("Value")

MOST_LOADED = 2**25
"""The most values of samples that are copied into memory to speed up a fit: 134 MB in float32."""
_MOST_PAIRED = 10_000
"""The most samples that are compared in pairs, which takes time in proportion to their number squared."""
_MANY_MEANS = 2**22
"""Class means of more values than this are the largest thing that a fit holds, so they are held briefly."""


class Cache(dict[Hashable, Any]):
    """A cache of results by key. It takes no lock: threads that race compute the same thing, and none has to wait."""

    def fetch(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return the result for this key, and compute it if it is not there yet."""
        found = self.get(key, self)
        if found is self:
            found = self[key] = compute()
        return found

    def fetch_latest(self, kind: str, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Work as `fetch` does, for large results of which only the latest of each kind is kept."""
        latest = self.get(kind)
        if latest is None or latest[0] != key:
            latest = self[kind] = key, compute()
        return latest[1]


@dataclass(frozen=True, eq=False)
class Prepared:
    """Labelled samples as `steps` leave them, and a memory of what has been measured of them.

    Samples came in `raw_shape`. If they are a part of a `whole`, they share its initial cores, which see no label.
    """

    data: Labelled
    raw_shape: Shape
    steps: tuple[Step, ...] = ()
    whole: "Prepared | None" = None
    cache: Cache = field(default_factory=Cache)

    @classmethod
    def of(cls, data: Labelled) -> "Prepared":
        """Take the samples as they are."""
        return cls(data, data.samples.shape)

    def then(self, steps: Sequence[Step]) -> "Prepared":
        """Return the samples after these further steps, without reading them."""
        if not (active := without_spares(steps)):
            return replace(self, steps=(*self.steps, *steps))
        data = replace(self.data, samples=through(self.data.samples, active))
        return Prepared(data, self.raw_shape, (*self.steps, *steps))

    def part(self, positions: np.ndarray, copied: bool = False) -> "Prepared":
        """Return some of the samples, which are `copied` into memory or read from here."""
        data = self.data.take(positions)
        return Prepared(data.loaded(data.samples.dtype) if copied else data, self.raw_shape, self.steps, self)

    def in_memory_if_small(self) -> "Prepared":
        """Return a copy in memory if it is small, so that each pass need not apply the steps again."""
        samples = self.data.samples
        if not samples.may_gather or samples.n * samples.size > MOST_LOADED:
            return self
        data = self.data.loaded(samples.dtype)
        starts = Cache({key: value for key, value in self.cache.items() if isinstance(key, Layout)})
        return replace(self, data=replace(data, samples=data.samples.changed(shape=samples.shape)), cache=starts)

    def array(self) -> np.ndarray:
        """Return a copy of all the samples in memory, as floats of shape `(n, *shape)`."""
        samples = self.data.samples
        require(samples.n * samples.size * samples.dtype.itemsize, f"Holding {samples.n:,} samples", "use fewer")
        return self.data.loaded(samples.dtype).samples.data.reshape(samples.n, *samples.shape)

    def standardised(self, positions: np.ndarray) -> "Prepared":
        """Return a float32 copy of some samples, centred and scaled to a range that float32 squares safely."""
        copy = self.data.take(positions).loaded(self.data.samples.dtype)
        X, mean = copy.samples.data, measure(copy.samples).mean
        X -= mean.astype(X.dtype)
        rescale = Rescale.to_unit(copy.samples)
        samples = copy.samples.changed(data=np.ldexp(X, -rescale.exponent, out=X).astype(np.float32, copy=False))
        steps = (*self.steps, Centre(mean.reshape(self.data.samples.shape)), rescale)
        return Prepared(replace(copy, samples=samples), self.raw_shape, steps)

    @property
    def moments(self) -> Moments:
        """Return the mean, the variance and the class means."""
        return self.cache.fetch("by class", lambda: measure(self.data.samples, self.data.codes))

    @property
    def overall(self) -> Moments:
        """Return the mean and the variance. The class means come with them only where they are small or known."""
        if "by class" in self.cache or self.data.n_classes * self.data.samples.size <= _MANY_MEANS:
            return self.moments
        return self.cache.fetch("overall", lambda: measure(self.data.samples))

    def release_class_means(self) -> None:
        """Free the class means if they are many. Only the solver's sweeps need them."""
        moments = self.cache.get("by class")
        if moments is not None and moments.between.size > _MANY_MEANS:
            self.cache["overall"] = replace(moments, between=np.zeros_like(moments.between[:1]))
            for key in ("by class", "sketch"):
                self.cache.pop(key, None)

    @cached_property
    def paired(self) -> Labelled:
        """Return a bounded subset, centred and in memory, for the options that compare samples in pairs."""
        most = min(_MOST_PAIRED, MOST_LOADED // self.data.samples.size)
        subset = self.data.take(self.data.subset(most, np.random.RandomState(0)))
        return subset.loaded(self.overall.dtype, self.overall.mean)

    @cached_property
    def size(self) -> Size:
        """Return the size of a model that has only these steps so far."""
        return Size(
            has_offset=mean_dominates(self.data.samples),
            other_numbers=sum(step.n_numbers for step in self.steps),
            other_bytes=sum(step.n_bytes for step in self.steps),
            float_bytes=self.float_type.itemsize,
            flops=stage_flops(self.raw_shape, self.steps),
        )

    @cached_property
    def float_type(self) -> np.dtype:
        """Return the type of the few floats that a rounded model of these samples holds."""
        return np.dtype(float if needs_float64(self.data.samples) else np.float32)

    def sketch(self, count: int, n_rows: int | None = None) -> Term:
        """Return the within-class scatter as `count` of the samples estimate it, perhaps condensed to `n_rows`."""

        def make() -> Term:
            term = sketch(self.moments, self.data.codes, count)
            return term if n_rows is None else condensed(term, n_rows, self.moments.dtype)

        return self.cache.fetch_latest("sketch", (count, n_rows), make)

    def start(self, layout: Layout, exact: bool = False) -> list[np.ndarray]:
        """Return the cores of truncated SVDs, from a subset of the samples unless `exact`, or any that were set."""
        if self.whole is not None:
            return self.whole.start(layout, exact)
        return self.cache.fetch(layout, lambda: variance_start(layout, self.overall, exact))

    def set_start(self, layout: Layout, cores: list[np.ndarray]) -> None:
        """Make these the cores that the solver starts from."""
        self.cache[layout] = cores


class MakesSteps(Protocol):
    """An option of preparation, as the training samples know it."""

    def steps(self, prepared: Prepared) -> list[Step]: ...


class Training:
    """Labelled samples, which can be had behind any preparation. Preparations that begin alike share those steps."""

    def __init__(self, data: Labelled) -> None:
        self.data = data
        self._cache = Cache({repr(()): Prepared.of(data)})

    def prepared(self, preparation: tuple[MakesSteps, ...]) -> Prepared:
        """Fit the preparation to these samples, and return them as it leaves them."""

        def fit_last() -> Prepared:
            before = self.prepared(preparation[:-1])
            return before.then(preparation[-1].steps(before))

        return self._cache.fetch(repr(preparation), fit_last)  # The text tells a setting of True from one of 1.

    def has_gaps(self, with_class_means: bool = False) -> bool:
        """Tell whether any value is NaN, and raise `ValueError` if any is infinite.

        The pass that takes the mean finds this out. A fit that follows at once can ask it for the class means too.
        """

        def look() -> bool:
            try:
                _ = self.prepared(()).moments if with_class_means else self.prepared(()).overall
            except NotFinite:
                return has_gaps(self.data.samples)
            return False

        return self._cache.fetch("gaps", look)
