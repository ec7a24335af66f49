"""A variable's errors in some data, in the form that `Usual` judges."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.incidents.doubt import Doubt, doubt_of
from lagwise.answers.incidents.oddity import ODD_ALL_ALONG
from lagwise.model import baselines
from lagwise.model.schema import Equation, Member
from lagwise.model.usual import SPANS, Scores, Usual
from lagwise.model.world import World
from lagwise.series.readings import Readings, Times

# In deviations. A larger error says no more, and would swamp the sums that it enters.
_LARGEST = 1e9


@dataclass(frozen=True, eq=False)
class Errors:
    """`values` (2, readings) are the residuals and innovations, and `doubts` how sure those are.

    series, expectation   in the user's units
    residual              on the equation's scale
    level_doubt           that about the residual, with what unread causes left behind
    jumps                 their scores, where the causes were read
    entities, places      whose each reading is, and its number there
    spreads, ended        by entity: its own scale, and where its residual stood as the fit ended
    """

    member: Member
    usual: Usual
    series: Readings
    expectation: np.ndarray
    residual: np.ndarray
    values: np.ndarray
    doubts: np.ndarray
    level_doubt: np.ndarray
    jumps: np.ndarray
    entities: np.ndarray
    places: np.ndarray
    spreads: np.ndarray
    ended: np.ndarray

    def standard(self, rows: np.ndarray | slice) -> np.ndarray:
        """The residuals, in deviations that allow for the doubts."""
        deviations = np.hypot(self.usual.deviations[0], self.level_doubt[rows])
        return np.asarray(self.values[0, rows] / deviations)

    def is_telling(self) -> np.ndarray:
        """Whether each reading's causes are known well enough for a usual error to show."""
        return np.asarray(self.level_doubt <= self.usual.deviations[0])

    def noise_in(self, entity: int) -> float:
        """The usual size of its residual, on the equation's scale."""
        return float(self.usual.deviations[0] * self.spreads[entity])

    def scores(self, rows: np.ndarray) -> Scores:
        """Of these rows alone. They are a run in each entity."""
        begins = np.diff(self.entities[rows], prepend=-1) != 0
        places = np.arange(len(rows)) - np.flatnonzero(begins)[np.cumsum(begins) - 1]
        means = self.usual.mean_scores(self.values[:, rows], places)
        means /= np.hypot(1, self.usual.mean_scores(self.doubts[:, rows], places, bounded=False))
        before = self._levels_before(rows[begins])[np.cumsum(begins) - 1]
        held = self.usual.holding.part(_beyond(self.standard(rows), before), places)
        return Scores(means, held, self.jumps[rows])

    def _levels_before(self, firsts: np.ndarray) -> np.ndarray:
        """In deviations: where the residual stood before each row, or else as the fit ended."""
        levels = self.ended[self.entities[firsts]] / self.usual.deviations[0]
        for k, first in enumerate(firsts):
            if count := min(self.places[first], SPANS[-1]):
                levels[k] = np.median(self.standard(slice(first - count, first)))
        return np.asarray(levels)


def errors_of(world: World, index: int, calm_before: float) -> Errors | None:
    """An entity that the model does not know is measured by its readings `calm_before` a time."""
    member = world.model.members[index]
    equation, usual = member.equation, member.usual
    if not (equation and usual) or not len((series := _watched(world, index)).at):
        return None
    at, entities, places = series.at, series.at.entities(), series.at.places()
    expected, residual, doubt = _against_equation(world, member, series)
    offsets, spreads, ended, unsure = _own_scales(world, usual, at, residual, calm_before)
    residual, expected = residual - offsets[entities], expected + offsets[entities]
    own, by_level = spreads[entities], usual.spread.at(expected)
    values, doubts = _whitened(
        baselines.without_baselines(equation) if usual.entities else equation,
        at,
        residual=residual / own,
        doubt=np.hypot(doubt.sizes, unsure[entities]) / own,
        ended=ended[entities] * by_level,
    )
    doubts[0] += doubt.unread / own
    # Data that goes on from the fitted data has no baseline or first state of its own.
    goes_on = (places == 0) & (ended[entities] != 0) & _follows_fit(world, at)
    news = _beyond(values[0], ended[entities] * by_level)[goes_on]
    unit_of_news = np.hypot(usual.deviations[0], doubt.fading / own)[goes_on]
    values[1, goes_on] = usual.deviations[1] * news / unit_of_news
    values, doubts = values / by_level, doubts / by_level
    expectation = equation.scale.inverse(expected)
    unit = 1.0
    if member.kind == "impulse":
        # The variance of a count grows with its mean.
        values /= np.sqrt((expectation * member.course.gap).clip(1))
        unit /= world.model.axis.tick
    return Errors(
        member=member,
        usual=usual,
        series=series.with_values(series.values * unit),
        expectation=expectation.clip(*member.bounds) * unit,
        residual=residual,
        values=values,
        doubts=doubts,
        level_doubt=np.hypot(doubts[0], doubt.fading / own / by_level),
        jumps=_jumps(usual, values, doubts, places) * (doubt.unread == 0),
        entities=entities,
        places=places,
        spreads=spreads,
        ended=ended,
    )


def _jumps(usual: Usual, values: np.ndarray, doubts: np.ndarray, places: np.ndarray) -> np.ndarray:
    if not usual.jumps:
        return np.zeros(len(places))
    return usual.jumps.scores(
        values[0], values[1] / np.hypot(usual.deviations[1], doubts[1]), places
    )


def _follows_fit(world: World, at: Times) -> np.ndarray:
    """Of a silence that outlasts all the fitted time, the model can know nothing."""
    return np.asarray((at.times > 0) & (at.times < 2 * world.model.end))


def _beyond(residual: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The part that lies outside the range from 0 to a `level`. What was off already is no news."""
    return np.asarray(residual - residual.clip(level.clip(max=0), level.clip(0)))


def _watched(world: World, index: int) -> Readings:
    """Its series up to the end of the data. Here a stream that has stopped is news."""
    member = world.model.members[index]
    series = world.series(index, world.end)
    if member.kind != "impulse" or member.once:
        return series
    entities = series.at.entities()
    whole = (world.begin[entities] < series.at.times) & (series.at.times <= world.end[entities])
    return Readings(series.at.keep(whole), series.values[whole], series.course)


def _against_equation(
    world: World, member: Member, series: Readings
) -> tuple[np.ndarray, np.ndarray, Doubt]:
    """What is expected on the equation's scale, the residual, and the doubt about both."""
    equation, at = member.equation, series.at
    assert equation and member.usual
    largest = _LARGEST * member.usual.deviations[0]
    with np.errstate(over="ignore", invalid="ignore"):
        parts = equation.parts(world.paths, at, member.width)
        expected = equation.expected(at, parts, equation.openness(world.paths, at) > 0.5)
        scaled, doubt = equation.scale(series.values), doubt_of(world, member, at, parts)
    # Where its causes may have done anything, a reading tells nothing.
    is_told = doubt.sizes + doubt.unread + doubt.fading < largest
    expected = np.where(is_told, expected, scaled)
    doubt = Doubt(*np.where(is_told, [doubt.sizes, doubt.unread, doubt.fading], 0.0))
    return expected, (scaled - expected).clip(-largest, largest), doubt


def _own_scales(
    world: World, usual: Usual, at: Times, residual: np.ndarray, calm_before: float
) -> np.ndarray:
    """Shape (4, entities): each one's offset, spread and last level, and the offset's doubt.

    A new entity's offset is drawn towards that of the fitted ones, and it varies no less than they.
    """
    known, deviation = usual.entities, usual.deviations[0]
    if not known:
        return np.outer([0.0, 1.0, usual.ended, 0.0], np.ones(len(world.begin)))
    offsets, spreads, _ = np.transpose(list(known.values()))
    names, calm = world.events.entities or ("",), at.times < calm_before
    own = baselines.levels_of(residual[calm], at.entities()[calm])
    own = own.reindex(range(len(names)), fill_value=0)
    spread = baselines.spreads_of(own, deviation).clip(1).to_numpy()
    spread = np.where(own["count"] > 1, spread, spreads.max())
    weight = own["count"].to_numpy() / (deviation * spread) ** 2
    variance = 1 / (weight + 1 / (offsets.var() + 1e-300))
    offset = offsets.mean() + variance * weight * (own["offset"].to_numpy() - offsets.mean())
    scales = np.array([offset, spread, np.zeros(len(names)), variance**0.5])
    for place, name in enumerate(names):
        if name in known:
            scales[:, place] = *known[name], 0.0
    return scales


def _whitened(
    equation: Equation, at: Times, residual: np.ndarray, doubt: np.ndarray, ended: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two errors and their doubts. A record may have a baseline, which its first row shows."""
    first, deviation = at.places() == 0, equation.variance**0.5
    baseline = equation.noise.baseline_variance + np.mean((residual[first] / deviation) ** 2)
    kalman = replace(equation.noise, baseline_variance=float(baseline)).filter(at)
    innovations = kalman.whitened(residual) / deviation
    opening = _beyond(residual[first], ended[first])
    firsts = baselines.innovations_of(equation, at.keep(first), opening)
    innovations[first] = firsts.clip(-ODD_ALL_ALONG, ODD_ALL_ALONG)
    return np.array([residual, innovations]), np.abs([doubt, kalman.whitened(doubt) / deviation])
