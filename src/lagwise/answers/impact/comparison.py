"""What came beside what was expected, with placebos for the error of that."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.impact.blended import Blended
from lagwise.answers.impact.modelled import Fitted
from lagwise.answers.impact.placebos import Placebos
from lagwise.answers.impact.windows import Windows
from lagwise.answers.impact.study import Study, of_entity
from lagwise.edges import INTERVAL
from lagwise.errors import collect_warnings, progress
from lagwise.events import Clock, Variable
from lagwise.events.model import LEAST_EVENTS
from lagwise.methods.auto import LEAST_READINGS
from lagwise.options import Options

import os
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
    windows = Windows(study)
    is_short = study.before < LEAST_READINGS or windows.cut < LEAST_EVENTS * len(study.controls)
    if study.donors or is_short or os.environ.get("BLEND"):
        return _by_synthetic_control(study, windows)
    return _by_model(study, windows, options)


def _by_model(study: Study, windows: Windows, options: Options) -> Comparison:
    """The placebos come from a second fit, which has not seen their time."""
    with collect_warnings(quiet=True):
        fitted = Fitted.of(study, study.before, options)
        (band,) = fitted.forecasts([(study.before, study.after)])
        progress.info("trying earlier windows")
        earlier = Fitted.of(study, study.before if os.environ.get("INSIDE") else windows.cut, options)
        expected = [one[0] for one in earlier.forecasts(windows.spans)]
    factors = [fitted.size_of(band[0]) / fitted.size_of(one) for one in expected]
    return Comparison(study, band, _side_by_side(windows, expected), windows.placebos(expected, factors))


def _by_synthetic_control(study: Study, windows: Windows) -> Comparison:
    found = Blended.of(study, study.before)
    placebos = _among_others(found, windows)
    if not placebos:
        spans = windows.spans
        earlier = [Blended.of(study, span[0]).expected[study.rows(*span)] for span in spans]
        placebos = windows.placebos(earlier, [1.0] * len(spans))
    expected = found.expected[~found.within]
    half = np.hypot(INTERVAL * found.noise, _lasting(study, placebos, found.noise))
    return Comparison(
        study=study,
        band=np.array([expected, expected - half, expected + half]),
        earlier=np.where(found.within, found.expected, np.nan),
        placebos=placebos,
        weights=dict(zip([*study.donors, *study.controls], found.weights.tolist(), strict=True)),
    )


def _among_others(found: Blended, windows: Windows) -> Placebos | None:
    """Placebos among the untreated entities, or among controls that are like entities.

    Controls are taken only where the windows are too short, and only if they and the target mostly
    foretell each other. Else steady controls would vouch for a target that wanders.
    """
    study = found.study
    is_wide = len(study.events.first) == 1 and windows.length < windows.wanted and not os.environ.get("NOWIDE")
    if len(study.donors or study.controls) < _POOL or not (study.donors or is_wide):
        return None
    others = found.others()
    if len(others) < _POOL:
        return None
    if not study.donors and min(found.foretold, np.median([x.foretold for x in others])) < 0.5:
        return None
    return found.placebos(others)


def _lasting(study: Study, placebos: Placebos, noise: np.ndarray) -> np.ndarray:
    """Each reading's share of the margin of the total, in proportion to its entity's `noise`."""
    return np.asarray(placebos.margins[-1] * noise / (noise.sum() or 1))


def _side_by_side(windows: Windows, expected: list[np.ndarray]) -> np.ndarray:
    """For each reading, what the earliest window that holds it expected."""
    values = np.full(len(windows.study.target.clock), np.nan)
    for span, one in zip(windows.spans[::-1], expected[::-1], strict=True):
        values[windows.study.rows(*span)] = one
    return values
