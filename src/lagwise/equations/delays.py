"""The delay of a term: where the deviance is least, and how far it is nearly as low."""

import numpy as np

from lagwise.edges import RANGE
from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.record import Record

_MOST_STRIDES = 12
# The tests that the curves and shapes of one delay are worth, times ten: the joint model has
# spent the pair's level, and the equations add a tenth to it.
_TRIES = 50
# In deviance. Delays that the readings cannot tell apart tie. The last is the first that they show.
_TIE = 0.01


class Delays:
    """The deviance that a term saves at each delay `within` two ends, with all else held."""

    def __init__(self, fit: Fit, record: Record, term: Term, within: tuple[float, float]) -> None:
        self.fit, self.term = fit, term
        self.finest = record.step if record.lattice else record.step / 8
        self.low, self.high = (record.rounded(end) for end in within)
        self._tried = {term.delay: fit.shaped(term, [term])}

    def saved_at(self, delay: float) -> float:
        if delay not in self._tried:
            moved = self.term.moved(delay, self.fit.target)
            self._tried[delay] = self.fit.shaped(moved, [self.term])
        return self._tried[delay][1]

    def fit_at(self, delay: float) -> Fit:
        self.saved_at(delay)
        return self.fit.swapped(self.term, self._tried[delay][0])

    def _beside(self, delay: float, stride: float) -> list[float]:
        return [min(max(delay + way * stride, self.low), self.high) for way in (-1, 1)]

    def _whole(self, stride: float) -> float:
        return max(round(stride / self.finest), 1) * self.finest

    def best(self, stride: float) -> float:
        """Walk from the term's own, with strides that halve."""
        best, stride = self.term.delay, self._whole(stride)
        for _ in range(_MOST_STRIDES):
            better = max(
                best,
                *self._beside(best, stride),
                key=lambda delay: self.saved_at(delay) + _TIE * delay / self.finest,
            )
            if better == best and stride <= self.finest:
                break
            stride = stride if better != best else self._whole(stride / 2)
            best = better
        return best

    def range_of(self, best: float) -> tuple[float, float]:
        """Where the deviance is within that of the range's level."""
        allowance = RANGE**2 * self.fit.inflation(self.fit.own_part([self.term]))
        ends = []
        for way in (0, 1):
            half = self.finest / 2
            while self.low < (end := self._beside(best, 2 * half)[way]) < self.high:
                if self.saved_at(end) < self.saved_at(best) - allowance:
                    break
                half *= 2
            ends.append(self._beside(best, half if half < self.finest else 2 * half)[way])
        return ends[0], ends[1]


def with_best_delay(
    fit: Fit, record: Record, term: Term, stride: float, within: tuple[float, float]
) -> Fit:
    delays = Delays(fit, record, term, within)
    return delays.fit_at(delays.best(stride))


def log_tries(term: Term, record: Record, reach: float) -> float:
    """The log of the tests that the delays, curves and factors tried for a term are worth."""
    delays = 1 + term.delay / record.step * np.log(2 + reach / record.step)
    return float(np.log(_TRIES * delays * (len(record.readings) if term.factors else 1)))
