"""Paths of cases under a process. Every effect and every answer about cases is read from them."""

from dataclasses import dataclass

import numpy as np

from lagwise.lazy import cached_property
from lagwise.rates.cases import loops
from lagwise.rates.cases.loops import Runs, Terms
from lagwise.rates.cases.process import Hazard, Process

# Draw 0 is the fit itself. These further ones vary its numbers by their standard errors.
DRAWS = 16
_KINDS = {"since": loops.SINCE, "ever": loops.EVER, "moved": loops.MOVED}


@dataclass(frozen=True, eq=False)
class Paths:
    """Shape (cases, paths, steps): the age at each step's `first` event, and its `counts`."""

    first: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True, eq=False)
class Simulator:
    process: Process

    def onwards(
        self, states: np.ndarray, traits: np.ndarray, begin: np.ndarray, end: np.ndarray
    ) -> Runs:
        """Cases that go on from these states, with no change and no record."""
        count, holds = len(states), self.holds(traits)
        return Runs(
            states=np.ascontiguousarray(states),
            begin=np.array(begin, float),
            end=np.array(end, float),
            holds=holds,
            changed=np.tile([-np.inf, np.inf], (count, 1)),
            factors=np.ones(self.process.layout.steps),
            barred=np.zeros(self.process.layout.steps, bool),
            starts=np.zeros(count + 1, np.int64),
            ages=np.empty(0),
            steps=np.empty(0, np.int64),
            forced=np.empty(0, bool),
            is_rerun=False,
            held=holds,
        )

    def holds(self, traits: np.ndarray) -> np.ndarray:
        """Shape (cases, conditions). Only those on traits are filled in."""
        holds = np.zeros((len(traits), len(self.process.conditions)), bool)
        for column, condition in enumerate(self.process.conditions):
            if condition.is_of_trait:
                holds[:, column] = condition.of_traits(traits)
        return holds

    def run(self, runs: Runs, draws: np.ndarray, seeds: np.ndarray) -> Paths:
        """A path of each case for each of the `draws`. `seeds` broadcast to (cases, paths)."""
        shape = len(runs.states), len(draws), self.process.layout.steps
        paths = Paths(np.full(shape, np.inf), np.zeros(shape, np.int32))
        seeds = np.array(np.broadcast_to(seeds, shape[:2]), np.int64, order="C")
        loops.run_all(self.terms, runs, draws.astype(np.int64), seeds, paths.first, paths.counts)
        return paths

    def silence(self, runs: Runs) -> np.ndarray:
        """For each case, the chance that no step comes."""
        return np.asarray(np.exp(-loops.events_due(self.terms, runs)))

    @cached_property
    def terms(self) -> Terms:
        hazards, steps = self.process.hazards, np.arange(self.process.layout.steps + 1)
        waits = [wait for hazard in hazards for wait in hazard.waits]
        targets = np.array([hazard.step for hazard in hazards for _ in hazard.waits], np.int64)
        conditioned = [hazard.step for hazard in hazards for _ in hazard.conditions]
        rng = np.random.default_rng(0)
        drawn = [_drawn(hazard, rng) for hazard in hazards]
        # A bin before the first and one after the last have the rate 0.
        bins = 2 + max((len(wait.rates) for wait in waits), default=0)
        ends, rates = np.zeros((len(waits), bins)), np.zeros((1 + DRAWS, len(waits), bins))
        for place, own in enumerate(one for _, own_rates in drawn for one in own_rates):
            ends[place, 1:] = np.pad(waits[place].ends, (0, bins - own.shape[1] - 2), "edge")
            rates[:, place, 1 : 1 + own.shape[1]] = own
        totals = np.zeros_like(rates)
        totals[..., 1:] = np.cumsum(rates[..., :-1] * np.diff(ends), axis=2)
        conditions = self.process.conditions
        return Terms(
            waits=np.searchsorted(targets, steps),
            sources=np.array([wait.source for wait in waits], np.int64),
            targets=targets,
            once=np.array([hazard.once for hazard in hazards for _ in hazard.waits], bool),
            ends=ends,
            rates=rates,
            totals=totals,
            conditions=np.searchsorted(conditioned, steps),
            kinds=np.array([_KINDS.get(one.kind, loops.OF_TRAIT) for one in conditions], np.int64),
            variables=np.array(
                [one.source if one.is_of_trait else one.variable for one in conditions], np.int64
            ),
            ratios=np.hstack([np.empty((1 + DRAWS, 0)), *(ratios for ratios, _ in drawn)]),
        )


def some_of(runs: Runs, cases: slice | np.ndarray) -> Runs:
    """Only these cases, each with its events."""
    by_case = ("states", "begin", "end", "holds", "changed", "held")
    first, counts = runs.starts[:-1][cases], np.diff(runs.starts)[cases]
    starts = np.r_[0, np.cumsum(counts)]
    rows = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
    return runs._replace(
        **{name: getattr(runs, name)[cases] for name in by_case},
        **{name: getattr(runs, name)[rows] for name in ("ages", "steps", "forced")},
        starts=starts,
    )


def _drawn(hazard: Hazard, rng: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    """By draw: the ratios, and each wait's rates.

    Where a ratio is drawn higher, the rates that it multiplied are lower, or more events would have
    been seen. Apart from that, a rate that rests on n events has the relative error 1 / sqrt(n).
    """
    count = len(hazard.conditions)
    root = np.linalg.cholesky(np.reshape(hazard.covariance, (count, count)))
    shifts = _normal(rng, count) @ root.T
    rates = []
    for wait in hazard.waits:
        errors = _normal(rng, len(wait.rates)) / np.sqrt(np.add(wait.events, 1))
        rates.append(wait.rates * np.exp(errors - (shifts @ wait.held)[:, None]))
    return np.exp(hazard.log_ratios + shifts), rates


def _normal(rng: np.random.Generator, count: int) -> np.ndarray:
    """A row of zeros, and then pairs of opposite rows. Each column has exactly the variance 1."""
    half = rng.standard_normal((DRAWS // 2, count))
    half /= np.sqrt(np.mean(half**2, axis=0))
    return np.vstack([np.zeros(count), half, -half])


def medians(values: np.ndarray) -> np.ndarray:
    """Along axis 1, of the finite values. It is NaN where there are none."""
    return quantiles(values, [0.5])[0]


def quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """The same for any `shares`, which become the first axis."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(1, keepdims=True)
    found = (np.take_along_axis(ordered, (share * counts).astype(int), 1) for share in shares)
    return np.where(counts > 0, np.array(list(found)), np.nan)[:, :, 0]
