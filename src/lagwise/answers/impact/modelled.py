"""What the fitted model expects of the target, with the controls as its causes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.expectation import Forecast
from lagwise.answers.expected import Expected
from lagwise.answers.impact.study import Study, some_entities
from lagwise.edges import INTERVAL
from lagwise.events import Events
from lagwise.methods import run_method
from lagwise.model.schema import Model
from lagwise.model.world import World
from lagwise.options import Options
from lagwise.series.readings import Times

# Forecasts are made together, each from a copy of the record, up to so many rows at once.
_MOST_ROWS = 500_000
_OF_A_FIT = ("alpha", "max_delay", "seasons", "max_samples", "n_jobs")
import os
MEAN = os.environ.get("MEAN", "lognormal")


@dataclass(frozen=True, eq=False)
class Fitted:
    """Without a `model`, the target never varied in the time that was fitted."""

    study: Study
    model: Model | None

    @classmethod
    def of(cls, study: Study, steps: int, options: Options) -> "Fitted":
        """To the first so many `steps`."""
        events, cut = study.events, int(study.steps[steps])
        earlier = some_entities(events, np.flatnonzero(events.first < cut), cut)
        if not np.ptp(earlier.variables[0].values):
            return cls(study, None)
        earlier = earlier.only(k for k, one in enumerate(earlier.variables) if len(one.clock))
        return cls(study, run_method(earlier, _options(study, earlier.names, options)).model)

    @property
    def used(self) -> list[str]:
        """The controls that the model has."""
        names = self.model.names if self.model else []
        return [name for name in self.study.controls if name in names]

    def forecasts(self, origins: Sequence[int], count: int) -> Iterator[np.ndarray]:
        """Shape (3, rows): the mean and the band for `count` steps, from each of the `origins`."""
        rows = sum(len(variable.clock) for variable in self.study.events.variables)
        size = max(_MOST_ROWS // rows, 1)
        for first in range(0, len(origins), size):
            yield from self._together(np.array(origins[first : first + size]), count)

    def _together(self, origins: np.ndarray, count: int) -> list[np.ndarray]:
        study, model = self.study, self.model
        asked = [study.rows(origin, count) for origin in origins]
        ends = np.cumsum([len(rows) for rows in asked])
        if not model or study.target.name not in model.names:
            return np.split(np.full((3, ends[-1]), study.target.values[0]), ends[:-1], axis=1)
        world = World(model, _as_known(study, origins, count))
        clock, rows = study.target.clock, np.concatenate(asked)
        copies = np.repeat(np.arange(len(origins)), np.diff(ends, prepend=0))
        entities = copies * len(clock.counts) + clock.entities()[rows]
        starts = np.searchsorted(entities, np.arange(len(world.begin) + 1))
        at, index = Times(world.times(clock.ticks[rows]), starts), model.names.index(study.target.name)
        forecast = Forecast(world)
        forecast.run({index: at})
        band = _by_mean(forecast.expect(index, at)).clip(*model.members[index].bounds)
        return np.split(band, ends[:-1], axis=1)


def _by_mean(expected: Expected) -> np.ndarray:
    """A level is forecast by its median, and on a log scale the medians add up to too little."""
    band = expected.band(INTERVAL)
    if MEAN == "lognormal":
        band[0] = np.minimum(replace(expected, by_median=False).value, band[2])
    return band


def _as_known(study: Study, origins: np.ndarray, count: int) -> Events:
    """A copy of each entity for each origin: the target up to there, and the controls further."""
    events = study.events
    entities = np.tile(np.arange(len(events.first)), len(origins))
    first = events.first[entities]
    cuts, ends = (
        np.maximum(np.repeat(ticks, len(events.first)), first)
        for ticks in (study.steps[origins], study.steps[origins + count - 1] + 1)
    )
    known, (past,) = events.pieces(entities, first, ends), events.only([0]).pieces(entities, first, cuts).variables
    return replace(known, variables=(past, *known.variables[1:]), last=np.maximum(known.last, first))


def _options(study: Study, names: list[str], options: Options) -> Options:
    target, *controls = names
    kinds = {name: kind for name, kind in study.kinds.items() if kind != "category"}
    return Options(
        knowledge={"required": [(name, target) for name in controls], "complete": True},
        kinds={name: kinds[name] for name in controls if name in kinds} | {target: "level"},
        transforms={k: v for k, v in (options.transforms or {}).items() if k in names} | ({target: "none"} if MEAN == "nolog" else {}),
        planned=[name for name in options.planned_names if name in controls],
        **{name: getattr(options, name) for name in _OF_A_FIT},
    )
