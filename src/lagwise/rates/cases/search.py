"""Stepwise search for the causes of one step, by penalised likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from lagwise.edges import MISFIT, Scope
from lagwise.lazy import cached_property
from lagwise.rates.cases.fit import Fit
from lagwise.rates.cases.process import BEGINNING, ODD_BEGINNING
from lagwise.rates.cases.record import CaseRecord
from lagwise.rates.cases.tables import Table

# The log-likelihood that a condition must gain. A wait must gain 1 for each bin, as by Akaike.
_PER_CONDITION = 3.0
# So much of what a p-value needs is already gained by paying for the terms.
_IN_THE_TERMS = 2.0
# So many of the most promising moves are fitted in full. The others get only so many rounds.
_RIVALS, GLANCE = 3, 4


@dataclass(frozen=True, eq=False)
class Search:
    """Of the terms, those of the `step` itself and of the case's beginning are no edges."""

    record: CaseRecord
    step: int
    scope: Scope

    @cached_property
    def sources(self) -> list[int]:
        """The variables that may be causes."""
        admitted = self.scope.required if self.scope.complete else self.scope.allowed
        return [v for v in np.flatnonzero(admitted[:, self.step]).tolist() if v != self.step]

    @cached_property
    def tables(self) -> dict[int, Table]:
        """By source. Where the opener may be a cause, it stands for the beginning of its cases."""
        log = self.record.log
        beginning = ODD_BEGINNING if log.layout.opener in self.sources else BEGINNING
        steps = [source for source in self.sources if source < log.layout.steps]
        found = {
            source: Table.of(log, self.record.waiting[source], self.step, self._delays(source))
            for source in (beginning, self.step, *steps)
        }
        return {source: table for source, table in found.items() if table}

    def _delays(self, source: int) -> tuple[float, float]:
        scope, resolution = self.scope, self.record.log.layout.resolution
        if source not in self.sources:
            return 0.0, np.inf
        high = min(scope.high[source, self.step], scope.longest or np.inf)
        low = scope.low[source, self.step] - resolution
        return max(low, 0.0 if scope.instant else resolution), high + resolution

    @cached_property
    def columns(self) -> dict[int, list[int]]:
        """By variable, its conditions. That a case has moved on can only stop a repeat."""
        columns: dict[int, list[int]] = {variable: [] for variable in (self.step, *self.sources)}
        for column, one in enumerate(self.record.conditions):
            has_wait = one.source in self.tables or not one.is_of_trait
            is_allowed = one.kind != "moved" or one.variable == self.step
            if one.variable in columns and has_wait and is_allowed:
                columns[one.variable].append(column)
        return columns

    @cached_property
    def ceilings(self) -> np.ndarray:
        """The highest log ratio of each condition. In a search, another step can only inhibit.

        A step that is needed would else let every earlier one start a wait, to mark a case's pace.
        Among given causes it may: where two must both have come, neither enables the step alone.
        """
        owners = self.record.owners
        inhibits = (owners < self.record.log.layout.steps) & (owners != self.step)
        # Were having moved on to bring a repeat, it would hide the step that does.
        is_moved = np.array([one.kind == "moved" for one in self.record.conditions])
        only_lowers = (inhibits & (not self.scope.complete)) | is_moved | (self._signs < 0)
        return np.where(only_lowers, 0, np.inf)

    @cached_property
    def floors(self) -> np.ndarray:
        """The lowest log ratio of each condition."""
        return np.where(self._signs > 0, 0, -np.inf)

    @cached_property
    def _signs(self) -> np.ndarray:
        """A trait with a stated sign acts that way at each of its cuts."""
        is_cut = np.array([one.kind == "above" for one in self.record.conditions])
        return np.where(is_cut, self.scope.signs[self.record.owners, self.step], 0)

    def run(self) -> Fit:
        fit = self.pruned(self._start())
        while True:
            trials = [trial.fitted() for trial in self._moves(fit)]
            # A new source may earn its price only in the place of an old one.
            best = self.pruned(max(trials, key=self.score, default=fit))
            if self.score(best) < self.score(fit) + 1:
                return fit
            fit = best

    @cached_property
    def bare(self) -> Fit:
        """With the step's own conditions, and no wait."""
        log = self.record.log
        events, time = int(np.sum(log.following == self.step)), (log.until - log.exact).sum()
        fit = Fit(events, 1 / time, self.ceilings, self.floors)
        return fit.with_conditions(self.columns_of(self.step))

    def _start(self) -> Fit:
        """With the causes that are required, and the one other wait that explains most."""
        fit = self.bare
        for variable in np.flatnonzero(self.scope.required[:, self.step]).tolist():
            fit = self.with_source(fit, variable)
        taken = [self.step, *fit.sources]
        tables = [table for source, table in self.tables.items() if source not in taken]
        return max((one.fitted() for one in (fit, *map(fit.with_wait, tables))), key=self.score)

    def columns_of(self, variable: int) -> list[int]:
        return self.columns.get(variable, [])

    def with_source(self, fit: Fit, variable: int) -> Fit:
        """A step gets its wait and its conditions, and a trait its best condition."""
        if variable in self.tables and variable not in fit.sources:
            fit = fit.with_wait(self.tables[variable])
        columns = self.columns_of(variable)
        if columns and variable >= self.record.log.layout.steps:
            columns = [columns[self._condition_gains(fit.fitted(GLANCE))[columns].argmax()]]
        return fit.with_conditions(columns)

    def causes(self, fit: Fit) -> list[int]:
        used = {*fit.sources, *self.record.owners[list(fit.chosen)].tolist()}
        return sorted(used & set(self.sources))

    def score(self, fit: Fit) -> float:
        return fit.log_likelihood - self._cost(fit)

    def _cost(self, fit: Fit) -> float:
        terms = sum(table.bins for table in fit.tables) + _PER_CONDITION * len(fit.chosen)
        # Were its own wait free, a steady run of a step would hide what starts and ends it.
        repeats = self.step in fit.sources and not self.scope.complete
        return terms + sum(map(self._price, self.causes(fit) + [self.step] * repeats))

    def _price(self, variable: int) -> float:
        """What a cause must gain beyond its terms.

        Every earlier step tells a little about a case's pace, which no bins catch in full. In a
        long log that is beyond chance, so a step must also gain more than such misfit.
        """
        if self.scope.required[variable, self.step]:
            return 0.0
        log, by_chance = (
            self.record.log,
            np.log(self.tries(variable)) - self.scope.bar - _IN_THE_TERMS,
        )
        if variable >= log.layout.steps:
            return float(by_chance)
        return float(max(by_chance, MISFIT * min(log.counts[[variable, self.step]])))

    def tries(self, variable: int) -> int:
        return len(self.columns_of(variable)) + (variable in self.tables)

    def _moves(self, fit: Fit) -> list[Fit]:
        """The most promising fits with one more wait or condition."""
        gains = self._condition_gains(fit)
        moves = []
        for variable in (self.step, *self.sources):
            if columns := [one for one in self.columns_of(variable) if one not in fit.chosen]:
                best = columns[gains[columns].argmax()]
                moves.append((gains[best], variable, fit.with_conditions([best])))
        for source, table in self.tables.items():
            if source not in fit.sources:
                gain = fit.with_wait(table).fitted(GLANCE).log_likelihood - fit.log_likelihood
                moves.append((gain - table.bins / 2, source, self.with_source(fit, source)))
        new = set(self.sources) - set(self.causes(fit))
        worth = [gain - (self._price(v) / 2 if v in new else 0) for gain, v, _ in moves]
        return [moves[k][2] for k in np.argsort(worth)[::-1][:_RIVALS] if moves[k][0] > 1]

    def _condition_gains(self, fit: Fit) -> np.ndarray:
        """About what each would gain: the likelihood ratio of the events seen and due under it."""
        seen, due = fit.seen_and_due()
        total, seen, due = seen[-1], seen[:-1], due[:-1] * seen[-1] / max(due[-1], 1e-300)
        sides = (seen, due), ((total - seen).clip(0), total - due)
        gains = sum(xlogy(some, some / others.clip(1e-9)) for some, others in sides)
        has_room = np.where(seen < due, self.floors < 0, self.ceilings > 0)
        return np.where(has_room, gains, 0)

    def pruned(self, fit: Fit) -> Fit:
        """Drop each cause and each term that does not earn its price, the oldest first.

        A required cause keeps one term. Conditions go before waits, so that it is no idle one.
        """
        drops = [([variable], self.columns_of(variable)) for variable in self.causes(fit)]
        drops += [([], [column]) for column in fit.chosen]
        drops += [([source], []) for source in fit.sources]
        required = {v for v in self.causes(fit) if self.scope.required[v, self.step]}
        for sources, columns in drops:
            rest = fit.without(sources, columns)
            if required <= set(self.causes(rest)) and rest.parameters < fit.parameters:
                rest = rest.fitted(needed=self.score(fit) + self._cost(rest))
                fit = max(fit, rest, key=self.score)
        return fit
