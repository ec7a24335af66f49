"""What a flag does to the seasons of its days, and what a planned cause does ahead of its time."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from lagwise.edges import MISFIT
from lagwise.equations.whitening import Columns
from lagwise.events.axis import DAY
from lagwise.model.forms.design import Block
from lagwise.model.forms.form import Extra, Trial
from lagwise.model.forms.harmonics import Candidate, Clockwork, shown, swings
from lagwise.responses import Curve, Lags, Response
from lagwise.series.flags import Flag
from lagwise.series.readings import Readings
from lagwise.series.seasons import Profile

# A planned cause may act so many days ahead, or so many of its readings if those are further apart.
_STRIDES_AHEAD = 14
# The chance that any size of an extra stands out, if all are truly 0.
_FALSE_ALARMS = 0.05


def profile_of(trial: Trial, index: int, flag: Flag, source: Readings) -> Extra | None:
    """While the flag is up, each season has another strength, and the shortest another shape."""
    series, seasons = trial.bench.target.readings, trial.seasons
    raised = Response(index, Curve(flag.usual), Lags(0.0, weights=(1 / (flag.rare - flag.usual),)))
    is_up = raised.of({index: source}, series.at)
    if not (is_up > 0.5).any():
        return None
    seasons = tuple(one for one in seasons if _varies(one.of(series.at.times), is_up > 0.5))
    if not seasons:
        return None
    columns, shrinkage = [one.of(series.at.times) for one in seasons], [1e-3] * len(seasons)
    own = _own_shape(trial, is_up, flag)
    if own:
        columns += list(own.season.columns(series.at.times).T)
        shrinkage += own.shrinkage.tolist()
    table = np.column_stack(columns)
    means = is_up @ table / is_up.sum()

    def responses(sizes: np.ndarray) -> list[Response]:
        scaled = [
            replace(season, weights=tuple((size * np.array(season.weights)).tolist()))
            for season, size in zip(seasons, sizes, strict=False)
        ]
        if own:
            scaled.append(replace(own.season, weights=tuple(sizes[len(seasons) :].tolist())))
        return [replace(raised, profile=Profile(-float(means @ sizes), tuple(scaled)))]

    block = Block(Columns((table - means) * is_up[:, None]), shrinkage=np.array(shrinkage))
    surest = float(_scores(trial, block).max())
    return Extra(block, responses, 1 / surest) if surest else None


def _varies(values: np.ndarray, among: np.ndarray) -> bool:
    """A flag that always meets a season at one phase tells nothing of that season's strength."""
    return bool(values[among].var() > MISFIT * values.var())


def _own_shape(trial: Trial, is_up: np.ndarray, flag: Flag) -> Candidate | None:
    """The harmonics of the shortest season in which flagged times differ, if a spell holds one."""
    series = trial.bench.target.readings
    season = min(trial.seasons, key=lambda one: one.period)
    if season.period > flag.stay + series.course.gap:
        return None
    left = swings(series.with_values(trial.residual), season.period)
    return shown(replace(season, weights=()), series.at, left * (is_up > 0.5))


def ahead_of(
    trial: Trial, index: int, source: Readings, clockwork: Clockwork, flag: Flag | None, sign: int
) -> Extra | None:
    """Each time ahead has a size of its own, of the `sign` unless 0. Those that stand out stay."""
    at, gap = trial.bench.target.readings.at, trial.bench.target.readings.course.gap
    stride = gap
    if flag:
        stride = max(gap, min(flag.stay, DAY * (clockwork.second or np.inf)))
    curve = Curve(flag.usual if flag else float(source.values.mean()))
    count = int(min(_STRIDES_AHEAD, len(at) / 10))
    taps = [Response(index, curve, Lags(-k * stride, weights=(1.0,))) for k in range(1, count + 1)]
    if not taps:
        return None
    columns = Columns(np.column_stack([tap.of({index: source}, at) for tap in taps]))
    scores = _scores(trial, Block(columns, shrinkage=1e-3))
    if not len(standing := np.flatnonzero(scores)):
        return None
    # What begins some time ahead goes on from then.
    taps = taps[: standing[-1] + 1]

    def responses(sizes: np.ndarray) -> list[Response]:
        return [
            Response(index, curve, Lags(-k * stride, weights=(size,)))
            for k, size in enumerate(sizes.tolist(), 1)
        ]

    block = Block(columns, np.eye(count)[:, : len(taps)], sign, shrinkage=1e-3)
    return Extra(block, responses, float(1 / scores.max()))


def _scores(trial: Trial, block: Block) -> np.ndarray:
    """The size of Student's t for each regressor of a further block; 0 unless it stands out."""
    design, values = trial.bench.design(trial.form.whitening), trial.bench.values(trial.form.scale)
    scores = np.abs(design.scores(values, [*trial.blocks, block], trial.residual))
    return np.where(scores > -ndtri(_FALSE_ALARMS / 2 / block.count), scores, 0.0)
