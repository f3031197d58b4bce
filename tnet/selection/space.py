"""Recipes within the budget: the first ones, and the moves from one to its neighbours."""

import itertools
import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from tnet.layouts import sizing
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.layout import resized
from tnet.layouts.schedule import is_large
from tnet.model.data.training import Memory, Training
from tnet.model.features.head import DEFAULT_SHRINKAGE, default_components
from tnet.model.preparation.step import Settings, options, prepared_shape, settings_of
from tnet.model.recipe import Recipe
from tnet.model.rules.thinning import n_kept
from tnet.model.storage import Storage
from tnet.selection.lam import GRID
from tnet.selection.structures import Structured, structures
from tnet.solver.scatter import Scatter
from tnet.solver.start import svd_start

OPTIONAL_STEPS = ["scale"]
"""The steps of preparation that are tried, at the settings that each finds worth trying."""
REDUCTIONS = ["pool"]
"""Those that make large samples smaller."""
LIFTS = ["motion", "spectrum", "pairs"]
"""Those that show the network something else of a sample. Each races beside the sample itself, and may be blended."""
REFINE_STEPS = 12
_WEAK_LAM, _SIGNAL_LAM = 30.0, 10.0
_NOISES = (None, 0.7, 0.2, 0.02)
_WEAK_WIDTHS = (12, 60, 200)
FIRST_LAM = 3.0
_SHRINKAGES = (0.03, 0.1, 0.3, 0.6, 0.9)
_LOCAL_LAMS = (0.3, 1.0)
_WIDEST = 512
_WIDEST_BOND = 24
_SPECTRUM_SAMPLES = 256
_SHARES_KEPT = (1.0, 0.75, 0.5, 0.3, 0.15)


def other_preparations(
    training: Training, settings: Settings, room: int, names: Sequence[str] | None = None
) -> list[Settings]:
    """`settings`, each time with one more of these steps; by default, of the optional ones."""
    data = training.prepared(tuple(pair for pair in settings if pair[0] != "pad")).data
    steps = (
        (name, setting) for name in names or OPTIONAL_STEPS for setting in options()[name].worth_trying(data, room)
    )
    return [settings_of(dict(settings) | {name: setting}) for name, setting in steps]


@dataclass
class Space:
    """Budgets are for the final fit, to `final`: `budget` for a network, and `whole_budget` for a blend of them.

    A step may hold `room` numbers. Ranks go by the variance in `subset`.
    `lam` and `rule` are None unless the user fixed them.
    """

    final: Training
    subset: Training
    budget: int
    whole_budget: int
    room: int
    lam: float | None
    rule: str | None
    _known: Memory = field(default_factory=Memory)

    @property
    def n_samples(self) -> int:
        return self.final.data.samples.n

    @property
    def n_classes(self) -> int:
        return self.final.data.n_classes

    def storage(self, settings: Settings) -> Storage:
        return self._known.recall(settings, lambda: self.final.prepared(settings).storage)

    def numbers(self, recipe: Recipe, sizes: Sizes | None = None) -> int:
        return self.storage(recipe.prepare).numbers(recipe, sizes) + sum(self.numbers(m) for _, m in recipe.blend)

    def size(self, recipe: Recipe, sizes: Sizes | None = None) -> int:
        """In the budget's unit."""
        return self.numbers(recipe, sizes)

    def least(self, start: Structured) -> Recipe:
        return Recipe(*start)

    def with_steps(self, settings: Settings, names: Sequence[str]) -> list[Settings]:
        return other_preparations(self.final, settings, self.room, names)

    def starts(self, settings: Settings) -> list[Structured]:
        """The structures that the budget holds behind this preparation, the plainest first."""
        found = structures(prepared_shape(self.final.data.samples.shape, settings), settings)
        usual = [start for start in found.usual if self.size(self.least(start)) <= self.budget]
        return usual or [start for start in found.smallest if self.size(self.least(start)) <= self.budget][:1]

    def seeds(self, start: Structured) -> list[Recipe]:
        """One with a head over three times as many features, and one without."""
        wanted = min(default_components(self.n_classes), max(1, int(0.93 * self.budget / self.n_samples)))
        plain = Recipe(*start, lam=FIRST_LAM if self.lam is None else self.lam, rule=self.rule or "segment")
        headed = replace(plain, shrinkage=DEFAULT_SHRINKAGE, n_components=wanted)
        return self._within([self._sized(headed, 3.5 * wanted), self._sized(plain, 2 * wanted)])

    def weak_seeds(self, start: Structured, thorough: bool) -> list[Recipe]:
        """Networks under a head, narrow and wide, on whitened modes and not, by class means and by samples."""
        plain = Recipe(*start, lam=_WEAK_LAM if self.lam is None else self.lam, shrinkage=DEFAULT_SHRINKAGE)
        every = [(None, self.n_classes - 1), *itertools.product(_NOISES[:3], _WEAK_WIDTHS)]
        kinds = every if thorough else [(None, 120), (0.2, 60)]
        found = []
        for noise, width in kinds:
            sized = self._sized(self._ruled(replace(plain, noise=noise), "mean"), width)
            found += [self._ruled(sized, rule) for rule in ([self.rule] if self.rule else ["mean", "segment"])]
        return self._within(found)

    def late_seeds(self, c: Recipe, starts: Iterable[Structured]) -> list[Recipe]:
        """Those that challenge the climb's winner, `c`."""
        return []

    def restructured(self, c: Recipe, starts: Iterable[Structured]) -> list[Recipe]:
        """The settings and width of `c`, on other structures."""
        moved = (replace(c, layout=start.layout, prepare=start.prepare) for start in starts)
        return self._within(self._sized(recipe, 1.15 * c.layout.n_features) for recipe in moved)

    def other_lams(self, c: Recipe) -> list[Recipe]:
        if self.lam is not None:
            return []
        return self._changed(c, [{"lam": lam, "scatter": "class"} for lam in GRID[1:]])

    def other_scatters(self, c: Recipe) -> list[Recipe]:
        lams = _LOCAL_LAMS if self.lam is None else [self.lam]
        return self._changed(c, [{"lam": lam, "scatter": "local"} for lam in lams])

    def other_noises(self, c: Recipe) -> list[Recipe]:
        return self._changed(c, [{"noise": noise} for noise in _NOISES])

    def other_heads(self, c: Recipe) -> list[Recipe]:
        kept = c.n_components or c.layout.n_features
        changes: list[dict[str, Any]] = [{"shrinkage": s, "n_components": kept} for s in _SHRINKAGES]
        if c.shrinkage is not None and c.rule != "mean":
            counts = {kept // 2, 3 * kept // 4, 2 * kept, self.n_classes - 1} - {0}
            changes += [{"n_components": count} for count in sorted(counts)] + [{"shrinkage": None, "n_components": 0}]
        return self._changed(c, changes)

    def other_rules(self, c: Recipe) -> list[Recipe]:
        rules = [self.rule] if self.rule else ["nearest", "segment"]
        found = [replace(self._ruled(c, rule), normalize=normalize) for normalize in (False, True) for rule in rules]
        return self._within(found if self.rule else [*found, self._ruled(c, "mean")])

    def other_ranks(self, c: Recipe) -> list[Recipe]:
        """Branches grow, shrink and trade features; bonds tighten and loosen. Variance alone misjudges these."""
        wiring = c.layout.numbered.wiring
        ranks, roots = c.layout.numbered.sizes()[wiring.n_modes + 1 :], wiring.roots
        bonds = [i for i in range(len(ranks)) if i not in roots]
        moves = [{root: factor} for root in roots for factor in (1.5, 0.67)]
        moves += [{a: f, b: 1 / f} for a, b in list(itertools.permutations(roots, 2))[:12] for f in (1.35, 2.0)]
        moves += [dict.fromkeys(roots, f ** (1 / len(roots))) for f in (2.0, 0.5)]
        moves += [{root: 0.0} for root in roots if len(roots) > 2]
        moves += [dict.fromkeys(bonds, f) for f in (1.6, 0.6) if bonds]
        scaled = ([_scaled(rank, move.get(i, 1.0)) for i, rank in enumerate(ranks)] for move in moves)
        layouts = (resized(c.layout, wiring.capped(c.layout.shape, each)) for each in scaled)
        return self._changed(c, [{"layout": layout} for layout in layouts if layout.n_features <= _WIDEST])

    def other_shares(self, c: Recipe) -> list[Recipe]:
        """Where the budget holds too few features, fewer stored projections buy more."""
        found, most = [], default_components(self.n_classes)
        for keep in () if c.rule == "mean" else _SHARES_KEPT:
            wanted = min(most, max(1, int(0.9 * self.budget / n_kept(keep, self.n_samples, self.n_classes))))
            recipe = replace(c, keep=keep, n_components=wanted, shrinkage=c.shrinkage or DEFAULT_SHRINKAGE)
            if keep != c.keep:
                structure = resized(c.layout, [1] * len(c.layout.network))
                found += [recipe, self._sized(replace(recipe, layout=structure), 3.5 * wanted)]
            if wanted >= min(most, 32, math.prod(c.layout.shape)):
                break
        return self._within(found)

    def refined(self, c: Recipe) -> list[Recipe]:
        return self._changed(c, [{"refine": REFINE_STEPS}])

    def after_refining(self, c: Recipe, starts: Iterable[Structured]) -> list[Recipe]:
        """Refinement may reorder the structures."""
        return self.restructured(c, starts)

    def _network_size(self, recipe: Recipe, width: float, sizes: Sizes) -> int:
        too_wide = size_of(recipe.layout.numbered.wiring.features, sizes) > width
        return sys.maxsize if too_wide else self.numbers(recipe, sizes)

    def _ruled(self, c: Recipe, rule: str) -> Recipe:
        """Class means differ in one direction fewer than there are classes, and need no more."""
        if (rule == "mean") == (c.rule == "mean"):
            return replace(c, rule=rule)
        count = self.n_classes - 1 if rule == "mean" else default_components(self.n_classes)
        return replace(c, rule=rule, n_components=count, shrinkage=c.shrinkage or DEFAULT_SHRINKAGE, keep=1.0)

    def _changed(self, c: Recipe, changes: Sequence[dict[str, Any]]) -> list[Recipe]:
        return self._within(replace(c, **change) for change in changes)

    def _paced(self, c: Recipe) -> Recipe:
        """Quick, where `TensorDiscriminant` would be by default."""
        return replace(c, quick=is_large(self.n_samples * self.final.data.samples.size))

    def _within(self, recipes: Iterable[Recipe]) -> list[Recipe]:
        """Those that the budget holds, once heads have given up the directions that it does not."""
        found = []
        for c in map(self._paced, recipes):
            if c.shrinkage is not None:
                bare, one = (self.numbers(replace(c, n_components=count)) for count in (0, 1))
                kept = min(c.n_components, c.layout.n_features, (self.budget - bare) // (one - bare))
                c = replace(c, n_components=max(kept, 1))
            if self.numbers(c) <= self.budget:
                found.append(c)
        return list(dict.fromkeys(found))

    def _sized(self, recipe: Recipe, width: float) -> Recipe:
        """From a layout of rank 1: at most `width` features, and the ranks that keep most variance, or most signal."""
        structure, wiring = recipe.layout, recipe.layout.numbered.wiring
        weak = recipe.noise is not None or recipe.rule == "mean"

        def spectra() -> list[Any]:
            most = min(
                _WIDEST, 4 * default_components(self.n_classes), 16 * self.budget // (1 if weak else self.n_samples) + 4
            )
            caps = [most if i in wiring.roots else _WIDEST_BOND for i in range(len(wiring.inputs))]
            sizes = (1, *structure.shape, *wiring.capped(structure.shape, caps))
            prepared = self.subset.prepared(recipe.prepare)
            if recipe.noise is not None:
                prepared = prepared.whitened(structure, recipe.noise)[0]
            scatter = (
                Scatter.signal(prepared.moments, _SIGNAL_LAM)
                if weak
                else Scatter.principal(prepared.overall, _SPECTRUM_SAMPLES)
            )
            return svd_start(wiring, sizes, scatter, every=True).spectra

        count = partial(self._network_size, recipe, min(width, _WIDEST))

        known = self._known.recall((structure, recipe.prepare, recipe.noise, weak), spectra)
        return replace(
            recipe, layout=resized(structure, sizing.grow_ranks(wiring, structure.shape, known, count, self.budget))
        )


def _scaled(rank: int, factor: float) -> int:
    """A factor other than 1 moves even a small rank by at least one."""
    if factor > 1:
        return max(rank + 1, round(rank * factor))
    return max(1, min(rank - (factor < 1), math.floor(rank * factor + 0.5)))
