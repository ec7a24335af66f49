"""A bounded, seeded sample of a link's pairs, for tests that cannot work from moments."""

import numpy as np

from lagwise.errors import InputError, option
from lagwise.events import Clock, Events
from lagwise.independence.design import Design
from lagwise.independence.external import External, Sample
from lagwise.independence.protocol import Batch
from lagwise.windows import members, pool

_MOST_SYMBOLS = 20


class PairSamples:
    """No event is in two pairs, and a pair is drawn with the chance of its kernel weight."""

    def __init__(self, events: Events, design: Design, external: External, seed: int) -> None:
        self.events, self.design, self.most, self.seed = events, design, external.most, seed
        self.discrete = np.array([bool(v.labels) or external.symbolic for v in events.variables])
        self.values = [variable.values for variable in events.variables]
        for index, variable in enumerate(events.variables):
            if len(variable.labels) > 2 and not (external.symbolic or external.mixed):
                raise InputError(
                    f"{external.name} cannot take the categories of {variable.name}. Give "
                    f"{option('test', 'linear')} or {option('test', 'RegressionCI')}."
                )
            if external.symbolic:
                symbols, self.values[index] = np.unique(variable.values, return_inverse=True)
                if len(symbols) > _MOST_SYMBOLS:
                    raise InputError(
                        f"{external.name} needs variables with few distinct values, and "
                        f"{variable.name} has {len(symbols)}. Give "
                        f"{option('test', 'RegressionCI')}."
                    )
        self._pairs: dict[tuple[Clock, Clock, int], tuple[np.ndarray, np.ndarray]] = {}

    def draw(self, question: Batch) -> Sample:
        slots, variables = self.design.slots, self.events.variables
        (source, slot), target = divmod(int(question.sources), slots), int(question.targets)
        clocks = variables[target].clock, variables[source].clock
        if (*clocks, slot) not in self._pairs:
            self._pairs[*clocks, slot] = self._choose(*clocks, slot)
        at_target, at_source = zip(clocks, self._pairs[*clocks, slot], strict=True)
        wanted = [(source, 0, at_source), (target, 0, at_target)]
        for variable, own in (divmod(n, slots) for n in question.conditions if n >= 0):
            same = 0 < own == slot and self.design.together[self.design.group[source], variable]
            wanted.append((variable, 0, at_source) if same else (variable, own, at_target))
        wanted += [(n // slots, n % slots, at_source) for n in question.source_conditions if n >= 0]
        values = [self._column(variable, own, *at) for variable, own, at in wanted]
        return Sample(np.array(values, float), self.discrete[[v for v, _, _ in wanted]])

    def _choose(self, targets: Clock, sources: Clock, slot: int) -> tuple[np.ndarray, np.ndarray]:
        rng, window = np.random.default_rng([self.seed, slot]), self.design.windows[slot]
        low, high = members(targets, sources, window)
        later = np.flatnonzero(
            (high > low) & targets.counted(self.events.first + self.design.warm_up)
        )
        earlier = rng.integers(low[later], high[later])
        weights = window.weight(targets.ticks[later] - sources.ticks[earlier])
        drawn = rng.permutation(
            np.flatnonzero(rng.random(len(later)) * weights.max(initial=0) <= weights)
        )
        drawn = drawn[np.unique(earlier[drawn], return_index=True)[1]]
        drawn = np.sort(rng.permutation(drawn)[: self.most])
        return later[drawn], earlier[drawn]

    def _column(self, variable: int, slot: int, clock: Clock, rows: np.ndarray) -> np.ndarray:
        """A window's mean; for symbols its latest event, and one more symbol if it is empty."""
        values, own = self.values[variable], self.events.variables[variable].clock
        mask = np.zeros(len(clock), bool)
        mask[rows] = True
        queries, window = clock.keep(mask), self.design.windows[slot]
        if self.discrete[variable]:
            low, high = members(queries, own, window)
            column = np.where(high > low, values[high - 1], values.max() + 1)
        else:
            pooled = pool(queries, own, window, np.ascontiguousarray(values[:, None]))
            column = np.full(len(queries), values.mean())
            np.divide(pooled.values[:, 0], pooled.weight, out=column, where=pooled.weight > 0)
        return column[np.argsort(np.argsort(rows))]
