"""What came beside what was expected, with placebos for the error of that."""

from dataclasses import dataclass

import numpy as np

from lagwise.answers.impact.blended import Blended
from lagwise.answers.impact.modelled import Fitted
from lagwise.answers.impact.placebos import Placebos
from lagwise.answers.impact.study import Study
from lagwise.answers.impact.windows import Windows
from lagwise.edges import INTERVAL
from lagwise.errors import InputError, collect_warnings, option, progress, warn
from lagwise.events.model import LEAST_EVENTS
from lagwise.methods.auto import LEAST_READINGS
from lagwise.options import Options

# With so many other series, those are better placebos than the few windows of a short record.
_POOL = 10
_MOSTLY = 0.5
# As a share of the variance. The least penalty of a synthetic control leaves less than this.
_ROUNDING = 1e-8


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
    is_short = study.before < LEAST_READINGS and options.seasons is None
    has_too_many = windows.cut < LEAST_EVENTS * len(study.controls)
    if not (study.donors or is_short or has_too_many or _is_exact(study)):
        return _by_model(study, windows, options)
    for name in ("seasons", "planned", "transforms", "max_delay"):
        if getattr(options, name) is not None:
            warn(
                f"{option(name)} is not used, since the expectation is a weighted sum of controls."
            )
    return _by_synthetic_control(study, windows)


def _is_exact(study: Study) -> bool:
    """The model refuses a target without noise: a constant, a line, or a copy of a control."""
    return len(study.events.first) == 1 and Blended.of(study, study.before).foretold > 1 - _ROUNDING


def _by_model(study: Study, windows: Windows, options: Options) -> Comparison:
    """The placebos come from a second fit, which has not seen their time."""
    fitted = Fitted.of(study, study.before, options)
    (band,) = fitted.forecasts([(study.before, study.after)])
    progress.info("trying earlier windows")
    try:
        with collect_warnings(quiet=True):
            earlier = Fitted.of(study, windows.cut, options)
    except InputError as error:
        raise InputError(
            f"The placebos need a fit to the earlier part of the data, and that fails. {error}"
        ) from None
    expected = [one[0] for one in earlier.forecasts(windows.spans)]
    factors = [fitted.size_of(band[0]) / fitted.size_of(one) for one in expected]
    return Comparison(
        study, band, _side_by_side(windows, expected), windows.placebos(expected, factors)
    )


def _by_synthetic_control(study: Study, windows: Windows) -> Comparison:
    found = Blended.of(study, study.before)
    placebos = _among_others(found, windows)
    if not placebos:
        spans = windows.spans
        earlier = [Blended.of(study, span[0]).expected[study.rows(*span)] for span in spans]
        placebos = windows.placebos(earlier, [1.0] * len(spans))
    expected = found.expected[~found.within]
    half = _half_band(study, placebos, found.noise)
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
    is_wide = len(study.events.first) == 1 and windows.length < windows.wanted
    if len(study.donors or study.controls) < _POOL or not (study.donors or is_wide):
        return None
    others = found.others()
    if len(others) < _POOL:
        return None
    if not study.donors and min(found.foretold, np.median([x.foretold for x in others])) < _MOSTLY:
        return None
    return found.placebos(others)


def _half_band(study: Study, placebos: Placebos, noise: np.ndarray) -> np.ndarray:
    """Of a reading: its entity's `noise`, and its share of the margin of the running total.

    That share holds the noise too, over the number of readings so far.
    """
    rows = study.rows(study.before, study.after)
    steps = np.searchsorted(study.steps, study.target.clock.ticks[rows]) - study.before
    counts, sums = (
        np.cumsum(study.by_step(rows, one))[steps] for one in (np.ones(len(rows)), noise)
    )
    lasting = placebos.margins[steps] * noise / np.where(sums > 0, sums, 1)
    return np.asarray(np.hypot(INTERVAL * noise * np.sqrt(1 - 1 / counts), lasting))


def _side_by_side(windows: Windows, expected: list[np.ndarray]) -> np.ndarray:
    """For each reading, what the earliest window that holds it expected."""
    values = np.full(len(windows.study.target.clock), np.nan)
    for span, one in zip(windows.spans[::-1], expected[::-1], strict=True):
        values[windows.study.rows(*span)] = one
    return values
