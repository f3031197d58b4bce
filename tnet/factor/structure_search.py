"""The search for an array's structure, at one size or at every size: anneal over priced trees, and fit the best few."""

import bisect
import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import flag
from tnet._progress import Advance, silent
from tnet._types import Seed
from tnet.factor import alternating, annealing, fixed_sizes
from tnet.factor.alternating import Alternating
from tnet.factor.annealing import Pricing, price
from tnet.factor.completion import Completion
from tnet.factor.cutting import Shape, lengths_of, padded_length, prime_factors, smallest_tree
from tnet.factor.families import TREE_FAMILIES, family_graph, tree_graph
from tnet.factor.given import Given
from tnet.factor.sizing import Unreachable, fit_to_goal, largest_within, trimmed_further
from tnet.factor.spectra import Spectra
from tnet.factor.target import Dense, Fitted, Goal, Target
from tnet.network.canonical import leaves_first, orthonormal
from tnet.network.cut import CutNetwork
from tnet.network.edits import unused_name
from tnet.network.gauge import Gauge
from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.network.trees import Tree

_SAVING = 0.4
"""A sum saves about this share of the numbers of a node that suits it."""
_WALKS = (Pricing(2.0), Pricing(1.5, _SAVING), Pricing(1.5), Pricing(30.0))
"""Each walk prices trees in one of these ways, and the fits then decide. The last suits noise, which all edges lose."""
_STEPS = 55
"""A walk takes this many steps for each mode that the array can have."""
_WORK_PER_VALUE = 2e4
"""A walk ends sooner once its singular values have taken this many flops for each entry of the array."""
_LEAST_WORK = 3e9
"""On a small array, a walk may spend this many flops all the same."""
_LEAST_AFTER_TRIMMING = 0.9
"""The last rounds of trimming do not bring a tree below this share of its numbers."""
_FINEST = 1e-13
"""Squared errors below this are lost in the rounding of the singular values, so prices are worked out for this one."""
_LEAST_SHARE = 0.25
"""A node with a smaller share of the numbers has too little to give."""
_FINER, _LARGER = 0.18, 1.0
"""To leave the sum room, the tree is refitted with less error or more numbers, by these times the node's share."""
_MUCH_FINER = 0.3
"""Under a budget, the tree is also refitted to this share of its error."""
_SHRINKS = (0.92, 0.97)
"""While the tolerance holds, the sum keeps the first share of its terms and is fitted again, and then the second."""
_SWEEPS = 100
"""A sum takes at most this many sweeps at each size."""
_LARGEST_SHARE, _MOST_NUMBERS = 0.25, 200_000
"""The largest network holds this share of the array's known entries, but no more numbers than the second figure."""
_SIZES_A_DOUBLING = 1.0
"""At an effort of 1, so many sizes are tried for each doubling of the numbers."""


class _Candidate(NamedTuple):
    """A fit, and the tree that it has unless it is of a named family."""

    fitted: Fitted
    tree: Tree | None = None


@dataclass
class Finder:
    """A search for networks of one array. Later goals share the singular values and the trees of earlier ones.

    Those goals must therefore ask for no less error, and for no more numbers.
    """

    target: Dense
    split: bool
    advance: Advance
    _spectra: dict[Shape, Spectra] = field(default_factory=dict)
    _winners: list[Tree] = field(default_factory=list)

    def best(self, goal: Goal, is_brief: bool = False) -> Fitted:
        """Return the network that serves the goal best. It is at least as good as each family of trees, and as CP.

        A brief search, which is one of many, tries only Tucker and takes half of the walks.
        """

        def rank(candidate: _Candidate) -> tuple[float, ...]:
            return goal.rank(candidate.fitted)

        found = self._of_families(goal, TREE_FAMILIES[:1] if is_brief else TREE_FAMILIES)
        for lengths in self._shapes():
            for pricing in _WALKS[:2] if is_brief else _WALKS:
                best = min(found, key=rank).fitted
                self.advance(f"best so far {best.network.n_parameters:,} numbers, error {best.error:.3g}")
                tree = self._walk(lengths, goal.tol or best.error, best.network.n_parameters, pricing)
                if tree not in (candidate.tree for candidate in found):
                    with contextlib.suppress(Unreachable):
                        found.append(self._fit(tree, goal))
                self._winners += filter(None, [min(found, key=rank).tree])
        self._spectra = {} if goal.tol else self._spectra  # One tolerance has no later goals, and the fits need room.
        winner, promising = min(found, key=rank), min(found, key=partial(_promise, goal))
        tucker = found[0] if goal.tol is None and not is_brief and found[0] is not promising else None
        del found
        summed = self._finished(promising, goal, with_sum=True)
        is_small = summed.network.n_parameters < _LEAST_AFTER_TRIMMING * winner.fitted.network.n_parameters
        is_enough = winner is promising or (goal.tol and is_small)
        best = summed if is_enough else min(summed, self._finished(winner, goal, with_sum=False), key=goal.rank)
        if tucker:  # A budget's prices undervalue a core that it cannot hold whole.
            best = min(best, self._finished(tucker, goal, with_sum=True), key=goal.rank)
        return self._or_cp(best, goal)

    def smallest(self) -> Network:
        """Return the graph of the smallest network that the search can reach."""
        tree = smallest_tree(self._shapes()) if self.split else Tree.of([[length] for length in self._shapes()[0]])
        return self._with_cuts(tree_graph(Tree.of(tree.axes, map(range, range(len(tree.shape))))), tree)

    def least_numbers(self) -> int:
        """Count the numbers of the smallest network that the search can reach."""
        return self.smallest().n_parameters

    def _of_families(self, goal: Goal, families: Sequence[str]) -> list[_Candidate]:
        """Fit the named families. Under a budget that holds none of them, fit the smallest tree."""
        found, failure, shape = [], None, self.target.values.shape
        for family in (*families, *["cp"] * self.target.nonnegative):
            try:
                found.append(_Candidate(fit_to_goal(self.target, family_graph(family, shape, 1), goal)))
            except Unreachable as error:
                failure = error
        if failure and not found and goal.tol is not None:
            raise failure
        return found or [self._fit(smallest_tree(self._shapes()), goal)]

    def _or_cp(self, best: Fitted, goal: Goal) -> Fitted:
        """Return a CP if it serves the goal better. A first fit, which gives up early, tells whether it may."""
        cp, most = family_graph("cp", self.target.shape, 1), goal.max_parameters or best.network.n_parameters - 1
        enough = goal.tol or best.error
        if len(cp) < 3 or most < cp.n_parameters or enough < fixed_sizes.EXACT or self.target.nonnegative:
            return best
        if (first := fixed_sizes.fit(self.target, largest_within(cp, most), enough)).error > enough:
            return best
        with contextlib.suppress(Unreachable):
            return min(best, first, fit_to_goal(self.target, cp, goal), key=goal.rank)
        return first

    def _shapes(self) -> list[Shape]:
        """Return the array's shape, and if axes may be cut, that shape with its awkward axes padded."""
        shape = self.target.values.shape
        return list(dict.fromkeys([shape, tuple(map(padded_length, shape))][: 1 + self.split]))

    def _walk(self, lengths: Shape, error: float, numbers: int, pricing: Pricing) -> Tree:
        """Anneal for a tree that reaches this error in fewer numbers, from the cheapest seed or earlier winner."""
        allowed = max(error**2, _FINEST)
        if lengths not in self._spectra:
            # The two nodes at a bond of rank r hold at least 2r² numbers. Prices are rough, so this allows for more.
            values, most_rank = self.target.padded(lengths).values, math.isqrt(numbers) + 1
            self._spectra[lengths] = Spectra(values, allowed, most_rank, self.target.random)
        spectra, earlier = self._spectra[lengths], [tree for tree in self._winners if lengths_of(tree) == lengths]
        priced = partial(price, spectra=spectra, allowed=allowed, pricing=pricing)
        starts = [*earlier[-1:], *annealing.seeds(lengths, self.split)]
        n_modes = sum(len(prime_factors(length)) if self.split else 1 for length in lengths)
        walker = annealing.Annealing(priced, _tidy, self.split, Random(int(self.target.random.integers(2**32))))
        return walker.walk(starts, spectra, _STEPS * n_modes, max(_WORK_PER_VALUE * math.prod(lengths), _LEAST_WORK))

    def _fit(self, tree: Tree, goal: Goal) -> _Candidate:
        target, goal, scale = self._target_for(tree, goal)
        network, error = fit_to_goal(target, tree_graph(self._unpadded(tree)), goal, is_rough=True)
        return _Candidate(Fitted(network, error * scale), tree)

    def _finished(self, candidate: _Candidate, goal: Goal, with_sum: bool) -> Fitted:
        """Trim a tree for the last time, perhaps try a sum in place of its largest node, and record its cuts."""
        (network, error), tree = candidate
        self.advance(f"finishing a network of {network.n_parameters:,} numbers")
        target, goal, scale = (self.target, goal, 1.0) if tree is None else self._target_for(tree, goal)
        if fixed_sizes.svd_steps(target, network) and (goal.tol or error > fixed_sizes.EXACT):
            trimmed = trimmed_further(target, fixed_sizes.polished(target, network), goal)
            network, error = with_summed_node(target, trimmed, goal) if with_sum else trimmed
            error *= scale
        network = fixed_sizes.without_idle_nodes(network)
        return Fitted(network if tree is None else self._with_cuts(network, tree), error)

    def _with_cuts(self, network: Network, tree: Tree) -> Network:
        if len(tree.shape) == len(tree.axes):
            return network
        return CutNetwork(network, network.output, self.target.values.shape, list(map(len, tree.axes)))

    def _target_for(self, tree: Tree, goal: Goal) -> tuple[Dense, Goal, float]:
        """Return the target in the tree's modes, the goal there, and the factor that turns its errors into ours."""
        tree = self._unpadded(tree)
        target = self.target.padded(lengths_of(tree)).reshaped(tree.shape)
        scale = math.sqrt(target.square / self.target.square)
        return target, goal._replace(tol=goal.tol and goal.tol / scale), scale

    def _unpadded(self, tree: Tree) -> Tree:
        """Take the padding off the axes that the tree does not cut."""
        pairs = zip(tree.axes, self.target.values.shape, strict=True)
        return Tree.of([parts if parts[1:] else [length] for parts, length in pairs], tree.groups)


def completed(target: Dense, split: bool, advance: Advance, most: float = math.inf) -> Network:
    """Return the network of at most so many numbers that predicts held-out entries best: a tree, or else CP."""
    cp = family_graph("cp", target.values.shape, 1)

    def starts(guess: Target, numbers: int) -> Iterator[Network]:
        assert isinstance(guess, Dense)
        goal = Goal(max_parameters=numbers)
        yield Finder(guess, split, silent).best(goal, is_brief=True).network
        if numbers >= cp.n_parameters:
            yield fit_to_goal(guess, cp, goal).network

    completion, least = Completion(target, advance), Finder(target, split, silent).least_numbers()
    return completion.finished(completion.at_the_best_size(starts, least, most)).network


def _promise(goal: Goal, candidate: _Candidate) -> float:
    """Guess how well a tree will do once a sum replaces its largest node. Error goes about as size to the -1/4."""
    network, error = candidate.fitted
    left = 1 - _SAVING * largest_node(network)[1]
    return error * left**0.25 if goal.tol is None else network.n_parameters * left


def _tidy(tree: Tree) -> Tree:
    """Remove what can only waste numbers: a core with one edge, a core between two nodes, and idle cuts."""
    tree = tree.remove_node(frozenset(range(len(tree.shape))))
    match tree.members[None]:
        case [frozenset(), frozenset() as second]:
            tree = tree.remove_node(second)
    return tree.without_idle_cuts()


def largest_node(network: Network) -> tuple[str, float]:
    """Return the name of the largest node that has three or more edges to speak of, and its share of the numbers."""
    sizes = {node.name: math.prod(node.shape) * (sum(size > 1 for size in node.shape) > 2) for node in network}
    name = max(sizes, key=sizes.__getitem__)
    return name, sizes[name] / network.n_parameters


def with_summed_node(target: Dense, fitted: Fitted, goal: Goal) -> Fitted:
    """Try a CP decomposition in place of the tree's largest node, and return the better fit.

    The tree is first fitted more finely, to leave the sum room. A budget also tries a much finer one, as a tolerance
    would find it: a node that is too large for the budget may be a short sum.
    """
    if target.has_gaps:
        return fitted
    (tol, most), share = goal, largest_node(fitted.network)[1]
    larger = Goal(tol and tol * (1 - _FINER * share), most and int(most * (1 + _LARGER * share)))
    finer = [larger] * (share >= _LEAST_SHARE)
    finer += [Goal(_MUCH_FINER * fitted.error)] * (tol is None)
    trees = (fit_to_goal(target, fitted.network, each, is_rough=True).network for each in finer)
    room = most or fitted.network.n_parameters - 1
    return min([fitted, *filter(None, (_summed(target, tree, room, tol) for tree in trees))], key=goal.rank)


def _summed(target: Dense, tree: Network, most: int, tol: float | None) -> Fitted | None:
    """Return the tree with a sum in place of its largest node, in at most so many numbers, or None if they are too few.

    The other nodes are first made isometries toward that node. Its error and theirs then add in squares, so the sum is
    fitted to the small node and not to the array. That does not hold where there are gaps.
    """
    name, label = largest_node(tree)[0], unused_name("r", tree.sizes)
    edges, sizes = tree[name].labels, tree.sizes

    def terms(count: int) -> list[Node]:
        return [Node(f"{name}.{axis}", (e, label), shape=(sizes[e], count)) for axis, e in enumerate(edges)]

    def with_terms(others: Sequence[Node], factors: Sequence[Node]) -> Network:
        return fixed_sizes.without_idle_nodes(Network([*(n for n in others if n.name != name), *factors], tree.output))

    bare = fixed_sizes.with_sizes(tree, {}).nodes
    count = bisect.bisect(range(1, most), most, key=lambda count: with_terms(bare, terms(count)).n_parameters)
    if not count:
        return None
    polished, error = fixed_sizes.polished(target, tree)
    nodes = {n.name: n for n in orthonormal(polished.nodes, leaves_first(polished.nodes, tree.output, name) or [])}
    small = replace(target, values=np.ascontiguousarray(nodes[name].array))
    spare = 0.0 if tol is None else (tol**2 - error**2) * target.square
    found = _fewest_terms(small, Network(terms(count), edges), math.sqrt(max(spare, 0.0) / small.square))
    return target.fitted(with_terms(list(nodes.values()), found.nodes))


def _fewest_terms(target: Dense, graph: Network, tol: float) -> Network:
    """Fit a sum of outer products, and then drop its weakest terms for as long as the rest can make up for them."""
    sweeps, [label] = target.max_iter or _SWEEPS, fixed_sizes.inner_edges(graph)
    best = Alternating(target, graph).fit(alternating.random_start(target, graph, True), sweeps, 0.0, tol)
    for shrink in _SHRINKS:
        while best.error <= tol and (count := int(shrink * best.network.sizes[label])):
            fewer = Network(Gauge(best.network.nodes, graph.output).cut({label: count}), graph.output)
            if (found := Alternating(target, fewer).fit(fewer, sweeps, 0.0, tol)).error > tol:
                break
            best = found
    return best.network


def best_at_every_size(
    array: ArrayLike, split: bool, effort: float, random_state: Seed, advance: Advance
) -> list[Fitted]:
    """Return networks in the array's own scale, the smallest first, of which each has less error than all before it.

    The largest is found first. The others reuse its singular values, and each starts from the tree of the last.
    """
    given, split = Given.of(array, random_state=random_state), flag("split", split)
    target = given.target
    if not isinstance(target, Dense):
        raise ValueError("A frontier needs a whole array; for a sparse one, call decompose at each size.")
    given.warn_of_empty_slices()
    if not target.square:
        return [Fitted(given.restored(fixed_sizes.zeros_like(Finder(target, split, advance).smallest())), 0.0)]
    if target.known is not None:
        target = target.filled_by(completed(target, False, advance))
    finder, found = Finder(target, split, advance), list[Fitted]()
    least = finder.least_numbers()
    most = max(min(_LARGEST_SHARE * target.n_known, _MOST_NUMBERS), 2 * least)
    for size in np.geomspace(most, least, 1 + math.ceil(effort * _SIZES_A_DOUBLING * math.log2(most / least))):
        if not found or round(size) < found[-1].network.n_parameters:
            found.append(finder.best(Goal(max_parameters=round(size)), is_brief=True))
    kept: list[Fitted] = []
    for fitted in sorted(found, key=lambda each: (each.network.n_parameters, each.error)):
        if not kept or kept[-1].error > max(fitted.error, fixed_sizes.EXACT):
            kept.append(Fitted(given.restored(fitted.network), fitted.error))
    return kept
