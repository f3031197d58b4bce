"""The one way from labelled samples to a model. The final fit, the choice of λ and the search all take it."""

from dataclasses import dataclass, replace

import numpy as np

from tnet._progress import Advance, silent
from tnet.model import noise
from tnet.model.head import Head, Whitener
from tnet.model.local import local_weights
from tnet.model.model import Model
from tnet.model.projection import Projection
from tnet.model.recipe import Recipe
from tnet.model.refine import refine
from tnet.model.rule import Rule
from tnet.model.training import Memory, Prepared, Training
from tnet.solver.moments import not_finite
from tnet.solver.project import project
from tnet.solver.scatter import Scatter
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
    shared = Memory() if shared is None else shared
    prepared = training.prepared(recipe.prepare)
    data, layout, moments = prepared.data, recipe.layout, prepared.moments

    def source() -> tuple[Prepared, noise.Matrices]:
        return (prepared, []) if recipe.noise is None else prepared.whitened(layout, recipe.noise)

    def swept() -> Solution:
        samples = source()[0]
        return sweep(recipe, samples, samples.start(layout), advance)

    def projected(cores: list[np.ndarray]) -> tuple[Projection, np.ndarray]:
        if recipe.noise is not None:
            cores = noise.folded(layout, cores, source()[1])
        projection = Projection(layout, [core.astype(moments.dtype) for core in cores])
        features = projection.features(data.samples, np.dtype(float) if moments.far else moments.dtype)
        if not np.isfinite(features).all():
            raise not_finite(data.samples, allow_nan=True)
        return projection, features

    solution = shared.recall("sweeps", swept)
    projection, features = shared.recall("network", lambda: projected(solution.cores))
    matrix = None
    if recipe.shrinkage is not None:
        whitener = shared.recall("whitener", lambda: Whitener(features, data))
        matrix = whitener.matrix(recipe.shrinkage, recipe.n_components)
    if recipe.refine:
        cores, matrix = refine(
            layout.numbered.wiring, solution.cores, matrix, source()[0].paired, recipe.refine, advance
        )
        projection, features = projected(cores)

    head = Head(None if matrix is None else matrix.astype(moments.dtype))
    if moments.far or recipe.normalize:
        offset = head.apply(np.average(features, axis=0, weights=data.weights)[None])[0]
        head = replace(head, offset=offset, normalize=recipe.normalize)
    final = head.apply(features).astype(moments.dtype, copy=False)
    rule = Rule.fit(final, data, recipe.rule, recipe.keep)
    others = tuple(fit_model(other, training, None, advance) for _, other in recipe.blend)
    blend = tuple((share, fit.model) for (share, _), fit in zip(recipe.blend, others, strict=True))
    return Fit(
        Model(training.data.samples.shape, prepared.steps, projection, head, rule, blend), solution, final, others
    )


def sweep(recipe: Recipe, prepared: Prepared, cores: list[np.ndarray], advance: Advance = silent) -> Solution:
    wiring = recipe.layout.numbered.wiring
    if recipe.scatter == "class":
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
