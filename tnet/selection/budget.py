"""The one place that fits a recipe to a budget, in numbers, bytes, flops and working memory."""

import bisect
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial

from tnet._checks import flag, number, whole
from tnet.layouts import contractions, sizing
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.layout import Layout
from tnet.model import familiarity
from tnet.model.costs import Size, stage_flops
from tnet.model.recipe import Arguments, Context, Option, Recipe
from tnet.model.stage import SCALAR_BYTES
from tnet.selection import devices, ranks
from tnet.selection.task import Task

ChooseRanks = Callable[[Recipe, sizing.Count], Layout]
"""Returns the recipe's layout at the ranks that suit it, given what the model would cost with edges of any sizes."""

_STEP_SHARE = 0.25
"""A step of preparation may take this share of what the budget leaves beyond the smallest model."""
_FLOPS_A_NUMBER = 6
"""A bound on flops counts as room for this many times fewer numbers: a distance takes three, and the network half."""
_BLEND_FLOPS = 4
"""Adding a network's evidence to a blend takes this many flops for each number of an answer."""
_NOMINAL_RANK = 2
"""While ranks are chosen, flops are counted in the order of contraction that suits this rank."""
_NARROWER = 0.75
"""A network that takes too much working memory is tried again with this share of its features."""

_CODE_BYTES = 2048
"""In integers each further network of a blend is charged so many bytes, which is about what its code takes in flash."""

_WIDEST_FLOAT = 8
"""The most bytes that a number of a step of preparation takes."""


@dataclass(frozen=True)
class Budget:
    """Bounds on a model's size, which are infinite where none was given.

    Costs are in the unit of the smallest bound, and the others are converted so that all run out together.
    `spare_bytes` of `max_bytes` are set aside for the familiarity. Working memory does not add up as costs do, so
    `holds` checks it by itself.
    """

    task: Task
    context: Context
    storage: float | None
    max_numbers: float
    max_bytes: float
    max_flops: float
    max_ram: float = math.inf
    spare_bytes: int = 0

    @classmethod
    def of(cls, task: Task, arguments: Arguments, is_elastic: bool) -> "Budget":
        """Turn the arguments `storage`, `max_bytes`, `max_flops` and `max_ram` into bounds for these samples."""
        storage = number("storage", arguments["storage"], above=True) if "storage" in arguments else None
        max_bytes = whole("max_bytes", arguments["max_bytes"]) if "max_bytes" in arguments else math.inf
        flops = number("max_flops", arguments["max_flops"], 1) // 1 if "max_flops" in arguments else math.inf
        n_values = task.n_distinct * task.given.size
        numbers = math.inf if storage is None else max(1, sizing.numbers_allowed(storage, n_values))
        context = Context(task.training, arguments, is_elastic, min(numbers, max_bytes, flops / _FLOPS_A_NUMBER))
        ram = whole("max_ram", arguments["max_ram"]) if "max_ram" in arguments else math.inf
        flag("integers", arguments.get("integers", False))
        return cls(task, context, storage, numbers, max_bytes, flops, ram, familiarity.MOST_BYTES * task.has_rule)

    @property
    def limit(self) -> int:
        """Return the most that a model may cost."""
        return int(min(self.max_numbers, self.max_bytes, self.max_flops, sys.maxsize - 1))

    def with_room_for_steps(self, least: Recipe) -> "Budget":
        """Return the budget with a bound on each step of preparation, given a recipe with the smallest layout."""
        network = Size(least.layout.n_parameters, least.layout.n_features, float_bytes=_WIDEST_FLOAT)
        bare = self._smallest(least).size(network, self.context)
        left = min(self.max_numbers - bare.numbers, (self.max_bytes - bare.bytes) / _WIDEST_FLOAT)
        return replace(self, context=replace(self.context, step_room=max(1, _STEP_SHARE * left)))

    def holding(self, least: Recipe) -> "Budget":
        """Return a budget that holds this recipe at its smallest, or raise `ValueError` with the least that does."""
        size = self.context.size(least := self._smallest(self.complete(least)))
        if (flops := self.flops(least)) > self.max_flops:
            raise sizing.TooSmall(
                f"max_flops={self.max_flops:.0f} is too small: the least that would do for these samples and settings "
                f"is max_flops={flops}."
            )
        if (n_bytes := size.bytes + self.context.code_bytes(size)) > self.max_bytes:
            raise sizing.TooSmall(
                f"max_bytes={self.max_bytes} is too small: the least that would do for these samples and settings is "
                f"max_bytes={n_bytes}."
            )
        budget = replace(self, spare_bytes=0) if n_bytes + self.spare_bytes > self.max_bytes else self
        if self.storage is None:
            return budget
        allowed = ranks.numbers_allowed(self.storage, size.numbers, self.task.given, self.task.n_distinct)
        return replace(budget, max_numbers=allowed)

    def require_ram(self, smallest: Iterable[Recipe]) -> None:
        """Raise `ValueError` unless one of these recipes, at its smallest sizes, keeps to `max_ram`."""
        recipes = (self._smallest(self.complete(recipe)) for recipe in smallest if self.max_ram < math.inf)
        ram = min((self._ram(each) for each in recipes if self.cost(each) <= self.limit), default=0)
        if ram > self.max_ram:
            raise sizing.TooSmall(
                f"max_ram={self.max_ram} is too small: the least that would do for these samples and settings is "
                f"max_ram={ram}."
            )

    def complete(self, recipe: Recipe) -> Recipe:
        """Let each kind of option fill in what the recipe leaves open."""
        for kind in self.task.kinds():
            recipe = kind.complete(recipe, self.context)
        return recipe

    def fit(self, recipe: Recipe, choose_ranks: ChooseRanks | None = None, width: float | None = None) -> Recipe | None:
        """Return the recipe at the size that the budget holds, or None if it cannot be made small enough.

        The options first say what they want. The ranks then take the room that is left, up to `width` features. Last,
        each option in turn takes the largest of its sizes that fits. If the working memory is then too large, a
        narrower network is tried.
        """
        found = self._sized(recipe, choose_ranks, width)
        while found and not self._fits_the_device(found):
            if not choose_ranks or found.layout.n_features == 1:
                return None
            least = self._smallest(replace(found, layout=ranks.with_least_ranks(found.layout)))
            width = max(1, int(_NARROWER * found.layout.n_features))
            found = self._sized(recipe, choose_ranks, width) if self._fits_the_device(least) else None
        return found

    def holds(self, recipe: Recipe) -> bool:
        """Tell whether a recipe that has its sizes keeps to all the bounds."""
        return self.cost(recipe) <= self.limit and self._fits_the_device(recipe)

    def _fits_the_device(self, recipe: Recipe) -> bool:
        return self._ram(recipe) <= min(self.max_ram, sys.maxsize)

    def _ram(self, recipe: Recipe) -> float:
        is_asked = self.context.arguments.keys() & {"max_ram", "integers"}
        return devices.most_ram(recipe, self.context) if is_asked else 0

    def _sized(self, recipe: Recipe, choose_ranks: ChooseRanks | None, width: float | None) -> Recipe | None:
        wanted = self.complete(recipe)
        if choose_ranks is not None:
            wanted = replace(wanted, layout=choose_ranks(wanted, self._cost_by_ranks(wanted, width)))
        recipe = self._smallest(wanted)
        for option in wanted.options:
            if len(choices := option.sizes(self.context)) > 1:
                count = bisect.bisect(choices, self.limit, key=partial(self._cost_with, recipe))
                recipe = recipe.with_option(choices[max(count - 1, 0)])
        return recipe if self.cost(recipe) <= self.limit else None

    def size(self, recipe: Recipe) -> tuple[int, int]:
        """Return the most numbers that the recipe's model holds with its blend, and its most bytes if it is rounded."""
        sizes = [self.context.size(member) for _, member in recipe.members]
        blending = (SCALAR_BYTES + familiarity.BYTES_A_NETWORK) * len(recipe.blend)
        return sum(size.numbers for size in sizes), sum(size.bytes for size in sizes) + blending + self.spare_bytes

    def flops(self, recipe: Recipe) -> int:
        """Return the most flops that the recipe's model takes for one sample, or 0 if no bound asks for them."""
        total = _BLEND_FLOPS * self.task.n_answers * len(recipe.members) * bool(recipe.blend)
        for _, member in recipe.members if self.max_flops < math.inf else ():
            model, prepared = devices.blank_model(member, self.context), self.task.training.prepared(member.preparation)
            total += stage_flops(model.shape, [*model.preparation, model.projection])
            total += self.context.size(member).flops - prepared.size.flops
        return total * (self.max_flops < math.inf)

    def cost(self, recipe: Recipe) -> int:
        """Return what the recipe's model costs, to compare with `limit`."""
        numbers, n_bytes = self.size(recipe)
        if "integers" in self.context.arguments:
            n_bytes += sum(self.context.code_bytes(self.context.size(member)) for _, member in recipe.members)
            n_bytes += _CODE_BYTES * len(recipe.blend)
        return self._cost_of(numbers, n_bytes, self.flops(recipe))

    def _cost_of(self, numbers: int, n_bytes: int, flops: int) -> int:
        pairs = (numbers, self.max_numbers), (n_bytes, self.max_bytes), (flops, self.max_flops)
        return math.ceil(max(used * self.limit / bound for used, bound in pairs))

    def _cost_with(self, recipe: Recipe, option: Option) -> int:
        return self.cost(recipe.with_option(option))

    def _cost_by_ranks(self, recipe: Recipe, width: float | None) -> sizing.Count:
        """Return the recipe's cost as a function of its edges' sizes. A network that is too wide costs too much."""
        wiring, widest = recipe.layout.numbered.wiring, width or self.context.size(recipe).widest_network
        nominal = (1, *recipe.layout.shape, *[_NOMINAL_RANK] * wiring.n_ranks)
        beside_cores = cache(lambda n_features: self.context.size(recipe, (0, n_features)))

        def cost(sizes: Sizes) -> int:
            if (n_features := size_of(wiring.features, sizes)) > widest:
                return sys.maxsize
            rest, cores = beside_cores(n_features), wiring.n_parameters(sizes)
            flops = _flops_with_network(rest, recipe.layout, sizes, nominal) if self.max_flops < math.inf else 0
            n_bytes = rest.bytes + cores + self.spare_bytes + self.context.code_bytes(rest)
            return self._cost_of(rest.numbers + cores, n_bytes, flops)

        return cost

    def _smallest(self, recipe: Recipe) -> Recipe:
        return replace(recipe, options=tuple(option.sizes(self.context)[0] for option in recipe.options))


def _flops_with_network(size: Size, layout: Layout, sizes: Sizes, planned_for: Sizes) -> int:
    """Add to a model's other flops those of its network, with edges of these sizes."""
    wiring = layout.numbered.wiring.without_factors() if size.is_rounded else layout.numbered.wiring
    contraction = contractions.features(wiring).most_flops((1, *sizes[1:]), planned_for)
    return size.flops + contraction + size.is_rounded * wiring.n_parameters(sizes)
