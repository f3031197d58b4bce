"""The options for a regressor's rule: a linear one that is fitted together with the cores, and a Gaussian kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from tnet._checks import number, one_of, whole
from tnet.data.labelled import Labelled
from tnet.model import quantization
from tnet.model.costs import Size
from tnet.model.features.ridge import Ridge, ridge_on_all_values
from tnet.model.fitting import Fit
from tnet.model.preparation.level import Rescale
from tnet.model.recipe import Arguments, Context, Option, Recipe
from tnet.model.rules.readout import Readout
from tnet.model.stage import SCALAR_BYTES
from tnet.model.training import MOST_LOADED, Cache
from tnet.model.tuning.tuner import Arrays, LinearMap, Tuner, lbfgs

RULES = ("linear", "kernel")
"""The values of the argument `rule`."""
_STEPS = 30
"""The steps of L-BFGS that a linear rule takes by default."""
_COMPONENTS, _MOST_POINTS = 16, 500
"""By default a kernel compares so many directions of the features, at up to so many of the training samples."""
_WIDTHS = (3.0, 1.0)
"""The search tries kernels of these widths, in units of the typical distance between two samples."""
_RAM_A_POINT = 32
"""A kernel has a point for at most every so many bytes of working memory, which leaves the network half."""

_FINEST = 1e-6
"""A kernel's directions below this share of its largest eigenvalue are left out, as float32 would lose them."""
_FEWEST_SAMPLES = 64
"""A rule is fitted to at least this many samples, however large they are."""
_WIDEST_NETWORK = 1024
"""A budget gives the network at most this many features, as the time of a ridge regression grows by their cube."""
_WIDEST_SCALE = 1e15
"""Targets that range over more than this, or less than its inverse, need coefficients in float64."""


class RuleOption(Option):
    """An option that fits the readout. A regressor's recipe has exactly one."""

    phase = "rule"

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        if context.arguments.get("bits") == 4:
            raise ValueError("bits=4 is for a classifier's stored samples; give a regressor bits=8.")
        return recipe

    def put_in(self, recipe: Recipe) -> Recipe:
        """Return the recipe with this rule in place of its own."""
        return recipe.without(RuleOption).with_option(self)


@dataclass(frozen=True)
class Linear(RuleOption):
    """Fit a ridge regression to the features, and then take `steps` on its loss that move the cores too."""

    steps: int = 0

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        if one_of("rule", arguments.get("rule", "linear"), RULES) != "linear":
            return None
        steps = arguments.get("refine", _STEPS)
        return cls(_STEPS * steps if isinstance(steps, bool) else whole("refine", steps, 0))

    def arguments(self) -> dict[str, object]:
        return {"rule": "linear", "refine": self.steps}

    def describe(self, recipe: Recipe) -> str:
        return "answers by a linear function of them" + " that is fitted together with the network" * bool(self.steps)

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        if recipe.find(cls) and (unused := context.arguments.keys() & {"n_components", "kernel_width", "n_points"}):
            return f"{min(unused)} has no effect beside rule='linear'; leave it out, or give rule='kernel'."
        if not recipe.find(cls) and "refine" in context.arguments:
            return "refine has no effect beside rule='kernel'; leave it out."
        return None

    def fit(self, fit: Fit) -> Fit:
        """Take no less penalty than ridge on all values does, as the features were chosen with the targets in sight."""
        fit, least = replace(fit, is_centred=True, keeps_scale=True), ridge_on_all_values(fit.prepared)[1]
        width = fit.prepared.data.samples.size if self.steps else fit.layout.n_features
        some = fit.prepared.data.subset(max(MOST_LOADED // width, _FEWEST_SAMPLES), np.random.RandomState(0))
        data = fit.prepared.data.take(some)
        if self.steps:  # The readout then only has to follow the tuned head, through the features as they are stored.
            cores, values = self._tuned(fit, some, least)
            fit, data, least = replace(fit, cores=cores, cache=Cache()), replace(data, y=values), np.zeros(1)
        return _with_readout(fit, Readout(*Ridge(fit.features[some], data).solved(least)))

    def _tuned(self, fit: Fit, some: np.ndarray, least: np.ndarray) -> tuple[Arrays, np.ndarray]:
        """Move the cores and a linear head together on some of the samples, and return the cores and their values."""
        standardised = fit.prepared.standardised(some)
        data, X, rescale = standardised.data, standardised.data.samples.data, standardised.steps[-1]
        assert isinstance(rescale, Rescale)
        (mean, spread), least = data.mean_and_spread(data.targets), np.ldexp(least, -2 * rescale.exponent)
        data = replace(data, y=(data.targets - mean) / np.where(spread > 0, spread, 1))
        linear = LinearMap(fit.layout.numbered.wiring, fit.cores, None)
        ridge = Ridge(linear.forward(X)[1], data)
        tuner = _RidgeTuner(linear, ridge.solved(least)[0], data, np.maximum(ridge.penalties, least))
        tuned, _ = tuner.unpack(lbfgs(tuner, X, self.steps, fit.advance, pull=0.0))
        return tuned.cores, tuned.forward(X)[1] * tuner.lengths * spread + mean

    def size(self, size: Size, context: Context) -> Size:
        return _with_terms(size, size.features, context)

    def work(self, recipe: Recipe, n_samples: int) -> float:
        return 0.2 + 0.1 * self.steps

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        is_ruled_out = context.arguments.get("rule") == "kernel"
        return [recipe] if is_ruled_out else [cls().put_in(recipe), cls(_STEPS).put_in(recipe)]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return cls.seeds(recipe, context)


@dataclass(frozen=True)
class Kernel(RuleOption):
    """Fit a kernel ridge regression to `n_components` directions of the features, centred on `n_points` samples."""

    n_components: int = _COMPONENTS
    width: float = _WIDTHS[0]
    n_points: int = _MOST_POINTS

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        if arguments.get("rule") != "kernel":
            return None
        count = whole("n_components", arguments.get("n_components", cls.n_components))
        width = number("kernel_width", arguments.get("kernel_width", cls.width), above=True)
        return cls(count, width, whole("n_points", arguments.get("n_points", cls.n_points)))

    def arguments(self) -> dict[str, object]:
        settings = {"n_components": self.n_components, "kernel_width": self.width, "n_points": self.n_points}
        return {"rule": "kernel", **settings}

    def describe(self, recipe: Recipe) -> str:
        count = min(self.n_components, recipe.layout.n_features)
        return f"answers by a Gaussian kernel on {count} direction{'s' * (count > 1)} of them"

    def fit(self, fit: Fit) -> Fit:
        some = fit.prepared.data.samples.spread_positions(MOST_LOADED // max(self.n_points, fit.layout.n_features))
        data = fit.prepared.data.take(some)
        key = "directions", fit.bits
        directions = fit.cache.fetch(key, lambda: Ridge(fit.network_features[some], data).leading_directions())
        fit = replace(fit, matrix=directions[:, : self.n_components], is_centred=True)
        features = fit.features[some]
        points = features[data.samples.spread_positions(self.n_points)]
        step = quantization.int8_scale(points) if fit.bits else None
        points = points if step is None else quantization.point_levels(points, np.array(step), 8) * step
        typical = math.sqrt(2 * np.average(np.square(features, dtype=float).sum(axis=1), weights=data.weights)) or 1.0
        rule = Readout(np.zeros(0), np.zeros(0), points, self.width * typical, step)
        values, axes = np.linalg.eigh(rule.terms(points))
        kept = values > _FINEST * values[-1]
        basis = axes[:, kept] / np.sqrt(values[kept])  # In this basis a ridge penalty is the kernel's own norm.
        coefficients, intercept = Ridge(rule.terms(features) @ basis, data).solved()
        return _with_readout(fit, replace(rule, coefficients=basis @ coefficients, intercept=intercept))

    def size(self, size: Size, context: Context) -> Size:
        kept, count = min(size.features, self.n_components), min(self.n_points, context.data.samples.n)
        flops = size.flops + 2 * size.features * kept + count * (6 * kept + 4) + 3 * kept
        size = size._replace(parameters=size.parameters + size.features * kept, features=kept, points=count)
        size = size._replace(other_numbers=size.other_numbers + 1, other_bytes=size.other_bytes + SCALAR_BYTES)
        return _with_terms(size._replace(flops=flops), count, context)

    def sizes(self, context: Context) -> Sequence[Self]:
        if not context.may_size("n_points"):
            return [self]
        most = min(self.n_points, context.data.samples.n)
        return [replace(self, n_points=int(count)) for count in np.unique(np.geomspace(min(8, most), most, 30).round())]

    def reopened(self) -> Self:
        return replace(self, n_points=_MOST_POINTS)

    def work(self, recipe: Recipe, n_samples: int) -> float:
        return 0.5

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        """Keep the points to half of a budget that sizes them, and the head to about a quarter."""
        if (own := recipe.find(cls)) is None or not context.may_size("n_points"):
            return recipe
        most = max(1, math.isqrt(int(context.capacity)) // 4)
        kept = min(own.n_components, most) if context.may_size("n_components") else own.n_components
        a_point = kept + context.data.targets.shape[1] * (SCALAR_BYTES if "max_bytes" in context.arguments else 1)
        count = min(own.n_points, context.data.samples.n, max(1, int(context.capacity / 2 / a_point)))
        count = min(count, max(1, context.arguments.get("max_ram", math.inf) / _RAM_A_POINT))
        return recipe.with_option(replace(own, n_components=kept, n_points=int(count)))

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        rule = context.arguments.get("rule")
        if rule == "linear" or getattr(recipe.find(Linear), "steps", 0):
            return [recipe]
        return [recipe] * (rule is None) + [cls(width=width).put_in(recipe) for width in _WIDTHS]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        if (own := recipe.find(cls)) is None:
            return cls.seeds(recipe, context)
        kept = min(own.n_components, recipe.layout.n_features)
        others = [replace(own, n_components=max(1, round(kept * factor))) for factor in (0.5, 2, 0.25)]
        return [recipe.with_option(each) for each in (*others, *(replace(own, width=own.width * f) for f in (0.5, 2)))]


def _with_readout(fit: Fit, rule: Readout) -> Fit:
    """Return the fit with this rule, in the type of the model's other floats if that holds its coefficients."""
    dtype = fit.prepared.float_type if fit.bits else fit.prepared.data.samples.dtype
    dtype = np.dtype(float) if _needs_float64(fit.prepared.data) else dtype
    return replace(fit, rule=replace(rule, coefficients=rule.coefficients.astype(dtype)))


def _needs_float64(data: Labelled) -> bool:
    """Tell whether any target's scale is so far from 1 that its coefficients might overflow or vanish in float32."""
    spreads = np.ptp(data.targets, axis=0)
    return bool(((spreads > _WIDEST_SCALE) | (spreads * _WIDEST_SCALE < 1)).any())


def _with_terms(size: Size, n_terms: int, context: Context) -> Size:
    """Add to the size a coefficient for each term and target, the intercepts, and the head's offset and gain."""
    n_targets, each = context.data.targets.shape[1], 8 if _needs_float64(context.data) else size.float_bytes
    numbers = size.other_numbers + (n_terms + 1) * n_targets
    blank = partial(Readout.blank, size.points, size.features, n_targets)
    blank_rule = (lambda _: blank(np.dtype(float))) if each == 8 else blank
    size = size._replace(has_offset=True, other_numbers=numbers, widest_network=_WIDEST_NETWORK, blank_rule=blank_rule)
    n_bytes = size.other_bytes + n_targets * (n_terms * each + 8) + SCALAR_BYTES
    return size._replace(other_bytes=n_bytes, flops=size.flops + 2 * (n_terms + 1) * n_targets + 2 * size.features)


class _RidgeTuner(Tuner):
    """The squared error plus a ridge penalty on the whole linear map, as a function of the cores and the head.

    The head's columns start at length 1, as the cores' do, and their `lengths` are kept apart.
    """

    def __init__(self, linear: LinearMap, head: np.ndarray, data: Labelled, penalties: np.ndarray) -> None:
        self.lengths = np.linalg.norm(head, axis=0) + np.finfo(np.float32).tiny
        self.y, mass = data.targets, data.weights.sum()
        self.shares, self.charges = data.weights[:, None] / mass, penalties * self.lengths**2 / mass
        super().__init__(replace(linear, matrix=head / self.lengths), self._loss)

    def __call__(self, arrays: Arrays, X: np.ndarray, rows: np.ndarray) -> tuple[float, Arrays]:
        """Pass each target's linear map through the network as one more sample, which gives its squared length."""
        linear, _ = self.unpack(arrays)
        assert linear.matrix is not None
        stacked = np.vstack([X, linear.sample_gradient(linear.matrix.T.copy())], dtype=X.dtype)
        return super().__call__(arrays, stacked, rows)

    def _loss(self, features: np.ndarray, rows: np.ndarray, *own: np.ndarray) -> tuple[float, Arrays]:
        errors = features[rows] * self.lengths - self.y
        value = np.vdot(errors, self.shares * errors) + self.charges @ np.diag(features[len(rows) :])
        gradient = 2 * np.vstack([self.shares * errors * self.lengths, np.diag(self.charges)])
        return float(value), [gradient.astype(features.dtype)]
