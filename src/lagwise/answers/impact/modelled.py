"""What the fitted model expects of the target, with the controls as its causes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.expectation import Forecast
from lagwise.answers.expected import Expected
from lagwise.answers.impact.study import Study
from lagwise.edges import INTERVAL
from lagwise.events import Events
from lagwise.methods import run_method
from lagwise.model.schema import Member, Model
from lagwise.model.world import World
from lagwise.options import Options
from lagwise.series.readings import Times

# Forecasts are made together, each from a copy of the record, up to so many rows at once.
_MOST_ROWS = 500_000
_OF_A_FIT = ("alpha", "max_delay", "seasons", "max_samples", "n_jobs")


@dataclass(frozen=True, eq=False)
class Fitted:
    """Without a `model`, the target never varied in the time that was fitted.

    On a log scale, the `smearing` is what makes the means add up to the readings of that time.
    """

    study: Study
    model: Model | None
    smearing: float = 1.0

    @classmethod
    def of(cls, study: Study, steps: int, options: Options) -> "Fitted":
        """To the first so many `steps`."""
        earlier = study.events.before(int(study.steps[steps]))
        if not np.ptp(earlier.variables[0].values):
            return cls(study, None)
        earlier = earlier.only(k for k, one in enumerate(earlier.variables) if len(one.clock))
        model = run_method(earlier, _options(study, earlier.names, options)).model
        assert model
        return cls(study, model, _smearing(World(model, earlier), study.target.name))

    def size_of(self, expected: np.ndarray) -> float:
        """Errors are in proportion to this. On a log scale they grow with what is `expected`."""
        member = self.target
        if not member or not member.equation or member.equation.scale.shift is None:
            return 1.0
        return float(max(expected.mean(), member.low) + member.equation.scale.shift)

    @property
    def target(self) -> Member | None:
        members = self.model.members if self.model else ()
        return next((one for one in members if one.name == self.study.target.name), None)

    def forecasts(self, spans: Sequence[tuple[int, int]]) -> Iterator[np.ndarray]:
        """Shape (3, rows): the mean and the band in each span of a first step and a length."""
        rows = sum(len(variable.clock) for variable in self.study.events.variables)
        size = max(_MOST_ROWS // rows, 1)
        for first in range(0, len(spans), size):
            yield from self._together(spans[first : first + size])

    def _together(self, spans: Sequence[tuple[int, int]]) -> list[np.ndarray]:
        study, model, member = self.study, self.model, self.target
        asked = [study.rows(*span) for span in spans]
        counts = [len(rows) for rows in asked]
        if not model or not member:
            return [np.full((3, count), study.target.values[0]) for count in counts]
        world = World(model, _as_known(study, spans))
        clock, rows = study.target.clock, np.concatenate(asked)
        entities = np.repeat(np.arange(len(spans)), counts) * len(clock.counts)
        starts = np.searchsorted(entities + clock.entities()[rows], np.arange(len(world.begin) + 1))
        at, index = Times(world.times(clock.ticks[rows]), starts), model.names.index(member.name)
        forecast = Forecast(world)
        forecast.run({index: at})
        expected = forecast.expect(index, at)
        band = expected.band(INTERVAL)
        band[0] = _mean(expected, self.smearing)
        return np.split(band.clip(*member.bounds), np.cumsum(counts)[:-1], axis=1)


def _mean(expected: Expected, smearing: float = 1.0) -> np.ndarray:
    """A level is forecast by its median, and on a log scale the medians add up to too little.

    Far ahead a lognormal's mean can leave its own band, and is held within it.
    """
    mean = replace(expected, by_median=False, mean=expected.mean + np.log(smearing)).value
    return np.minimum(mean, expected.end(INTERVAL))


def _smearing(world: World, name: str) -> float:
    """As in Duan (1983). The logs of small counts are skewed, so a lognormal's mean is too high."""
    if name not in world.model.names:
        return 1.0
    index = world.model.names.index(name)
    equation, series = world.model.members[index].equation, world.series(index)
    if not equation or (shift := equation.scale.shift) is None:
        return 1.0
    means = _mean(Forecast(world).expect(index, series.at))
    return float(np.sum(series.values + shift) / np.sum(means + shift))


def _as_known(study: Study, spans: Sequence[tuple[int, int]]) -> Events:
    """A copy of each entity for each span: the target up to its origin, the controls to its end."""
    events, (origins, lengths) = study.events, np.transpose(spans)
    entities = np.tile(np.arange(len(events.first)), len(spans))
    first = events.first[entities]
    cuts, ends = (
        np.maximum(np.repeat(ticks, len(events.first)), first)
        for ticks in (study.steps[origins], study.steps[origins + lengths - 1] + 1)
    )
    known, past = (
        events.pieces(entities, first, ends),
        events.only([0]).pieces(entities, first, cuts),
    )
    variables = (*past.variables, *known.variables[1:])
    return replace(known, variables=variables, last=np.maximum(known.last, first))


def _options(study: Study, names: list[str], options: Options) -> Options:
    target, *controls = names
    return Options(
        knowledge={"required": [(name, target) for name in controls], "complete": True},
        kinds={name: study.kinds[name] for name in controls} | {target: "level"},
        transforms={k: v for k, v in (options.transforms or {}).items() if k in names},
        planned=[name for name in options.planned_names if name in controls],
        **{name: getattr(options, name) for name in _OF_A_FIT},
    )
