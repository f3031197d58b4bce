"""Sliding filters: a small network that is contracted with every window of a sample, as in a convolution."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from tnet._cached import cached_property
from tnet.data.blocks import Reading
from tnet.data.moments import measure
from tnet.data.samples import Samples
from tnet.layouts.layout import Layout
from tnet.model import quantization
from tnet.model.fitting import Fit
from tnet.model.model import Model
from tnet.model.preparation.filter_settings import Design
from tnet.model.preparation.lifts import ChannelPairs, Lift
from tnet.model.preparation.order import axes_to_try
from tnet.model.preparation.windows import Windows
from tnet.model.recipe import Context, Preparation, Recipe
from tnet.model.stage import Fields, Step
from tnet.model.training import Prepared
from tnet.model.writer import Shape, Value, Writer
from tnet.network.graph import Network
from tnet.network.orders import QUICK
from tnet.network.plan import compile_plan
from tnet.solver.scatter import Scatter
from tnet.solver.start import svd_start
from tnet.solver.sweep import solve

_PROBED_VALUES, _MOST_PROBED = 2**20, 256
"""Windows are drawn from about this many values, and from at most this many samples."""
_WINDOW_VALUES, _FEWEST_WINDOWS = 2**19, 1000
"""The filters are learnt from about this many values of windows, but from at least this many windows."""
_WORK = 0.5
"""The filters run once for all folds, which adds to each about this share of a plain fit."""


class Filters(Preparation):
    """Show the network how strongly small patterns occur in each stretch, wherever in the stretch they lie.

    The setting is True, or a dict whose keys docs/reference/options.md lists.
    """

    name = "filters"
    after = ChannelPairs
    gives_features = True

    def __hash__(self) -> int:
        return hash(repr(sorted(self.setting.items(), key=str) if isinstance(self.setting, Mapping) else self.setting))

    def shape_after(self, shape: Shape) -> Shape:
        return _design(self, shape).shape

    def steps(self, prepared: Prepared) -> list[Step]:
        """Learn the filters as the principal directions of windows, each less its own mean on every channel."""
        samples, (windows, layout) = prepared.data.samples, Design.of(self.setting, prepared.data.samples.shape)
        probe = samples.spread(int(np.clip(_PROBED_VALUES // samples.size, 8, _MOST_PROBED)))
        block = probe.gather(Reading.plain(np.dtype(float), samples.size)).reshape(probe.n, *samples.shape)
        count = max(_WINDOW_VALUES // math.prod(layout.shape), _FEWEST_WINDOWS) // len(windows.dilations) + 1
        rows = _less_their_means(windows.some(block, count, np.random.default_rng(0)), first_tap=1)
        scatter = Scatter.principal(measure(Samples(rows.reshape(len(rows), -1))))
        wiring = layout.numbered.wiring
        cores = solve(wiring, svd_start(wiring, layout.numbered.sizes(), scatter).cores, scatter).cores
        return [FilterStep(*windows, layout, list(map(quantization.as_fractions, cores)))]

    def fit(self, fit: Fit) -> Fit:
        """Keep the pooled responses in memory if they are few, and note the filters' input for a tuner."""
        prepared, samples = fit.prepared, fit.prepared.data.samples
        if samples.may_gather and isinstance(prepared.steps[-1], FilterStep) and fit.trial_share is None:
            raw = replace(prepared.data, samples=samples.changed(prepare=None, shape=prepared.raw_shape))
            fit = replace(fit, before_filters=Prepared.of(raw).then(prepared.steps[:-1]))
        return replace(fit, prepared=prepared.in_memory_if_small())

    def describe(self, recipe: Recipe) -> str:
        axes = self.setting.get("axes") if isinstance(self.setting, Mapping) else None
        return "slides filters along " + (modes_in_words(axes) if isinstance(axes, tuple) else "its long modes")

    def work(self, recipe: Recipe, n_samples: int) -> float:
        return _WORK

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe] if recipe.find(Lift) else [recipe, *cls._on_each_choice_of_axes(recipe, context)]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        """Change the taps, the stretches, the count or the dilations of any filters, and then try other axes."""
        if (own := recipe.find(cls)) is None:
            return []
        shape = context.data_before(cls, recipe).samples.shape
        windows, layout = _design(own, shape)
        lengths, count = windows.lengths(shape), layout.n_features

        def stretched(factor: float) -> Shape:
            pairs = zip(windows.stretches, lengths, strict=True)
            return tuple(max(1, min(round(factor * each), length // 2)) for each, length in pairs)

        changes: list[dict[str, Any]] = [
            {"taps": tuple(max(3, taps // 4 * 2 + 1) for taps in windows.taps)},
            {"stretches": stretched(0.6)},
            {"stretches": stretched(1.5)},
            {"dilations": (1,) if windows.dilations[1:] else (1, 2)},
            {"count": math.ceil(1.5 * count)},
            {"count": math.ceil(0.6 * count)},
        ]
        others = [cls(own.setting | change) for change in changes]
        others = [each for each in others if _design(each, shape) != (windows, layout)]
        found = [recipe.with_option(each) for each in others if each._has_room(shape, context)]
        return found + cls._on_each_choice_of_axes(recipe, context)

    @classmethod
    def _on_each_choice_of_axes(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        """Return the recipe with filters along the smoothest axes together, and along each long axis alone."""
        data = context.data_before(cls, recipe)
        ordered, others = axes_to_try(data)
        together = [ordered[:count] for count in range(2, min(len(ordered), 3) + 1)]
        options = [cls({"axes": tuple(sorted(axes))}) for axes in [*together, *([axis] for axis in ordered + others)]]
        return [recipe.with_option(option) for option in options if option._has_room(data.samples.shape, context)]

    def _has_room(self, shape: Shape, context: Context) -> bool:
        return _design(self, shape).layout.n_parameters <= context.room_for_bytes


@dataclass(frozen=True, eq=False)
class FilterStep(Step):
    """Slide a layout's network along samples, and take the root of each pooled part of its responses.

    The first fields are those of `Windows`. The cores always hold multiples of 1/128, since any filters near the learnt
    ones serve as well. Each filter's mean on each channel is taken off when it is used, so levels do not count.
    """

    name = "filters"

    axes: Shape
    taps: Shape
    dilations: Shape
    stretches: Shape
    layout: Layout
    cores: list[np.ndarray]

    @property
    def title(self) -> str:
        return f"{self.layout.n_features} filters along {modes_in_words(self.axes)}"

    @property
    def windows(self) -> Windows:
        """Return where the filters slide."""
        return Windows(self.axes, self.taps, self.dilations, self.stretches)

    @property
    def network(self) -> Network:
        """Return the layout's network, holding the cores."""
        return self.layout.numbered.filled(self.cores)

    def core_gradients(self, x: np.ndarray, gradient: np.ndarray) -> list[np.ndarray]:
        """Return the gradient by each core, given a block of samples and the gradient by their pooled responses."""
        shape = self.windows.pooled_shape(self.layout.n_features)
        by_filters = self.windows.gradient(x, self.filters, gradient.reshape(len(x), *shape))
        wiring, sizes = self.layout.numbered.wiring, self.layout.numbered.sizes()
        terms, edges = [wiring.axes(core) for core in range(len(self.cores))], (*wiring.modes, *wiring.features)
        whole = _less_their_means(by_filters, first_tap=0, n_behind=2).reshape([sizes[edge] for edge in edges])
        gradients, cores = [], [core.astype(whole.dtype) for core in self.cores]
        for k, term in enumerate(terms):
            plan = compile_plan([edges, *terms[:k], *terms[k + 1 :]], term, dict(enumerate(sizes)), optimize=QUICK)
            gradients.append(plan.execute([whole, *cores[:k], *cores[k + 1 :]]))
        return gradients

    @cached_property
    def filters(self) -> np.ndarray:
        """Return the filters as one array of the shape `(*taps, channels, count)`."""
        dense = self.network.contract(optimize=QUICK).astype(float).reshape(*self.taps, -1, self.layout.n_features)
        return _less_their_means(dense, first_tap=0, n_behind=2)

    @property
    def n_numbers(self) -> int:
        return self.layout.n_parameters

    @property
    def stored(self) -> Fields:
        return self.contents | {"cores": list(map(quantization.to_levels, self.cores))}

    @classmethod
    def restored(cls, stored: Fields) -> Self:
        return replace(cls(**stored), cores=list(map(quantization.from_levels, stored["cores"])))

    def apply(self, x: np.ndarray) -> np.ndarray:
        pooled = self.windows.pooled(x, self.filters)
        return np.sqrt(pooled, out=pooled).reshape(len(x), *Design(self.windows, self.layout).shape)

    def write(self, out: Writer[Value], x: Value) -> Value:
        lengths = self.windows.lengths(x.shape)
        moved = out.transpose(x, self.windows.order(len(x.shape)))
        x = out.reshape(moved, (math.prod(x.shape) // math.prod(lengths), *lengths))
        pooled = out.slide(x, self._written_filters(out), self.windows)
        return out.reshape(out.map("sqrt", pooled), Design(self.windows, self.layout).shape)

    def _written_filters(self, out: Writer[Value]) -> Value:
        """Add the contraction of the cores."""
        network = self.network
        number = {label: i for i, label in enumerate(network.sizes)}
        tables = (out.table(quantization.to_levels(np.asarray(node.array))) for node in network)
        held = [(table, node.labels) for table, node in zip(tables, network, strict=True)]
        for step in network.plan(optimize=QUICK).steps if held[1:] else ():
            (a, ours), (b, theirs) = (held[i] for i in step.operands)
            terms = [[number[label] for label in labels] for labels in (ours, theirs, step.labels)]
            held.append((out.contract(a, terms[0], b, *terms[1:]), step.labels))
        dense, labels = out.map("mul", held[-1][0], quantization.FRACTION ** len(network)), held[-1][1]
        return out.reshape(out.transpose(dense, list(map(labels.index, network.output))), self.filters.shape)


@lru_cache(maxsize=256)
def _design(option: Filters, shape: Shape) -> Design:
    """Return the option's design for samples of this shape. A search asks for the same ones thousands of times."""
    return Design.of(option.setting, shape)


def modes_in_words(axes: Shape) -> str:
    """Write some axes as "mode 1" or as "modes 0 and 1"."""
    *first, last = map(str, axes)
    return f"modes {', '.join(first)} and {last}" if first else f"mode {last}"


def _less_their_means(array: np.ndarray, first_tap: int, n_behind: int = 1) -> np.ndarray:
    """Subtract the mean over the taps, which are the axes from `first_tap` up to the last `n_behind`."""
    return array - array.mean(axis=tuple(range(first_tap, array.ndim - n_behind)), keepdims=True)


def filters_of(model: Model) -> FilterStep | None:
    """Return the model's step that slides filters, if it has one."""
    return next((step for step in model.preparation if isinstance(step, FilterStep)), None)
