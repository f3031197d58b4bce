"""The option that learns a few points a class, together with the cores and the head."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import RandomState

from tnet._checks import whole
from tnet.data.labelled import Labelled
from tnet.data.threads import in_order
from tnet.model.costs import Size
from tnet.model.fitting import Fit
from tnet.model.preparation.filters import FilterStep
from tnet.model.quantization import as_fractions
from tnet.model.recipe import Arguments, Context, Recipe
from tnet.model.rules.rule import Rule
from tnet.model.stage import run
from tnet.model.training import MOST_LOADED, Cache, Prepared
from tnet.model.tuning.tuner import Arrays, LinearMap, Tuner, adam
from tnet.tasks.classification.heads import Normalize, Whitening
from tnet.tasks.classification.losses import MixtureLoss
from tnet.tasks.classification.rules import USEFUL_FEATURES, ClassMeans, RuleOption, StoredSamples, with_rule

_BATCH = 256
"""The samples in a step of Adam."""
_EPOCHS, _FEWEST_STEPS, _MOST_STEPS, _TRIAL_STEPS = 60, 300, 12_000, 800
"""Adam passes this often over the samples, within these bounds. A trial stops early, as it only has to compare."""
_FEWER_WITH_FILTERS = 6
"""Any sliding filters then move too, for this many times fewer steps, as each takes much longer."""
_JITTER = 0.4
"""The noise that is added to each value, in median standard deviations. It keeps a model from learning by heart."""
_CLUSTERED, _LLOYD_STEPS = 600, 8
"""The points start from so many steps of k-means on so many samples of each class. Adam does the rest."""
_MOST_POINTS, _SAMPLES_A_POINT, _MOST_FEATURES = 100, 10, 64
"""A budget gives a class at most so many points, with so many samples each and so many features. More overfit."""
_TOO_FEW_KEPT = 0.15
"""If `max_bytes` holds less than this share of the training samples, prototypes are learnt in their place."""
_CONFLICTS = ("keep", "normalize", "refine")
_BLOCK = 64
"""A thread slides the filters along this many samples of a batch at a time."""
_SOFTENING = 0.02
"""The square root's derivative is infinite at zero, so it is taken this share of the mean response further out."""


@dataclass(frozen=True)
class Prototypes(RuleOption):
    """Learn `count` points a class. A class is as likely as the sum over its points of `exp(−distance²)`."""

    phase = "rule"
    is_expensive = True
    validation_samples = 50_000  # On few samples, prototypes seem worse and less sure than they are.

    count: int = 1

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        if "prototypes" not in arguments:
            return None
        count = whole("prototypes", arguments["prototypes"])
        if arguments.get("rule") == "segment" or arguments.keys() & _CONFLICTS:
            raise ValueError(
                "prototypes are learnt in place of stored samples; leave out rule, keep, normalize and refine."
            )
        if arguments.get("bits") == 4:
            raise ValueError("bits=4 is for stored samples; prototypes lose by it, so give them bits=8.")
        return cls(count)

    def arguments(self) -> dict[str, object]:
        return {"rule": "mean", "prototypes": self.count}

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        if not recipe.find(cls) or "prototypes" in context.arguments:
            return None
        return (
            "max_bytes holds too few of the training samples for rule='nearest', so the model learns prototypes in "
            "their place. Give prototypes to ask for those, or keep to store samples all the same."
        )

    def describe(self, recipe: Recipe) -> str:
        return f"answers by {self.count} learnt point{'s' * (self.count > 1)} a class"

    def fit(self, fit: Fit) -> Fit:
        random, whole_data = np.random.RandomState(0), fit.prepared.data
        subset = whole_data.subset(2 * MOST_LOADED // whole_data.samples.size, random)
        data = (standardised := fit.prepared.standardised(subset)).data
        X, present = data.samples.data, np.unique(data.codes)
        assert fit.matrix is not None
        linear = LinearMap(fit.projection.wiring, fit.cores, fit.matrix)
        points, gap = self._initial_points(linear.forward(X)[1], data, random)
        linear, codes = replace(linear, matrix=fit.matrix / gap), np.repeat(present, self.count)

        steps = _n_steps(len(X), is_trial=fit.trial_share is not None)
        # Noise that is the same in all directions would undo what whitened modes have found.
        batches = _noisy_batches(data, _JITTER if fit.absorb is None else 0.0, random)
        tuner = Tuner(linear, MixtureLoss(data.codes, codes), points / gap)
        arrays = adam(tuner, batches, steps, bool(fit.bits), fit.advance)
        if fit.before_filters is not None:
            inputs = fit.before_filters.data.take(subset)
            raw = inputs.loaded(np.dtype(np.float32)).samples.data.reshape(-1, *inputs.samples.shape)
            sliding = SlidingTuner(tuner, arrays, raw, standardised)
            tuned = adam(sliding, batches, steps // _FEWER_WITH_FILTERS, bool(fit.bits), fit.advance)
            step, arrays = sliding.filters_of(tuned)
            X, step = sliding.responses(step, raw)[1], replace(step, cores=list(map(as_fractions, step.cores)))
            fit = replace(fit, prepared=fit.before_filters.then([step]).in_memory_if_small())
        linear, [points] = tuner.unpack(arrays)

        # The stored model gives the learnt features, shifted and scaled. The points must follow them.
        fit = replace(fit, cores=linear.cores, matrix=linear.matrix, is_centred=True, cache=Cache())
        stored, learnt = fit.features[subset].astype(float), linear.forward(X)[1].astype(float)
        gain = math.sqrt(stored.var(axis=0).sum() / (learnt.var(axis=0).sum() or 1.0)) or 1.0
        points = ((points - learnt.mean(axis=0)) * gain + stored.mean(axis=0)).astype(fit.prepared.overall.dtype)
        codes = codes.astype(np.min_scalar_type(data.n_classes))
        return with_rule(fit, Rule(points, codes, data.n_classes, "mean", unit=gain**2))

    def untuned(self) -> ClassMeans:
        return ClassMeans()

    def n_points(self, data: Labelled) -> int:
        return self.count * data.n_classes

    def n_features(self, room: float, bits: int, data: Labelled) -> float:
        """Return as many as let a head four times as wide take 40% of the room."""
        return min(math.sqrt(room / 10), _MOST_FEATURES, room / 2 / data.n_classes)

    def size(self, size: Size, context: Context) -> Size:
        return self.with_points(size._replace(has_offset=True), context.data, self.count)

    def sizes(self, context: Context) -> Sequence["Prototypes"]:
        most = np.clip(context.data.samples.n // context.data.n_classes // _SAMPLES_A_POINT, 1, _MOST_POINTS)
        return [Prototypes(count + 1) for count in range(most)] if context.may_size("prototypes") else [self]

    def work(self, recipe: Recipe, n_samples: int) -> float:
        return _n_steps(n_samples, is_trial=True) * _BATCH / (2 * n_samples)

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        if recipe.find(StoredSamples) and cls._replaces_samples(context):
            recipe = recipe.without(Normalize).without(RuleOption).with_option(cls())
        return super().complete(Whitening.implied(recipe), context) if recipe.find(cls) else recipe

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [cls().put_in(recipe) if cls._replaces_samples(context) else recipe]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        if recipe.find(cls) or "max_bytes" not in context.arguments or context.arguments.get("rule", "mean") != "mean":
            return super().moves(recipe, context)
        return [cls().put_in(recipe.untuned().without(Normalize))]

    @classmethod
    def _replaces_samples(cls, context: Context) -> bool:
        """Tell whether `max_bytes` holds too few training samples, and the user has not insisted on any."""
        given = context.arguments
        if "max_bytes" not in given or given.keys() & {"rule", *_CONFLICTS} or given.get("bits") == 4:
            return False
        return context.capacity / USEFUL_FEATURES < _TOO_FEW_KEPT * context.data.samples.n

    def _initial_points(self, features: np.ndarray, data: Labelled, random: RandomState) -> tuple[np.ndarray, float]:
        """Return the k-means centres of each class, and a sample's typical distance from its nearest centre."""
        order, points, gaps = data.samples.order, [], []
        for code in np.unique(data.codes):
            members = order[data.codes[order] == code]
            z = features[random.choice(members, _CLUSTERED, p=data.weights[members] / data.weights[members].sum())]
            centres = z[np.arange(self.count) % len(z)]
            for _ in range(_LLOYD_STEPS):
                nearest = (np.einsum("ij,ij->i", centres, centres) - 2 * z @ centres.T).argmin(axis=1)
                belongs = (nearest == np.arange(self.count)[:, None]).astype(z.dtype)
                sizes = belongs.sum(axis=1, keepdims=True)
                centres = np.where(sizes > 0, belongs @ z / np.maximum(sizes, 1), centres)
            points.append(centres)
            gaps.append(np.median(np.square(z - centres[nearest]).sum(axis=1)))
        # With very tight classes, the floor keeps the loss soft enough for every point to feel a pull.
        floor = 0.02 * float(np.vstack(points).var(axis=0).sum())
        return np.vstack(points), math.sqrt(max(float(np.median(gaps)), floor)) or 1.0


def _n_steps(n_samples: int, is_trial: bool) -> int:
    return int(np.clip(_EPOCHS * n_samples // _BATCH, _FEWEST_STEPS, _TRIAL_STEPS if is_trial else _MOST_STEPS))


def _noisy_batches(data: Labelled, jitter: float, random: RandomState) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield batches of samples, drawn by weight and with noise added, and their rows."""
    X, order = data.samples.data, data.samples.order
    level = jitter * float(np.median(X[order[:: 1 + len(X) // 1000]].std(axis=0)))
    # Drawing fresh noise would take longer than the step, so each batch takes a random window of one long run.
    noise = level * np.random.default_rng(0).standard_normal(_BATCH * X.shape[1] + 2**16, np.float32)
    cumulative = np.cumsum(data.weights[order])
    while True:
        rows = order[np.searchsorted(cumulative, random.random_sample(min(_BATCH, 2 * len(X))) * cumulative[-1])]
        batch, start = X[rows], random.randint(2**16)
        batch += noise[start : start + batch.size].reshape(batch.shape)
        yield batch, rows


class SlidingTuner(Tuner):
    """A tuner whose arrays end with the cores of the filters.

    The batches that it is given hold responses to the first filters, standardised and perhaps with noise. It adds the
    change that moving the filters has made to them.
    """

    def __init__(self, tuner: Tuner, start: Arrays, inputs: np.ndarray, standardised: Prepared) -> None:
        super().__init__(tuner.linear, tuner.loss)
        *_, step, centre, rescale = standardised.steps
        assert isinstance(step, FilterStep)
        self.step, self.inputs, self.first = step, inputs, standardised.data.samples.data
        self._standardising, self.start, self._n_own = (centre, rescale), [*start, *step.cores], len(start)

    def filters_of(self, arrays: Arrays) -> tuple[FilterStep, Arrays]:
        """Return the step with the cores that this list ends with, and the rest of the list."""
        return replace(self.step, cores=arrays[self._n_own :]), arrays[: self._n_own]

    def responses(self, step: FilterStep, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what the step gives for these samples as flat rows: as it is, and standardised."""
        roots = np.concatenate(list(in_order(lambda rows: step.apply(inputs[rows]), _blocks(len(inputs)))))
        return roots.reshape(len(roots), -1), run(self._standardising, roots.shape[1:], roots).reshape(len(roots), -1)

    def __call__(self, arrays: Arrays, X: np.ndarray, rows: np.ndarray) -> tuple[float, Arrays]:
        (step, arrays), inputs = self.filters_of(arrays), self.inputs[rows]
        roots, now = self.responses(step, inputs)
        value, gradients, gradient = self.with_feature_gradient(arrays, X + (now - self.first[rows]), rows)
        gradient = self._standardising[1].apply(self.unpack(arrays)[0].sample_gradient(gradient))
        gradient /= 2 * (roots + _SOFTENING * (roots.mean() or 1.0))
        by_block = in_order(lambda some: step.core_gradients(inputs[some], gradient[some]), _blocks(len(rows)))
        return value, [*gradients, *(np.sum(each, axis=0) for each in zip(*by_block, strict=True))]


def _blocks(count: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]
