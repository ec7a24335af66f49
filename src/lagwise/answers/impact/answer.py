"""What `lagwise.impact` returns."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lagwise.answers.impact.comparison import Comparison
from lagwise.answers.tables import times_of
from lagwise.edges import INTERVAL
from lagwise.errors import warn
from lagwise.result.digits import figure
from lagwise.series.readings import Times
from lagwise.series.sums import entity_means


@dataclass(frozen=True, eq=False, repr=False)
class Impact:
    """What a change did to a target, in total.

    effect      the sum of `actual - expected` over the course
    low, high   its 95% interval
    relative    the effect as a share of the expected total, or NaN if that is 0
    p_value     the chance of so large an effect, up or down, if the change did nothing
    course      `time, actual, expected, low, high` for each reading, after any `entity`
    """

    effect: float
    low: float
    high: float
    relative: float
    p_value: float
    course: pd.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        effect, low, high = (
            figure(value, (self.high - self.low) / 10)
            for value in (self.effect, self.low, self.high)
        )
        return (
            f"Impact: {effect} in total (95% interval {low} to {high}), {self.relative:+.1%} of "
            f"what was expected, p = {self.p_value:.2g}"
        )


def impact_of(comparison: Comparison) -> Impact:
    study, rows, placebos = comparison.study, comparison.rows, comparison.placebos
    (expected, low, high), clock = comparison.band, study.target.clock
    course = pd.DataFrame(
        {
            "time": times_of(study.events.axis, clock.ticks[rows]),
            "actual": comparison.actual,
            "expected": expected,
            "low": low,
            "high": high,
        }
    )
    if study.events.entities:
        course.insert(0, "entity", np.array(study.events.entities, object)[clock.entities()[rows]])
    effect, margin = float(comparison.running[-1]), float(placebos.margins[-1])
    if abs(effect) <= margin and is_too_poor(comparison):
        warn(
            f"The fit before the start is too poor to tell what the change did. Where nothing was "
            f"done, it misses {study.target.name} by so much that only a total beyond "
            f"{figure(margin)} would show. Give better controls, a longer record before the "
            "start, or an earlier end."
        )
    return Impact(
        effect=effect,
        low=effect - margin,
        high=effect + margin,
        relative=effect / abs(float(expected.sum())) if expected.sum() else np.nan,
        p_value=placebos.p_value(effect),
        course=course,
    )


def is_too_poor(comparison: Comparison) -> bool:
    """Whether a shift by the target's whole swing would not show, or the loss of all of it."""
    study, margin = comparison.study, comparison.placebos.margins[-1]
    earlier = study.target.clock.ticks < study.start
    values, at = study.target.values[earlier], Times.of(study.target.clock.keep(earlier), 0)
    swing = INTERVAL * np.std(values - entity_means(values, at))
    is_amount = values.min() >= 0
    return bool(
        margin > swing * len(comparison.rows) or (is_amount and margin > comparison.band[0].sum())
    )
