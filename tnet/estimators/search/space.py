"""Candidates within the budget: the first ones, and the moves from one to its neighbours."""

import itertools
import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tnet.estimators.discriminant import stored_numbers
from tnet.estimators.head import DEFAULT_SHRINKAGE, default_components
from tnet.estimators.lam import GRID
from tnet.estimators.recipe import Recipe
from tnet.estimators.thinning import n_kept
from tnet.layouts import sizing
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.layout import Layout, resized
from tnet.solver.moments import Moments
from tnet.solver.scatter import Scatter
from tnet.solver.start import svd_start

_FIRST_LAM = 3.0
_SHRINKAGES = (0.03, 0.1, 0.3, 0.6, 0.9)
_LOCAL_LAMS = (0.3, 1.0)
_WIDEST = 512
_WIDEST_BOND = 24
_SPECTRUM_SAMPLES = 256
_SHARES_KEPT = (1.0, 0.75, 0.5, 0.3, 0.15)
REFINE_STEPS = 12


@dataclass(frozen=True)
class Candidate:
    layout: Layout
    recipe: Recipe

    def settings(self) -> dict[str, Any]:
        """As arguments of `TensorDiscriminant`, leaving out the options that are off."""
        r, plain = self.recipe, Recipe()
        head = {} if r.shrinkage is None else {"whiten": r.shrinkage, "n_components": r.n_components}
        options = {
            k: getattr(r, k)
            for k in ("scatter", "refine", "normalize", "rule", "keep")
            if getattr(r, k) != getattr(plain, k)
        }
        return {"lam": r.lam, **head, **options}


@dataclass
class Space:
    """`n_samples` and `budget` are those of the final fit. `lam` and `rule` are None unless the user fixed them."""

    moments: Moments
    n_samples: int
    n_classes: int
    budget: int
    far: bool
    lam: float | None
    rule: str | None

    def __post_init__(self) -> None:
        self._spectra: dict[Layout, list[np.ndarray]] = {}
        self.first = Recipe(_FIRST_LAM if self.lam is None else self.lam, rule=self.rule or "segment")

    def numbers(self, layout: Layout, recipe: Recipe, sizes: Sizes | None = None) -> int:
        centred, n_stored = self.far or recipe.normalize, n_kept(recipe.keep, self.n_samples, self.n_classes)
        return stored_numbers(layout.numbered.forest, n_stored, recipe, centred, sizes or layout.numbered.sizes())

    def seeds(self, structure: Layout) -> list[Candidate]:
        """One with a head over three times as many features, and one without."""
        wanted = min(default_components(self.n_classes), max(1, int(0.93 * self.budget / self.n_samples)))
        headed = replace(self.first, shrinkage=DEFAULT_SHRINKAGE, n_components=wanted)
        return self._within(
            self._sized(structure, recipe, width)
            for recipe, width in ((headed, 3.5 * wanted), (self.first, 2 * wanted))
        )

    def restructured(self, c: Candidate, structures: Iterable[Layout]) -> list[Candidate]:
        """The settings and width of `c`, on other structures."""
        return self._within(self._sized(s, c.recipe, 1.15 * c.layout.n_features) for s in structures)

    def other_lams(self, c: Candidate) -> list[Candidate]:
        if self.lam is not None:
            return []
        return self._changed(c, [{"lam": lam, "scatter": "class"} for lam in GRID[1:]])

    def other_scatters(self, c: Candidate) -> list[Candidate]:
        lams = _LOCAL_LAMS if self.lam is None else [self.lam]
        return self._changed(c, [{"lam": lam, "scatter": "local"} for lam in lams])

    def other_heads(self, c: Candidate) -> list[Candidate]:
        kept = c.recipe.n_components or c.layout.n_features
        changes: list[dict[str, Any]] = [{"shrinkage": s, "n_components": kept} for s in _SHRINKAGES]
        if c.recipe.shrinkage is not None:
            counts = {kept // 2, 3 * kept // 4, 2 * kept, self.n_classes - 1} - {0}
            changes += [{"n_components": count} for count in sorted(counts)] + [{"shrinkage": None, "n_components": 0}]
        return self._changed(c, changes)

    def other_rules(self, c: Candidate) -> list[Candidate]:
        rules = [self.rule] if self.rule else ["nearest", "segment"]
        return self._changed(c, [{"normalize": n, "rule": rule} for n in (False, True) for rule in rules])

    def other_ranks(self, c: Candidate) -> list[Candidate]:
        """Branches grow, shrink and trade features; bonds tighten and loosen. Variance alone misjudges these."""
        forest, ranks = c.layout.numbered.forest, c.layout.numbered.sizes()[c.layout.numbered.forest.n_modes + 1 :]
        roots = forest.roots
        bonds = [i for i in range(len(ranks)) if i not in roots]
        moves = [{root: factor} for root in roots for factor in (1.5, 0.67)]
        moves += [{a: f, b: 1 / f} for a, b in list(itertools.permutations(roots, 2))[:12] for f in (1.35, 2.0)]
        moves += [dict.fromkeys(roots, f ** (1 / len(roots))) for f in (2.0, 0.5)]
        moves += [{root: 0.0} for root in roots if len(roots) > 2]
        moves += [dict.fromkeys(bonds, f) for f in (1.6, 0.6) if bonds]
        layouts = (
            resized(
                c.layout, forest.capped(c.layout.shape, [_scaled(r, move.get(i, 1.0)) for i, r in enumerate(ranks)])
            )
            for move in moves
        )
        return self._within(Candidate(layout, c.recipe) for layout in layouts if layout.n_features <= _WIDEST)

    def other_shares(self, c: Candidate) -> list[Candidate]:
        """Where the budget holds too few features, fewer stored projections buy more."""
        found, most = [], default_components(self.n_classes)
        for keep in _SHARES_KEPT:
            wanted = min(most, max(1, int(0.9 * self.budget / n_kept(keep, self.n_samples, self.n_classes))))
            recipe = replace(
                c.recipe, keep=keep, n_components=wanted, shrinkage=c.recipe.shrinkage or DEFAULT_SHRINKAGE
            )
            if keep != c.recipe.keep:
                structure = resized(c.layout, [1] * len(c.layout.network))
                found += [Candidate(c.layout, recipe), self._sized(structure, recipe, 3.5 * wanted)]
            if wanted >= min(most, 32, math.prod(c.layout.shape)):
                break
        return self._within(found)

    def refined(self, c: Candidate) -> list[Candidate]:
        return self._changed(c, [{"refine": REFINE_STEPS}])

    def _changed(self, c: Candidate, changes: Sequence[dict[str, Any]]) -> list[Candidate]:
        return self._within(Candidate(c.layout, replace(c.recipe, **change)) for change in changes)

    def _within(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Those that the budget holds, once heads have given up the directions that it does not."""
        found = []
        for c in candidates:
            if c.recipe.shrinkage is not None:
                each = self.numbers(c.layout, replace(c.recipe, n_components=1)) - c.layout.n_parameters
                kept = min(c.recipe.n_components, c.layout.n_features, (self.budget - c.layout.n_parameters) // each)
                c = Candidate(c.layout, replace(c.recipe, n_components=max(kept, 1)))
            if self.numbers(c.layout, c.recipe) <= self.budget:
                found.append(c)
        return list(dict.fromkeys(found))

    def _sized(self, structure: Layout, recipe: Recipe, width: float) -> Candidate:
        """With at most `width` features, and the ranks that keep most variance."""
        forest = structure.numbered.forest
        if structure not in self._spectra:
            most = min(_WIDEST, 4 * default_components(self.n_classes), 16 * self.budget // self.n_samples + 4)
            caps = [most if i in forest.roots else _WIDEST_BOND for i in range(len(forest.inputs))]
            sizes = (1, *structure.shape, *forest.capped(structure.shape, caps))
            scatter = Scatter.principal(self.moments, _SPECTRUM_SAMPLES)
            self._spectra[structure] = svd_start(forest, sizes, scatter, every=True).spectra

        def count(sizes: Sizes) -> int:
            too_wide = size_of(forest.features, sizes) > min(width, _WIDEST)
            return sys.maxsize if too_wide else self.numbers(structure, recipe, sizes)

        ranks = sizing.grow_ranks(forest, structure.shape, self._spectra[structure], count, self.budget)
        return Candidate(resized(structure, ranks), recipe)


def _scaled(rank: int, factor: float) -> int:
    """A factor other than 1 moves even a small rank by at least one."""
    if factor > 1:
        return max(rank + 1, round(rank * factor))
    return max(1, min(rank - (factor < 1), math.floor(rank * factor + 0.5)))
