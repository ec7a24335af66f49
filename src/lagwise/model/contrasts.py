"""What a cause does to a case: paths with it, beside the same paths without it.

A step's cases go on from each of its events, once with that event and once without. It does not
come again in either. So the effect takes in all that the step sets off, stops and puts off.
"""

from dataclasses import dataclass

import numpy as np

from lagwise.lazy import cached_property
from lagwise.rates.cases.log import CaseLog
from lagwise.rates.cases.loops import Runs
from lagwise.rates.cases.process import ODD_BEGINNING, Contrast, Hazard
from lagwise.rates.cases.simulation import DRAWS, Simulator, medians, some_of

# The paths of the fit itself, and of each draw. The draws share their random numbers.
_PATHS, _PATHS_PER_DRAW = 10_000, 500
# A wait is told only of a step that comes in at least this share of the paths.
_LEAST_CHANCE = 0.02
_POINTS = 24


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Shape (2, draws, paths): how long the target `waits` with a cause and without it, and its
    `counts`. A wait is infinite if the target does not come.
    """

    waits: np.ndarray
    counts: np.ndarray

    @property
    def chances(self) -> np.ndarray:
        return np.isfinite(self.waits).mean(2)

    @property
    def medians(self) -> np.ndarray:
        return np.nan_to_num([medians(one) for one in self.waits]) * (self.chances > _LEAST_CHANCE)

    def change_by(self, delays: np.ndarray) -> np.ndarray:
        """Shape (draws, paths, delays): the change in whether the target has come."""
        has_come = (self.waits[..., None] <= delays).astype(np.float32)
        return np.asarray(has_come[0] - has_come[1])


@dataclass(frozen=True, eq=False)
class Comparison:
    """The outcomes under the `fitted` process, and under its `drawn` variants."""

    fitted: Outcomes
    drawn: Outcomes

    @cached_property
    def scale(self) -> float:
        """From the change in the chance to the effect, which counts every event that is gained.

        A loss counts only the next event. How many more would follow depends on how long a case
        would last that is not allowed to end.
        """
        chance = -np.diff(self.fitted.chances[:, 0])[0]
        events = -np.diff(self.fitted.counts.mean(2)[:, 0])[0]
        return float(events / chance) if events > chance > _LEAST_CHANCE else 1.0

    @cached_property
    def delays(self) -> np.ndarray:
        """From 0 to when the target has come in all paths, and densest where it comes."""
        waits = self.fitted.waits[np.isfinite(self.fitted.waits)]
        shares = np.sin(np.linspace(0, np.pi / 2, _POINTS)) ** 2
        return np.unique(np.r_[0, np.quantile(waits, shares) if len(waits) else 1])

    @cached_property
    def changes(self) -> tuple[np.ndarray, np.ndarray]:
        """The change in the chance by each of the `delays`, and its standard error."""
        paths = self.fitted.change_by(self.delays)[0]
        variance = _of_draws(self.drawn.change_by(self.delays)) + paths.var(0, float) / len(paths)
        return paths.mean(0, float), np.sqrt(variance)

    @property
    def course(self) -> tuple[np.ndarray, np.ndarray]:
        """The same of the effect."""
        change, error = self.changes
        if self.scale == 1:
            return change, error
        of_counts = np.sqrt(_of_draws(-np.diff(self.drawn.counts, axis=0)[0]))
        return self.scale * change, np.maximum(self.scale * error, of_counts * change / change[-1])

    def timing(self) -> tuple[float, float, float]:
        """The median and the range of the delays at which the cause brings the target.

        Of a target that is lost, they are those at which it would have come.
        """
        change, (waits, without) = self.changes[0], self.fitted.waits[:, 0]
        is_moved = abs(change[-1]) <= np.abs(change).max() / 2
        is_lost = change[-1] < 0 and not is_moved
        delays = without[np.isinf(waits)] if is_lost else waits[waits != without]
        if not len(delays := delays[np.isfinite(delays)]):
            return 0.0, 0.0, float(self.delays[-1])
        median, low, high = np.quantile(delays, [0.5, 0.01, 0.99]).tolist()
        return median, low, high

    def contrast(self, source: int, target: int, values: tuple[float, float]) -> Contrast:
        effect, error = self.course
        chances, waits = self.fitted.chances[:, 0], self.fitted.medians[:, 0]
        return Contrast(
            source=source,
            target=target,
            chances=(float(chances[0]), float(chances[1])),
            chance_error=float(self.changes[1][-1]),
            waits=(float(waits[0]), float(waits[1])),
            wait_error=float(np.diff(self.drawn.medians, axis=0).std()),
            effect=float(effect[-1]),
            effect_error=float(error[-1]),
            values=values,
        )


def _of_draws(changes: np.ndarray) -> np.ndarray:
    """The variance of the mean over the paths (axis 1) among the draws, less that of few paths."""
    between, within = changes.mean(1, float).var(0), changes.var(0, float).mean(0)
    return np.asarray(between - within / changes.shape[1]).clip(between / 4)


@dataclass(frozen=True, eq=False)
class Trial:
    """The same cases in two `arms`: with a cause, and without it."""

    simulator: Simulator
    arms: tuple[Runs, Runs]

    @classmethod
    def of_step(cls, simulator: Simulator, log: CaseLog, step: int) -> "Trial":
        rows = np.flatnonzero(log.rows.step == step)
        # A case that began before the log did has an unknown past, which would go on in both arms.
        is_whole = np.isinf(log.blank[log.rows.case[rows], ODD_BEGINNING])
        rows = _some(rows[is_whole] if is_whole.mean() > 0.5 else rows)
        traits, begin = log.traits[log.rows.case[rows]], log.exact[rows]
        end, barred = begin + log.layout.longest, np.arange(log.layout.steps) == step
        one, other = (
            simulator.onwards(states, traits, begin, end)._replace(barred=barred)
            for states in (log.states[rows], log.states_before(rows))
        )
        return cls(simulator, (one, other))

    @classmethod
    def of_trait(
        cls, simulator: Simulator, log: CaseLog, trait: int, values: tuple[float, float]
    ) -> "Trial":
        """From their first step on, with the one and with the other of these `values`."""
        rows, arms = _some(np.flatnonzero(log.is_first)), []
        end = np.full(len(rows), log.layout.longest)
        for value in values:
            traits = log.traits[log.rows.case[rows]]
            traits[:, trait] = value
            arms.append(simulator.onwards(log.states[rows], traits, log.exact[rows], end))
        return cls(simulator, (arms[0], arms[1]))

    @cached_property
    def _paths(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Of the fit and of its draws: the waits and the counts (2, draws, paths, steps)."""
        found = []
        for count, draws in ((_PATHS, np.zeros(1)), (_PATHS_PER_DRAW, 1 + np.arange(DRAWS))):
            arms = [some_of(runs, slice(count)) for runs in self.arms]
            paths = [self.simulator.run(runs, draws, np.arange(count)[:, None]) for runs in arms]
            waits = np.array([one.first for one in paths]) - arms[0].begin[:, None, None]
            counts = np.array([one.counts for one in paths])
            found.append((waits.swapaxes(1, 2), counts.swapaxes(1, 2)))
        return found

    def on(self, target: int, comes_once: bool) -> Comparison:
        """A step that comes once can be gained or lost only while it has not come."""
        is_open = ~np.isfinite(self.arms[0].states[:, target])
        if not comes_once or not is_open[:_PATHS_PER_DRAW].any():
            is_open[:] = True
        fitted, drawn = (
            Outcomes(*(table[:, :, is_open[: table.shape[2]], target] for table in tables))
            for tables in self._paths
        )
        if comes_once:
            fitted = Outcomes(fitted.waits, fitted.counts.clip(max=1))
        return Comparison(fitted, drawn)


def _some(rows: np.ndarray) -> np.ndarray:
    """One for each path, in random order. Few rows are used several times."""
    return np.resize(np.random.default_rng(0).permutation(rows), _PATHS)


def values_to_compare(log: CaseLog, trait: int, hazards: list[Hazard]) -> tuple[float, float]:
    """Typical values of the two groups of cases whose `hazards` differ most, the higher first."""
    traits = log.traits[np.isfinite(log.traits[:, trait])]
    log_ratios = np.zeros((len(hazards), len(traits)))
    for own, hazard in zip(log_ratios, hazards, strict=True):
        for condition, log_ratio in zip(hazard.conditions, hazard.log_ratios, strict=True):
            if condition.variable == trait:
                own += log_ratio * condition.of_traits(traits)
    widest = log_ratios[np.ptp(log_ratios, axis=1).argmax()]
    groups = (traits[widest == end, trait] for end in (widest.min(), widest.max()))
    low, high = sorted(float(np.quantile(group, 0.5, method="lower")) for group in groups)
    return high, low
