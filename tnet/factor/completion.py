"""Fitting an array with gaps. Some known entries are held out, and choose the regularisation and the size."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tnet._progress import Advance
from tnet.factor import fixed_sizes
from tnet.factor.alternating import Alternating, random_start, widen
from tnet.factor.target import Fitted, Target
from tnet.network.cut import over_parts, with_nodes
from tnet.network.gauge import Gauge
from tnet.network.graph import Network
from tnet.network.node import values_of

Starts = Callable[[Target, int], Iterable[Network]]
"""Gives networks of at most so many numbers that are fitted to a target without gaps."""

_HELD_OUT, _MOST_HELD_OUT = 0.1, 20_000
"""This share of the known entries is held out, up to a count that tells errors apart to about 1%."""
_FIRST_SHRINKAGES, _CLEAR_GAIN = (3.0, 0.1), 0.1
"""The first strengths of the ridge. A strong one can wipe out a weak term for good, which shows as this gain."""
_SHRINKAGE_STEP, _MOST_STEPS = 3.0, 6
"""The factor between one strength and the next, and the most steps either way."""
_SWEEPS, _PATIENCE = 12, 2e-3
"""The fit goes on in runs of this many sweeps, or until a sweep gains less than this share."""
_MOST_RUNS = 40
"""At one strength, the held-out error stops falling long before this many runs unless it is on its way to zero."""
_GAIN = 0.01
"""A longer fit, another strength or a larger size must lower the held-out error by this share."""
_USELESS, _FEWEST_TO_TELL = 0.95, 20
"""A relative error above the first figure, on at least so many held-out entries, gets a warning."""
_RISE = 0.002
"""On the way to its optimum, a fit's held-out error may rise by this share without that being overfitting."""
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
        count = min(int(_HELD_OUT * target.n_known), _MOST_HELD_OUT)
        held = np.isin(np.arange(target.n_known), target.random.choice(target.n_known, count, replace=False))
        self.target, self.advance, self._n_held = target, advance, count or target.n_known
        self._held, self._training = target.keeping(held if count else ~held), target.keeping(~held)

    def at_its_sizes(self, graph: Network) -> Trial:
        """Fit a graph at its own sizes, with the regularisation that does best on the held-out entries."""
        rough = self._training.guessed(2)
        best = self._first_trial(fixed_sizes.fit(rough, graph).network)
        for _ in range(fixed_sizes.n_starts(Alternating(self._training, graph)) - 1):
            if best.error > fixed_sizes.EXACT:
                start = Alternating(rough, graph).fit(random_start(rough, graph, informed=False), _SWEEPS, 0.0).network
                best = min(best, self._settled(start, _FIRST_SHRINKAGES[0]), key=lambda trial: trial.error)
        if best.error > fixed_sizes.EXACT and not self.target.nonnegative:  # The weakest directions get a new start.
            gauge = Gauge(best.network.nodes, graph.output)
            narrow = gauge.cut({label: max(1, len(each.shares) - 1) for label, each in gauge.spectra.items()})
            start = widen(rough, Network(narrow, graph.output), graph)
            best = _clearly_better(best, self._settled(start, _FIRST_SHRINKAGES[1]))
        return self._regularised(best)

    def at_the_best_size(self, starts: Starts, least: int, most: float = math.inf) -> Trial:
        """Try larger and larger networks, each started from the best guess so far, while they gain."""
        clear_gain = max(_GAIN, 0.5 / math.sqrt(self._n_held))  # Few entries show less than this by chance.
        size, tried, best, in_vain, chosen = least, set[tuple[object, ...]](), None, 0, least

        def best_of(size: int) -> Trial | None:
            trials = []
            for start in starts(self._training.guessed(_SWEEPS), size):
                if (key := tuple((node.labels, node.shape) for node in start)) not in tried:
                    tried.add(key)
                    trials.append(self._regularised(self._first_trial(start)))
                    self.advance(f"{start.n_parameters:,} numbers, held-out error {trials[-1].error:.3g}")
            return min(trials, key=lambda trial: trial.error, default=None)

        largest = min(most, self.target.n_known)
        while best is None or (in_vain < _TRIES and size < largest and best.error > fixed_sizes.EXACT):
            if found := best_of(size := int(min(_GROWTH * size + 1, most))):
                in_vain += 1
                if best is None or found.error < (1 - clear_gain) * best.error:
                    best, in_vain, chosen, self._training = found, 0, size, self._training.filled_by(found.network)
        between = best_of(max(least, int(chosen / math.sqrt(_GROWTH))))  # The last step may have gone too far.
        return between if between and between.error < max((1 + clear_gain) * best.error, fixed_sizes.EXACT) else best

    def finished(self, trial: Trial) -> Fitted:
        """Fit a trial on to its optimum, unless the held-out error rises on the way, and then to all known entries."""
        target, network, least = replace(self._training, shrinkage=trial.shrinkage), trial.network, trial.error
        error, sweeps = math.inf, fixed_sizes.sweeps(Alternating(target.in_modes_of(network), over_parts(network)))
        for _ in range(sweeps // _SWEEPS if least > fixed_sizes.EXACT else 0):
            further = _swept(target, network, fixed_sizes.FINAL_PATIENCE)
            if (held_out := self._held_out_error(further.network)) > (1 + _RISE) * least:
                break
            network, least, error, before = further.network, min(least, held_out), further.error, error
            if abs(before - error) < fixed_sizes.FINAL_PATIENCE * error or least < fixed_sizes.EXACT:
                break
        if least > _USELESS and self._n_held >= _FEWEST_TO_TELL:
            text = f"The fit's error on held-out entries is {least:.2g}, so it fills the gaps no better than zeros."
            warnings.warn(f"{text} Give more entries, or try lower ranks or another structure.", stacklevel=5)
        return _swept(replace(self.target, shrinkage=trial.shrinkage), network, fixed_sizes.FINAL_PATIENCE)

    def _first_trial(self, start: Network) -> Trial:
        """Fit a start under a strong ridge, and unless that is exact, under a weak one. Return the clearly better."""
        strong = self._settled(start, _FIRST_SHRINKAGES[0])
        is_exact = strong.error <= fixed_sizes.EXACT
        return strong if is_exact else _clearly_better(strong, self._settled(start, _FIRST_SHRINKAGES[1]))

    def _regularised(self, first: Trial) -> Trial:
        """Weaken a trial's ridge while that gains, or else strengthen it while that does."""
        best = first
        for factor in (1 / _SHRINKAGE_STEP, _SHRINKAGE_STEP):
            for _ in range(_MOST_STEPS if best is first and first.error > fixed_sizes.EXACT else 0):
                if (other := self._settled(best.network, factor * best.shrinkage)).error > (1 - _GAIN) * best.error:
                    break
                best = other
        return best

    def _settled(self, network: Network, shrinkage: float) -> Trial:
        """Fit in runs, for as long as the held-out error falls."""
        target, trials = replace(self._training, shrinkage=shrinkage), list[Trial]()
        for _ in range(math.ceil((self.target.max_iter or _MOST_RUNS * _SWEEPS) / _SWEEPS)):
            network = _swept(target, network).network
            error = self._held_out_error(network)
            trials.append(Trial(network, error, shrinkage))
            if error < fixed_sizes.EXACT or (trials[1:] and error > (1 - _GAIN) * trials[-2].error):
                break
        return min(trials, key=lambda trial: trial.error)

    def _held_out_error(self, network: Network) -> float:
        held, plain = self._held.in_modes_of(network), over_parts(network)
        found = held.evaluation(plain).run(list(map(values_of, plain)))
        return float(np.linalg.norm(found - held.known_values)) / math.sqrt(held.square or 1.0)


def _clearly_better(incumbent: Trial, challenger: Trial) -> Trial:
    return challenger if challenger.error < (1 - _CLEAR_GAIN) * incumbent.error else incumbent


def _swept(target: Target, start: Network, patience: float = _PATIENCE) -> Fitted:
    """Take one run of sweeps, in the modes of the network if it cuts the target's axes."""
    solver = Alternating(target.in_modes_of(start), plain := over_parts(start))
    network, error = solver.fit(plain, min(target.max_iter or _SWEEPS, _SWEEPS), patience)
    return Fitted(with_nodes(start, network), error)
