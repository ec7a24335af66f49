"""The fit of one step's hazard, by maximum likelihood.

    log-likelihood = sum over events of log hazard(t) - integral of hazard(t) over the time at risk

Expectation-maximisation shares each event among the waits that run. Given those shares the model
is a Poisson regression, whose rates have a closed form and whose log ratios take a Newton step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lagwise.lazy import cached_property
from lagwise.rates.cases.process import Condition, Hazard, Wait
from lagwise.rates.cases.tables import Table

# The variance of a log ratio's prior. It keeps that of a full stop finite, and hardly moves others.
_PRIOR = 25.0
_LONGEST_STEP = 2.0
_ANEW = 0.05
_ROUNDS, _SETTLED = 200, 0.01
# Each round gains less than the last, so all further ones gain less than so many times that.
_PATIENCE = 20


@dataclass(frozen=True, eq=False)
class Fit:
    """For a step with so many `events`: its waits' `tables` and `rates`, and its conditions.

    `chosen` are those conditions' columns in the tables, each with its one of the `log_ratios`.
    No log ratio passes its column's one of the `ceilings` or the `floors`. So that an event which
    no wait explains is not impossible, there is a `stray` rate, of one event in the whole log.
    """

    events: int
    stray: float
    ceilings: np.ndarray
    floors: np.ndarray | None = None
    tables: tuple[Table, ...] = ()
    rates: tuple[np.ndarray, ...] = ()
    chosen: tuple[int, ...] = ()
    log_ratios: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def sources(self) -> list[int]:
        """Of its waits."""
        return [table.source for table in self.tables]

    @property
    def parameters(self) -> int:
        return sum(table.bins for table in self.tables) + len(self.chosen)

    @cached_property
    def sums(self) -> list[Table]:
        """The tables, with only the chosen conditions."""
        return [table.of_conditions(self.chosen) for table in self.tables]

    @cached_property
    def factors(self) -> list[np.ndarray]:
        """For each wait, what multiplies its rates in each pattern."""
        return [np.exp(table.holds @ self.log_ratios) for table in self.sums]

    @cached_property
    def exposures(self) -> list[np.ndarray]:
        """For each wait, the time at risk in each bin, weighed by the factors."""
        return [f @ table.exposure for f, table in zip(self.factors, self.sums, strict=True)]

    @cached_property
    def parts(self) -> list[np.ndarray]:
        """For each wait, its part of the hazard at its events."""
        waits = zip(self.sums, self.rates, self.factors, strict=True)
        return [rates[table.bin] * factors[table.pattern] for table, rates, factors in waits]

    @cached_property
    def hazard(self) -> np.ndarray:
        """At each event."""
        hazard = np.full(self.events, self.stray)
        for table, part in zip(self.tables, self.parts, strict=True):
            hazard[table.events] += part
        return hazard

    @cached_property
    def shares(self) -> list[np.ndarray]:
        """For each wait, the chance that each of its events came from it."""
        waits = zip(self.tables, self.parts, strict=True)
        return [part / self.hazard[table.events] for table, part in waits]

    @cached_property
    def counts(self) -> list[np.ndarray]:
        """For each wait, its events in each bin."""
        waits = zip(self.tables, self.shares, strict=True)
        return [np.bincount(table.bin, shares, table.bins) for table, shares in waits]

    def seen_and_due(self) -> tuple[np.ndarray, np.ndarray]:
        """Under each of all conditions, and last in all: the events, and those expected."""
        seen, due = np.zeros((2, len(self.ceilings) + 1))
        for table, rates, shares in zip(self.tables, self.rates, self.shares, strict=True):
            factors = np.exp(table.truth(self.chosen) @ self.log_ratios)
            events = np.bincount(table.pattern, shares, len(table.holds))
            both = np.array([events, factors * (table.exposure @ rates)])
            seen, due = (
                np.array([seen, due]) + np.c_[(both @ table.holds)[:, table.columns], both.sum(1)]
            )
        return seen, due

    @cached_property
    def log_likelihood(self) -> float:
        due = sum(rates @ time for rates, time in zip(self.rates, self.exposures, strict=True))
        prior = self.log_ratios @ self.log_ratios / _PRIOR / 2
        return float(np.log(self.hazard).sum() - due - prior)

    def with_wait(self, table: Table) -> "Fit":
        """It begins with half of the events that it could explain."""
        factors = np.exp(table.truth(self.chosen) @ self.log_ratios)
        rates = _ratio(table.counts / 2, factors @ table.exposure)
        return replace(self, tables=(*self.tables, table), rates=(*self.rates, rates))

    def with_conditions(self, columns: Sequence[int]) -> "Fit":
        new = [column for column in columns if column not in self.chosen]
        log_ratios = np.r_[self.log_ratios, np.zeros(len(new))]
        return replace(self, chosen=(*self.chosen, *new), log_ratios=log_ratios)

    def without(self, sources: Sequence[int] = (), columns: Sequence[int] = ()) -> "Fit":
        kept = [k for k, column in enumerate(self.chosen) if column not in columns]
        waits = [k for k, source in enumerate(self.sources) if source not in sources]
        fit = replace(
            self,
            tables=tuple(self.tables[k] for k in waits),
            chosen=tuple(self.chosen[k] for k in kept),
            log_ratios=self.log_ratios[kept],
        )
        # Each rate gets a small part of the events anew, since one of 0 would never come back.
        counts = (self.counts[k] + _ANEW * self.tables[k].counts for k in waits)
        return fit._with_rates(tuple(map(_ratio, counts, fit.exposures)))

    def _with_rates(self, rates: tuple[np.ndarray, ...]) -> "Fit":
        fit = replace(self, rates=rates)
        fit.__dict__.update(sums=self.sums, factors=self.factors, exposures=self.exposures)
        return fit

    def rebinned(self, place: int, kept: np.ndarray) -> "Fit":
        """With only the `kept` ends of one wait."""
        fit = self.without()
        tables, rates = list(fit.tables), list(fit.rates)
        counts, time = (
            np.add.reduceat(one[place][: kept[-1]], kept[:-1])
            for one in (fit.counts, fit.exposures)
        )
        tables[place], rates[place] = tables[place].rebinned(kept), _ratio(counts, time)
        return replace(fit, tables=tuple(tables), rates=tuple(rates))

    def fitted(self, rounds: int = _ROUNDS, needed: float = -np.inf) -> "Fit":
        """It gives up once the log-likelihood that is `needed` is out of reach."""
        fit = self
        for _ in range(rounds):
            step = fit._newton_step()
            better = fit._moved(step)
            while better.log_likelihood < fit.log_likelihood and np.abs(step).sum() > _SETTLED:
                better = fit._moved(step := step / 4)
            gain = better.log_likelihood - fit.log_likelihood
            if gain < _SETTLED or better.log_likelihood + _PATIENCE * gain < needed:
                return better
            fit = better
        return fit

    def _moved(self, step: np.ndarray) -> "Fit":
        """With the log ratios so much further, and the best rates for them."""
        moved = replace(self, log_ratios=self.log_ratios + step)
        moved.__dict__["sums"] = self.sums
        return moved._with_rates(tuple(map(_ratio, self.counts, moved.exposures)))

    def _newton_step(self) -> np.ndarray:
        if not self.chosen:
            return np.zeros(0)
        score, information = self._derivatives()
        room, step = self.ceilings[list(self.chosen)] - self.log_ratios, np.zeros(len(score))
        depth = -np.inf if self.floors is None else self.floors[list(self.chosen)] - self.log_ratios
        free = np.where(score < 0, depth < -_SETTLED, room > _SETTLED)
        step[free] = np.linalg.solve(information[np.ix_(free, free)], score[free])
        return np.asarray((step / max(np.abs(step).max() / _LONGEST_STEP, 1)).clip(depth, room))

    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the log ratios, with the rates at their best. They are those of Cox's regression."""
        score, information = -self.log_ratios / _PRIOR, np.eye(len(self.chosen)) / _PRIOR
        for k, table in enumerate(self.sums):
            counts, weighed = self.counts[k], table.holds.T * self.factors[k]
            means = _ratio(weighed @ table.exposure, self.exposures[k])
            due = weighed * (table.exposure @ _ratio(counts, self.exposures[k]))
            score = score + self.shares[k] @ table.holds[table.pattern] - means @ counts
            information = information + due @ table.holds - (means * counts) @ means.T
        return score, information

    def stored(self, step: int, conditions: Sequence[Condition]) -> Hazard:
        """`conditions` are those of the tables' columns."""
        waits = (
            Wait(
                source=table.source,
                ends=tuple(table.ends.tolist()),
                rates=tuple(self.rates[k].tolist()),
                events=tuple(self.counts[k].round(2).tolist()),
                held=tuple(_ratio(shares @ table.holds[table.pattern], shares.sum()).tolist()),
            )
            for k, (table, shares) in enumerate(zip(self.sums, self.shares, strict=True))
        )
        return Hazard(
            step=step,
            waits=tuple(waits),
            conditions=tuple(conditions[column] for column in self.chosen),
            log_ratios=tuple(self.log_ratios.tolist()),
            covariance=tuple(map(tuple, np.linalg.inv(self._derivatives()[1]).tolist())),
        )


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """0 where there is nothing below."""
    return np.asarray(above / np.where(below > 0, below, np.inf))
