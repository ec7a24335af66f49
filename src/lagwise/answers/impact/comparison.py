"""What came beside what was expected, with placebos for the error of that."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.impact.blended import Blended
from lagwise.answers.impact.modelled import Fitted
from lagwise.answers.impact.placebos import Placebos, Windows
from lagwise.answers.impact.study import Study, of_entity
from lagwise.edges import INTERVAL
from lagwise.errors import collect_warnings, progress
from lagwise.events import Clock, Variable
from lagwise.events.model import LEAST_EVENTS
from lagwise.options import Options

import os
SHARE = float(os.environ.get("SHARE", 0.5))
# With so many other series, those are better placebos than the few windows of a short record.
_POOL = 10


@dataclass(frozen=True, eq=False)
class Comparison:
    """`band` (3, rows) is the mean and a 95% band, for the target's readings after the start.

    `earlier` is what was expected of each reading before it by a fit that had not seen it, or NaN.
    A synthetic control has `weights`, by name.
    """

    study: Study
    band: np.ndarray
    earlier: np.ndarray
    placebos: Placebos
    weights: dict[str, float] | None = None

    @property
    def rows(self) -> np.ndarray:
        return self.study.rows(self.study.before, self.study.after)

    @property
    def actual(self) -> np.ndarray:
        return np.asarray(self.study.target.values[self.rows])

    @property
    def running(self) -> np.ndarray:
        """The total effect up to each step."""
        return np.cumsum(self.study.by_step(self.rows, self.actual - self.band[0]))


def compare(study: Study, options: Options) -> Comparison:
    """By the model where it can take every control as a cause, and else by a synthetic control."""
    windows = Windows(study, max(int(study.before * SHARE), LEAST_EVENTS))
    causes = len(study.controls) + len(study.donors)
    # Entities share one equation, so several treated ones cannot each have their own untreated.
    is_pool = len(study.donors) >= _POOL or (study.donors and len(study.events.first) > 1)
    if is_pool or windows.cut < LEAST_EVENTS * causes or os.environ.get("BLEND"):
        return _by_synthetic_control(study, windows)
    return replace(_by_model(_with_donors_as_controls(study), windows, options), study=study)


def _by_model(study: Study, windows: Windows, options: Options) -> Comparison:
    """The placebos come from a second fit, which has not seen their time."""
    with collect_warnings(quiet=True):
        (band,) = Fitted.of(study, study.before, options).forecasts([study.before], study.after)
        progress.info("trying earlier windows")
        earlier = Fitted.of(study, study.before if os.environ.get("INSIDE") else windows.cut, options)
        expected = [one[0] for one in earlier.forecasts(windows.origins, windows.length)]
    return Comparison(study, band, _side_by_side(windows, expected), windows.placebos(expected))


def _by_synthetic_control(study: Study, windows: Windows) -> Comparison:
    found = Blended.of(study, study.before)
    placebos = None
    is_wide = len(study.controls) >= _POOL and len(study.events.first) == 1 and not study.donors
    if len(study.donors) >= _POOL or (is_wide and not windows.are_whole and not os.environ.get("NOWIDE")):
        placebos = found.placebos()
    if not placebos or len(placebos.running) < _POOL / 2:
        placebos = windows.placebos(
            [
                Blended.of(study, origin).expected[study.rows(origin, windows.length)]
                for origin in windows.origins
            ]
        )
    expected = found.expected[~found.within]
    half = np.hypot(INTERVAL * found.noise, _lasting(study, placebos, found.noise))
    return Comparison(
        study=study,
        band=np.array([expected, expected - half, expected + half]),
        earlier=np.where(found.within, found.expected, np.nan),
        placebos=placebos,
        weights=dict(zip([*study.donors, *study.controls], found.weights.tolist(), strict=True)),
    )


def _lasting(study: Study, placebos: Placebos, noise: np.ndarray) -> np.ndarray:
    """Each reading's share of the margin of the total, in proportion to its entity's `noise`."""
    return np.asarray(placebos.margins[-1] * noise / (noise.sum() or 1))


def _side_by_side(windows: Windows, expected: list[np.ndarray]) -> np.ndarray:
    """For each reading, what the earliest window that holds it expected."""
    values = np.full(len(windows.study.target.clock), np.nan)
    for origin, one in zip(windows.origins[::-1], expected[::-1], strict=True):
        values[windows.study.rows(origin, windows.length)] = one
    return values


def _with_donors_as_controls(study: Study) -> Study:
    """For the one treated entity, each untreated one's target is one more variable."""
    if not study.untreated:
        return study
    added = []
    for entity, name in enumerate(study.donors):
        ticks, values = of_entity(study.untreated.variables[0], entity)
        own = study.target.clock
        is_same = np.array_equal(ticks, own.ticks)
        clock = own if is_same else Clock(ticks, np.array([0, len(ticks)]))
        added.append(Variable(f"{study.target.name} of {name}", clock, values))
    pool = study.untreated
    events = replace(
        study.events,
        variables=(*study.events.variables, *added),
        first=np.minimum(study.events.first, pool.first.min()),
        last=np.maximum(study.events.last, pool.last.max()),
    )
    kinds = study.kinds | {one.name: "level" for one in added}
    return replace(study, events=events, kinds=kinds, untreated=None)
