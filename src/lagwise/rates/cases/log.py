"""A log as cases: each event with the state that it leaves its case in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.events import Clock, Events
from lagwise.events.cases import MOST_CASES
from lagwise.lazy import cached_property
from lagwise.rates.cases.process import BEGINNING, ODD_BEGINNING, Layout
from lagwise.series.spacing import lattice_step

# A float must hold an age to well within the resolution.
_FINEST = 1e-10


@dataclass(frozen=True, eq=False)
class Rows:
    """Events in any order: the `case` of each, its `step`, and that case's `age` in ticks."""

    case: np.ndarray
    step: np.ndarray
    age: np.ndarray

    @classmethod
    def of(cls, clocks: Sequence[Clock], events: Events) -> "Rows":
        return cls(
            case=np.concatenate([clock.entities() for clock in clocks]),
            step=np.repeat(np.arange(len(clocks)), [len(clock) for clock in clocks]),
            age=np.concatenate([c.ticks - c.spread(events.first) for c in clocks]).astype(float),
        )

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(self.case[rows], self.step[rows], self.age[rows])

    def firsts(self, cases: int, steps: int) -> np.ndarray:
        """Shape (cases, steps): the age at the first event, or infinity."""
        firsts = np.full((cases, steps), np.inf)
        np.minimum.at(firsts, (self.case, self.step), self.age)
        return firsts


@dataclass(frozen=True, eq=False)
class CaseLog:
    """The `rows` are in the order of case and time. Each case is `watched` up to some age.

    `exact` are the rows' ages, spread within the resolution so that no two are alike. `traits`
    (cases, variables) is NaN for steps and where a value is missing.
    """

    layout: Layout
    rows: Rows
    exact: np.ndarray
    watched: np.ndarray
    traits: np.ndarray

    @classmethod
    def of(
        cls,
        layout: Layout,
        rows: Rows,
        watched: np.ndarray,
        traits: np.ndarray,
        at_random: bool = False,
    ) -> "CaseLog":
        """A fit spreads the times `at_random`, or any step would seem to foretell the lattice."""
        places = np.argsort(layout.order)[rows.step]
        rows = rows.take(np.lexsort((places, rows.age, rows.case)))
        is_new = (np.diff(rows.case, prepend=-1) != 0) | (np.diff(rows.age, prepend=-1) != 0)
        moment = np.cumsum(is_new) - 1
        # A loop that is gone round within one moment ends with the step that it left from.
        before = np.flatnonzero(is_new)[moment] - 1
        is_again = (
            (before >= 0) & (rows.case[before] == rows.case) & (rows.step[before] == rows.step)
        )
        rows = rows.take(np.lexsort((is_again, moment)))
        if at_random:
            shares = np.random.default_rng(0).random(len(moment))
            shares = shares[np.lexsort((shares, moment))]
        else:
            place = np.arange(len(moment)) - np.flatnonzero(is_new)[moment]
            shares = (place + 1) / (np.bincount(moment)[moment] + 1)
        exact = rows.age + shares * layout.resolution
        return cls(layout, rows, exact, watched + layout.resolution, traits)

    @cached_property
    def starts(self) -> np.ndarray:
        """Case c has the rows from `starts[c]` to `starts[c + 1]`."""
        return np.searchsorted(self.rows.case, np.arange(len(self.watched) + 1))

    @cached_property
    def is_first(self) -> np.ndarray:
        return np.diff(self.rows.case, prepend=-1) != 0

    @cached_property
    def is_last(self) -> np.ndarray:
        return np.roll(self.is_first, -1)

    @cached_property
    def following(self) -> np.ndarray:
        """For each row, the case's next step, or -1."""
        return np.where(self.is_last, -1, np.roll(self.rows.step, -1))

    @cached_property
    def until(self) -> np.ndarray:
        """For each row, the age up to which the case stays in its state."""
        end = np.maximum(self.watched[self.rows.case], self.exact)
        return np.where(self.is_last, end, np.roll(self.exact, -1))

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.rows.step, minlength=self.layout.steps)

    @cached_property
    def blank(self) -> np.ndarray:
        """Shape (cases, variables + 2): the state of each case before its first event."""
        blank = np.full((len(self.watched), self.traits.shape[1] + 2), -np.inf)
        first = self.rows.case[self.is_first]
        blank[first, BEGINNING] = blank[first, ODD_BEGINNING] = self.exact[self.is_first]
        opens = (self.rows.step == self.layout.opener) & (self.rows.age == 0)
        blank[self.rows.case[opens], ODD_BEGINNING] = -np.inf
        return blank

    @cached_property
    def states(self) -> np.ndarray:
        """Shape (rows, variables + 2): after each row, when each step last came, or -infinity."""
        states, numbers = self.blank[self.rows.case], np.arange(len(self.exact))
        first = self.starts[self.rows.case]
        for step in range(self.layout.steps):
            last = np.maximum.accumulate(np.where(self.rows.step == step, numbers, -1))
            states[:, step] = np.where(last >= first, self.exact[last], -np.inf)
        return states

    def repeats(self, step: int) -> bool:
        """Whether any case has it twice."""
        return bool((np.diff(self.rows.case[self.rows.step == step]) == 0).any())

    def states_before(self, rows: np.ndarray) -> np.ndarray:
        blank = self.blank[self.rows.case[rows]]
        return np.where(self.is_first[rows, None], blank, self.states[rows - 1])

    def among(self, cases: np.ndarray) -> "CaseLog":
        """Only these cases, which are sorted."""
        kept = np.isin(self.rows.case, cases)
        rows = self.rows.take(kept)
        rows = replace(rows, case=np.searchsorted(cases, rows.case))
        return CaseLog(self.layout, rows, self.exact[kept], self.watched[cases], self.traits[cases])


def precedence(firsts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By (step, step): in how many cases the one comes before the other, and how often they tie."""
    has = np.isfinite(firsts)
    before = np.array([((own[:, None] < firsts) & has).sum(0) for own in firsts.T])
    tied = np.array([((own[:, None] == firsts) & has).sum(0) for own in firsts.T])
    return before, tied


def layout_of(events: Events, rows: Rows, steps: int, allowed: np.ndarray) -> Layout:
    """`allowed` (source, target) is the user's knowledge."""
    firsts, longest = rows.firsts(len(events.first), steps), float(rows.age.max())
    clocks = list(dict.fromkeys(variable.clock for variable in events.variables[:steps]))
    resolution = max(lattice_step(events, clocks), _FINEST * longest, 1e-3)
    order = _order_of_ties(firsts, allowed[:steps, :steps])
    opens = (firsts == 0).mean(0) >= MOST_CASES
    return Layout(
        steps=steps,
        resolution=resolution,
        order=order,
        opener=next((step for step in order if opens[step]), None),
        longest=longest + resolution,
    )


def _order_of_ties(firsts: np.ndarray, allowed: np.ndarray) -> tuple[int, ...]:
    """Steps that share a time go in the order that they have when they do not.

    Two that never come apart go as is `allowed`, or else the commoner one first.
    """
    before, tied = precedence(firsts)
    having = tied.diagonal()
    leads = np.sign(having[:, None] - having)
    for table in (allowed.astype(int), before):
        leads = np.where(table != table.T, np.sign(table - table.T), leads)
    wronged, left, order = tied * (leads > 0), list(range(len(tied))), []
    while left:
        order.append(left.pop(int(wronged[np.ix_(left, left)].sum(0).argmin())))
    return tuple(order)


def log_of(events: Events, steps: int, allowed: np.ndarray) -> CaseLog:
    """The first `steps` variables are steps, and the others traits.

    A case has no rows while it waits. It is watched as long as any lasts, or until the log ends.
    """
    rows = Rows.of([variable.clock for variable in events.variables[:steps]], events)
    layout = layout_of(events, rows, steps, allowed)
    traits = np.full((len(events.first), len(events.variables)), np.nan)
    for index, variable in enumerate(events.variables[steps:], steps):
        traits[variable.clock.entities(), index] = variable.values
    watched = np.minimum(events.last.max() - events.first, rows.age.max()).astype(float)
    return CaseLog.of(layout, rows, watched, traits, at_random=True)
