"""The one way from labelled samples to a model. The final fit, the choice of λ and the search all take it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tnet._progress import Advance, silent
from tnet.layouts import sketching
from tnet.layouts.layout import Layout
from tnet.model import quantization as rounding
from tnet.model.data.training import Memory, Prepared, Training
from tnet.model.features import whitened_modes as noise
from tnet.model.features.head import Head, Whitener
from tnet.model.features.local import local_weights
from tnet.model.features.projection import Projection
from tnet.model.model import Model
from tnet.model.recipe import Recipe
from tnet.model.rules import prototypes
from tnet.model.rules.rule import Rule
from tnet.model.tuning.refine import refine
from tnet.solver.mesh import times_factors
from tnet.solver.moments import not_finite
from tnet.solver.project import project
from tnet.solver.scatter import Scatter
from tnet.solver.sketch import solve_quickly
from tnet.solver.sweep import Solution, solve


@dataclass(frozen=True)
class Fit:
    """A model, the sweeps that made its network, and the features of all its training samples; for a blend, the
    other networks' fits too.
    """

    model: Model
    solution: Solution
    features: np.ndarray
    others: tuple["Fit", ...] = ()


def fit_model(recipe: Recipe, training: Training, shared: Memory | None = None, advance: Advance = silent) -> Fit:
    """`shared` carries the sweeps' results between fits to one `training` whose recipes have one `network_key`."""
    is_last, shared = shared is None, Memory() if shared is None else shared
    prepared = training.prepared(recipe.prepare)
    data, layout = prepared.data, recipe.layout

    def source() -> tuple[Prepared, noise.Matrices]:
        return (prepared, []) if recipe.noise is None else prepared.whitened(layout, recipe.noise)

    def swept() -> Solution:
        samples = source()[0]
        return sweep(recipe, samples, samples.start(layout), advance)

    def unwhitened(cores: list[np.ndarray]) -> list[np.ndarray]:
        return cores if recipe.noise is None else noise.folded(layout, cores, source()[1])

    def projected(cores: list[np.ndarray], features: np.ndarray | None = None) -> tuple[Projection, np.ndarray]:
        stored = [rounding.as_fractions(core) if recipe.bits else core.astype(moments.dtype) for core in cores]
        projection = Projection(layout, stored, recipe.bits and 8)
        if features is None or recipe.bits or moments.far:
            features = projection.features(data.samples, np.dtype(float) if moments.far else moments.dtype)
        if not np.isfinite(features).all():
            raise not_finite(data.samples, allow_nan=True)
        return projection, features

    def orthonormal(rows: np.ndarray) -> np.ndarray:
        return _times_factors(layout, projection.cores, rows) if recipe.bits else rows

    # Each stage is fitted to what the stages before it give, rounded as they are stored.
    solution = shared.recall("sweeps", swept)
    if is_last:
        prepared.release_class_means()
    moments = prepared.overall
    projection, features = shared.recall("network", lambda: projected(unwhitened(solution.cores), solution.features))
    matrix = rule = None
    if recipe.shrinkage is not None:
        whitener = shared.recall("whitener", lambda: Whitener(orthonormal(features), data))
        matrix = whitener.matrix(recipe.shrinkage, recipe.n_components)
    if recipe.refine:
        paired = source()[0].paired
        cores, matrix = refine(layout.numbered.wiring, solution.cores, matrix, paired, recipe.refine, advance)
        projection, features = projected(unwhitened(cores))
    if matrix is not None:
        matrix = orthonormal(matrix.T).T
        if recipe.prototypes:
            cores, matrix, rule = _learnt(recipe, projection, matrix, prepared, advance)
            projection, features = projected(cores)
        matrix = rounding.as_fractions(matrix) if recipe.bits else matrix.astype(moments.dtype)

    head = Head(matrix, bits=recipe.bits and 8)
    if moments.far or recipe.centred:
        offset = head.apply(np.average(features, axis=0, weights=data.weights)[None])[0]
        offset = offset.astype(prepared.float_type) if recipe.bits else offset
        head = replace(head, offset=offset, normalize=recipe.normalize)
    final = head.apply(features).astype(moments.dtype, copy=False)
    rule = rule or Rule.fit(final, data, recipe.rule, recipe.keep)
    rule = rule.rounded(recipe.bits, prepared.float_type) if recipe.bits else rule
    others = tuple(fit_model(other, training, None, advance) for _, other in recipe.blend)
    blend = tuple((share, fit.model) for (share, _), fit in zip(recipe.blend, others, strict=True))
    return Fit(
        Model(training.data.samples.shape, prepared.steps, projection, head, rule, blend), solution, final, others
    )


def _learnt(
    recipe: Recipe, projection: Projection, matrix: np.ndarray, prepared: Prepared, advance: Advance
) -> tuple[list[np.ndarray], np.ndarray, Rule]:
    """Cores, a head's matrix, and the rule for the centred features that they will give once stored."""
    (data, size), wiring = prepared.batched(), recipe.layout.numbered.wiring
    steps = prototypes.n_steps(data.samples.n, recipe.brief)
    # Noise that is the same in all directions would undo what whitened modes have found.
    options = {"rounding": bool(recipe.bits), "jitter": recipe.noise is None}
    matrix = matrix if recipe.bits else _times_factors(recipe.layout, projection.cores, matrix.T).T
    learnt = prototypes.learn(wiring, projection.cores, matrix, data, recipe.prototypes, steps, advance, **options)
    matrix = learnt.matrix
    if recipe.bits:
        size *= math.prod(rounding.FRACTION / rounding.step_of(part) for part in (*learnt.cores, matrix))
    elif any(mesh.factor is not None for mesh in wiring.meshes):  # which the stored network will apply
        matrix = np.linalg.solve(_times_factors(recipe.layout, learnt.cores, np.eye(len(matrix))), matrix)
    points = (learnt.points.astype(float) * size).astype(prepared.overall.dtype)
    codes = learnt.codes.astype(np.min_scalar_type(data.n_classes))
    return learnt.cores, matrix, Rule(points, codes, data.n_classes, "mean", unit=size**2)


def _times_factors(layout: Layout, cores: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
    return times_factors(layout.numbered.wiring, cores, layout.numbered.sizes(), rows)


def sweep(recipe: Recipe, prepared: Prepared, cores: list[np.ndarray], advance: Advance = silent) -> Solution:
    wiring = recipe.layout.numbered.wiring
    if recipe.scatter == "class":
        count = recipe.quick and sketching.sketch_count(wiring, recipe.layout.numbered.sizes(prepared.data.samples.n))
        if count:
            within = prepared.sketch(count)
            return solve_quickly(wiring, cores, prepared.moments, within, recipe.lam, recipe.step)
        scatter = Scatter.discriminant(prepared.moments, recipe.lam)
        return solve(wiring, cores, scatter, recipe.max_iter, recipe.tol, recipe.step, advance)
    data = prepared.paired
    history: list[float] = []
    for _ in range(recipe.max_iter):
        features = project(wiring, cores, data.samples, data.samples.dtype)
        scatter = Scatter.of_pairs(data.samples.data, local_weights(features, data.codes, data.weights, recipe.lam))
        solution = solve(wiring, cores, scatter, 1, recipe.tol, recipe.step, advance)
        history += solution.history[bool(history) :]
        cores = solution.cores
        if solution.stop_reason == "converged":
            break
    return replace(solution, history=history)
