"""The time at risk and the events of a step, summed by condition and by the time waited.

These sums are all that the likelihood needs, so its cost does not depend on how long cases wait.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from lagwise.rates.cases.cuts import cuts_of
from lagwise.rates.cases.log import CaseLog
from lagwise.rates.cases.process import BEGINNING, ODD_BEGINNING, Condition, Kind

# A trait's numbers are cut into so many groups of equal size.
_GROUPS = 20


def conditions_of(log: CaseLog, labelled: Sequence[bool]) -> list[Condition]:
    """All that could be asked of a wait. `labelled` tells which variables hold labels."""
    steps, found = range(log.layout.steps), []
    for step in steps:
        found += [Condition("since", step), Condition("ever", step), Condition("moved", step)]
    for trait in range(len(steps), log.traits.shape[1]):
        values = log.traits[:, trait][np.isfinite(log.traits[:, trait])]
        kind: Kind = "equals" if labelled[trait] else "above"
        if len(values) and not labelled[trait]:
            cuts = np.quantile(values, np.arange(_GROUPS) / _GROUPS, method="lower")
            values = cuts[cuts < values.max()]
        splits = [(kind, value) for value in np.unique(values).tolist()]
        if len(values) and np.isnan(log.traits[:, trait]).any():
            splits.append(("lacks", 0.0))
        for (kind, value), source in product(splits, (*steps, BEGINNING, ODD_BEGINNING)):
            found.append(Condition(kind, trait, value, source))
    return found


@dataclass(frozen=True, eq=False)
class Waiting:
    """The `rows` of a log after which a wait of `source` runs, from time `begin` to `end` of it.

    Each has one `pattern`, whose row in `holds` tells what is true of it. Each condition has one
    of the `columns` there. Those that do not bear on this wait share the last, which is all false.
    """

    source: int
    rows: np.ndarray
    begin: np.ndarray
    end: np.ndarray
    pattern: np.ndarray
    holds: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, log: CaseLog, source: int, conditions: Sequence[Condition]) -> "Waiting":
        rows = np.flatnonzero(np.isfinite(log.states[:, source]))
        states, traits = np.asfortranarray(log.states[rows]), log.traits[log.rows.case[rows]]
        bears = np.array([condition.bears_on(source) for condition in conditions])
        truths = [
            one.of_traits(traits) if one.is_of_trait else one.of_states(source, states)
            for one in compress(conditions, bears)
        ]
        holds = np.array([*truths, np.zeros(len(rows), bool)])
        columns = np.where(bears, np.cumsum(bears) - 1, -1)
        pattern, examples = _patterns(holds)
        began = states[:, source]
        begin, end = log.exact[rows] - began, log.until[rows] - began
        return cls(source, rows, begin, end, pattern, holds.T[examples], columns)


@dataclass(frozen=True, eq=False)
class Table:
    """One wait for one step, in the bins between the `ends`.

    `exposure` (patterns, bins) is the time at risk, and `holds` and `columns` are the `Waiting`'s.
    The step's `events` that fall within the wait have a `pattern` and a `bin`.
    """

    source: int
    ends: np.ndarray
    exposure: np.ndarray
    holds: np.ndarray
    columns: np.ndarray
    events: np.ndarray
    pattern: np.ndarray
    bin: np.ndarray

    @classmethod
    def of(
        cls, log: CaseLog, waiting: Waiting, step: int, delays: tuple[float, float]
    ) -> "Table | None":
        """None if the step never follows within these `delays`."""
        low, high = delays[0], min(delays[1], log.layout.longest)
        closes = (log.following[waiting.rows] == step) & (low < waiting.end) & (waiting.end <= high)
        if not closes.any():
            return None
        waits = waiting.end[closes]
        ends = np.unique(np.r_[low, cuts_of(waits), high].clip(low, high))
        patterns = len(waiting.holds)
        exposure = _time_in_bins(waiting.end, waiting.pattern, patterns, ends)
        exposure -= _time_in_bins(waiting.begin, waiting.pattern, patterns, ends)
        return cls(
            source=waiting.source,
            ends=ends,
            exposure=exposure.clip(0),
            holds=waiting.holds,
            columns=waiting.columns,
            events=np.searchsorted(np.flatnonzero(log.following == step), waiting.rows[closes]),
            pattern=waiting.pattern[closes],
            bin=np.searchsorted(ends, waits) - 1,
        )

    @property
    def bins(self) -> int:
        return len(self.ends) - 1

    @property
    def counts(self) -> np.ndarray:
        """The events in each bin."""
        return np.bincount(self.bin, minlength=self.bins)

    def truth(self, conditions: Sequence[int]) -> np.ndarray:
        """Shape (patterns, conditions)."""
        return self.holds[:, self.columns[list(conditions)]]

    def of_conditions(self, conditions: Sequence[int]) -> "Table":
        """With only these conditions, under which far fewer patterns differ."""
        holds = self.truth(conditions)
        group, examples = _patterns(holds.T)
        members = csc_array((np.ones(len(group)), group, np.arange(len(group) + 1)))
        return replace(
            self,
            exposure=members @ self.exposure,
            holds=holds[examples].astype(float),
            columns=np.arange(len(conditions)),
            pattern=group[self.pattern],
        )

    def rebinned(self, kept: np.ndarray) -> "Table":
        """With only the `kept` ones of its ends, from the first on. It stops at the last."""
        within = self.bin < kept[-1]
        return replace(
            self,
            ends=self.ends[kept],
            exposure=np.add.reduceat(self.exposure[:, : kept[-1]], kept[:-1], axis=1),
            events=self.events[within],
            pattern=self.pattern[within],
            bin=np.searchsorted(kept, self.bin[within], "right") - 1,
        )


def _patterns(holds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number for each column, which equal ones share, and for each number one of its columns."""
    pattern = np.zeros(holds.shape[1], np.int64)
    for eight in np.packbits(holds, axis=0):
        pattern = pd.factorize(256 * pattern + eight)[0]
    examples = np.zeros(pattern.max(initial=-1) + 1, np.int64)
    examples[pattern] = np.arange(len(pattern))
    return pattern, examples


def _time_in_bins(
    times: np.ndarray, pattern: np.ndarray, patterns: int, ends: np.ndarray
) -> np.ndarray:
    """Shape (patterns, bins): the parts of the spans from 0 to each of `times`, summed."""
    times, bins = times.clip(ends[0], ends[-1]), len(ends) - 1
    place = (np.searchsorted(ends, times) - 1).clip(0)
    cell = pattern * bins + place
    within = np.bincount(cell, times - ends[place], patterns * bins).reshape(patterns, bins)
    counts = np.bincount(cell, minlength=patterns * bins).reshape(patterns, bins)
    beyond = counts.sum(1, keepdims=True) - counts.cumsum(1)
    return np.asarray(within + beyond * np.diff(ends))
