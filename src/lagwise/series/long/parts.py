"""The prepared series of a long record: its sample, and each of its parts in turn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np

from lagwise.errors import warn
from lagwise.events import Events, Variable
from lagwise.events.cuts import Cuts, joined
from lagwise.events.record import Record
from lagwise.series import Prepared, Series
from lagwise.series.long.recipes import Recipe, cleaned
from lagwise.series.memory import fit_memory
from lagwise.series.pieces import (
    Piece,
    as_events,
    cut,
    from_first_readings,
    with_readings,
)

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Parts:
    """The sample is `blocks`, which hold this `share` of the record.

    Of the variables with `recipes`, the `events` and `series` that the methods here take have
    only the sample. Of all others they have every reading.
    """

    record: Record
    share: float
    blocks: list[Cuts]
    recipes: Mapping[str, Recipe] = field(default_factory=dict)

    def prepare(self, events: Events) -> dict[int, Prepared]:
        """The variables with recipes, by index. Each block is cleaned as a part would be."""
        indices = [index for index, name in enumerate(events.names) if name in self.recipes]
        sample = events.only(indices)
        blocks = [cleaned(sample.pieces(*block), self.recipes) for block in self.blocks]
        clean = joined([(c.entity, b[0]) for c, b in zip(self.blocks, blocks, strict=True)], sample)
        found = {}
        for column, (index, variable) in enumerate(zip(indices, clean.variables, strict=True)):
            recipe = self.recipes[variable.name]
            if not (each := [own[column] for _, own in blocks if own[column].series]):
                found[index] = Prepared(recipe.kind, "none", [])
                continue
            values = variable.values / (spread := variable.values.std())
            series = replace(
                each[0].series[0],
                variable=index,
                clock=variable.clock,
                values=values,
                unit=spread * recipe.unit,
                memory=fit_memory(values, variable.clock),
                centred=2 * sum(own.series[0].centred for own in each) > len(each),
                trend=None,
            )
            drifts = 2 * sum("detrend" in own.transform for own in each) > len(each)
            transform = "+".join(["log"] * recipe.logged + ["detrend"] * drifts) or "none"
            found[index] = Prepared(recipe.kind, transform, [series])
        return found

    def sample(self, events: Events, series: Sequence[Series]) -> Piece:
        return from_first_readings(*cut(events, series, Cuts.of(self.blocks)))

    def map(
        self, function: Callable[[Piece], R], events: Events, series: Sequence[Series]
    ) -> Iterator[tuple[Cuts, R]]:
        """Each part, with the function's result on it. The function must pickle."""
        rows = {events.names[own.variable]: row for row, own in enumerate(series)}
        rows = {name: row for name, row in rows.items() if name in self.recipes}
        parts = self.record.parts(int(np.ceil(1 / self.share)))
        on_part = partial(_on_part, function, self.recipes, list(rows.values()))
        results = self.record.map(on_part, list(rows), parts, partial(cut, events, series))
        return zip(parts, results, strict=True)

    def throughout(self, events: Events, series: Sequence[Series]) -> list[Series]:
        """All series over the whole record. Levels that do not fit come as means of short runs."""
        sampled = [own for own in series if events.names[own.variable] in self.recipes]
        names = [events.names[own.variable] for own in sampled]
        if not sampled:
            return list(series)
        readings = sum(self.record.extents[name].readings for name in names)
        if (run := max(int(np.ceil(readings / self.record.room)), 1)) > 1:
            warn(
                f"As causes of events and states, {', '.join(names)} enter as means of {run} "
                "successive readings, since all would not fit in memory. A quicker effect may be "
                "missed."
            )
        means = self.map(partial(_means_of_runs, run), events, sampled)
        whole = joined([(cuts.entity, part) for cuts, part in means], as_events(events, sampled))
        longer = dict(zip(sampled, with_readings(sampled, whole), strict=True))
        return [longer.get(own, own) for own in series]


def _on_part(
    function: Callable[[Piece], R],
    recipes: Mapping[str, Recipe],
    rows: list[int],
    raw: Events,
    held: Piece,
) -> R:
    events, series = held[0], list(held[1])
    for row, variable in zip(rows, cleaned(raw, recipes)[0].variables, strict=True):
        values = variable.values * (recipes[variable.name].unit / series[row].unit)
        series[row] = replace(series[row], clock=variable.clock, values=values)
    return function(from_first_readings(events, series))


def _means_of_runs(run: int, piece: Piece) -> Events:
    """A mean has the time of its last reading, so that it tells nothing of the future."""

    def means(variable: Variable) -> Variable:
        positions = variable.clock.positions()
        opens = positions % run == 0
        begins, closes = np.flatnonzero(opens), np.roll(opens, -1)
        values = np.add.reduceat(variable.values, begins) / (positions[closes] % run + 1)
        return Variable(variable.name, variable.clock.keep(closes), values)

    events = as_events(*piece)
    return replace(events, variables=tuple(map(means, events.variables)))
