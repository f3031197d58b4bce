"""Fitting an array with gaps. Some known entries are held out, and choose the regularisation and the size."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tnet._progress import Advance
from tnet.factor import fixed_sizes
from tnet.factor.alternating import Alternating
from tnet.factor.target import Fitted, Target
from tnet.network.cut import CutNetwork, with_nodes
from tnet.network.graph import Network

Starts = Callable[[Target, int], Iterable[Network]]
"""Gives networks of at most so many numbers that are fitted to a target without gaps."""

_HELD_OUT, _MOST_HELD_OUT = 0.1, 20_000
"""This share of the known entries is held out, up to a count that tells errors apart to about 1%."""
_FIRST_SHRINKAGE, _SHRINKAGE_STEP, _MOST_STEPS = 3.0, 3.0, 6
"""The first strength of the ridge, the factor between one strength and the next, and the most steps either way."""
_SWEEPS, _PATIENCE = 12, 2e-3
"""The fit goes on in runs of this many sweeps, or until a sweep gains less than this share."""
_MOST_RUNS = 40
"""At one strength, the held-out error stops falling long before this many runs unless it is on its way to zero."""
_GAIN = 0.01
"""A longer fit, another strength or a larger size must lower the held-out error by this share."""
_GROWTH, _TRIES = 1.7, 2
"""Sizes grow by this factor, until so many in a row have not gained."""


class Trial(NamedTuple):
    """A network that has not seen the held-out entries, its relative `error` on them, and the ridge that it had."""

    network: Network
    error: float
    shrinkage: float


class Completion:
    """A target with gaps, of whose known entries a few are set aside."""

    def __init__(self, target: Target, advance: Advance) -> None:
        assert target.known is not None
        known = np.flatnonzero(target.known)
        held = target.random.choice(known, min(int(_HELD_OUT * len(known)), _MOST_HELD_OUT), replace=False)
        seen = target.known.copy()
        seen.flat[held] = False
        self.target, self.advance, self._held = target, advance, np.sort(held if len(held) else known)
        self._training = with_first_guess(replace(target, known=seen))

    def at_its_sizes(self, graph: Network) -> Trial:
        """Fit a graph at its own sizes, with the regularisation that does best on the held-out entries."""
        rough = replace(self._training, known=None, max_iter=2)
        return self._regularised(fixed_sizes.fit(rough, graph).network, _FIRST_SHRINKAGE)

    def at_the_best_size(self, starts: Starts, least: int, most: float = math.inf) -> Trial:
        """Try larger and larger networks, each started from the best guess so far, while they gain."""
        clear_gain = max(_GAIN, 0.5 / math.sqrt(len(self._held)))  # Few entries show less than this by chance.
        size, tried, best, in_vain = least, set[tuple[object, ...]](), None, 0
        while best is None or (
            in_vain < _TRIES and size < min(most, self.target.n_known) and best.error > fixed_sizes.EXACT
        ):
            size, trials = int(min(_GROWTH * size + 1, most)), []
            for start in starts(replace(self._training, known=None, max_iter=_SWEEPS), size):
                if (key := tuple((node.labels, node.shape) for node in start)) not in tried:
                    tried.add(key)
                    trials.append(self._regularised(start, _FIRST_SHRINKAGE))
            if trials:
                found, in_vain = min(trials, key=lambda trial: trial.error), in_vain + 1
                self.advance(f"{found.network.n_parameters:,} numbers, held-out error {found.error:.3g}")
                if best is None or found.error < (1 - clear_gain) * best.error:
                    best, in_vain, self._training = found, 0, self._training.filled_by(found.network)
        return best

    def finished(self, trial: Trial) -> Fitted:
        """Fit a trial further, to all the known entries."""
        return _swept(replace(self.target, shrinkage=trial.shrinkage), trial.network)

    def _regularised(self, start: Network, shrinkage: float) -> Trial:
        """Fit at one strength of the ridge. Then weaken it while that gains, or else strengthen it while that does."""
        first = best = self._settled(start, shrinkage)
        for factor in (1 / _SHRINKAGE_STEP, _SHRINKAGE_STEP):
            for _ in range(_MOST_STEPS if best is first and first.error > fixed_sizes.EXACT else 0):
                if (other := self._settled(best.network, factor * best.shrinkage)).error > (1 - _GAIN) * best.error:
                    break
                best = other
        return best

    def _settled(self, network: Network, shrinkage: float) -> Trial:
        """Fit in runs, for as long as the held-out error falls."""
        target, right = replace(self._training, shrinkage=shrinkage), self.target.values.flat[self._held]
        trials: list[Trial] = []
        for _ in range(math.ceil((self.target.max_iter or _MOST_RUNS * _SWEEPS) / _SWEEPS)):
            network = _swept(target, network).network
            error = np.linalg.norm(network.contract().flat[self._held] - right) / (np.linalg.norm(right) or 1.0)
            trials.append(Trial(network, float(error), shrinkage))
            if error < fixed_sizes.EXACT or (trials[1:] and error > (1 - _GAIN) * trials[-2].error):
                break
        return min(trials, key=lambda trial: trial.error)


def with_first_guess(target: Target) -> Target:
    """Fill the gaps from the known entries alone: with their mean, plus what each slice of each axis adds to it."""
    assert target.known is not None
    known, guess = target.known, np.zeros_like(target.values)
    for kept in (None, *range(known.ndim)):
        others = tuple(axis for axis in range(known.ndim) if axis != kept)
        left = np.sum(target.values - guess, others, where=known, keepdims=True)
        guess += left / (known.sum(others, keepdims=True) + (kept is not None))
    return replace(target, values=np.where(known, target.values, np.maximum(guess, 0) if target.nonnegative else guess))


def _swept(target: Target, start: Network) -> Fitted:
    """Take one run of sweeps, in the modes of the network if it cuts the target's axes."""
    plain = Network(start.nodes, start.output)
    padded = target.padded(start.padded_shape) if isinstance(start, CutNetwork) else target
    solver = Alternating(padded.reshaped(plain.shape), plain)
    network, error = solver.fit(plain, min(target.max_iter or _SWEEPS, _SWEEPS), _PATIENCE)
    return Fitted(with_nodes(start, network), error)
