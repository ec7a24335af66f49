"""Doses that answer meals and high readings, so that their plain correlation has the wrong sign."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from lagwise.errors import InputError
from lagwise.simulate.graphs import Dataset, truth_table

_STEP = 5
_MEAL_DELAY, _DOSE_DELAY = 3, 6


@dataclass(frozen=True)
class Dosing:
    """Glucose every 5 minutes for `days`. Carbohydrates raise it, and insulin lowers it.

    Each meal gets a dose in proportion, within the factor `exp(mismatch)`, and a high reading may
    get a dose too. The share `unlogged` of the meals is not recorded. Time is in minutes.
    """

    days: int = 60
    unlogged: float = 0.3
    mismatch: float = 0.3

    def __post_init__(self) -> None:
        if self.days < 1 or not 0 <= self.unlogged < 1 or self.mismatch < 0:
            raise InputError("data needs a day, a share unlogged below 1, and no mismatch below 0.")

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        """`noise_ratio` is the variance of the sensor's noise, per variance of the signal."""
        rng, n = np.random.default_rng([seed, 4]), self.days * 24 * 60 // _STEP
        meals = (rng.random(n) < 4 * self.days / n) * rng.lognormal(0, 0.5, n)
        doses = np.roll(meals * rng.lognormal(0, self.mismatch, n), 1)
        digested = lfilter([0] * _MEAL_DELAY + [0.2], [1, -0.8], meals)
        shocks, glucose, acting = rng.normal(0, 0.04, n), np.zeros(n), 0.0
        for t in range(_DOSE_DELAY, n):
            acting = 0.92 * acting + 0.08 * doses[t - _DOSE_DELAY]
            glucose[t] = 0.97 * glucose[t - 1] + 1.5 * digested[t] - 1.2 * acting + shocks[t]
            if glucose[t - 1] > 0.6 and rng.random() < 0.04:
                doses[t] += glucose[t - 1] * rng.lognormal(-0.5, 0.3)
        meals *= rng.random(n) >= self.unlogged
        glucose += rng.normal(0, noise_ratio**0.5 * glucose.std(), n)
        columns = {"glucose": 8 + 2 * glucose, "carbs": 50 * meals, "insulin": 5 * doses}
        frame = (
            pd.DataFrame(columns).assign(time=np.arange(n) * _STEP).melt("time").query("value != 0")
        )
        truth = [
            ("carbs", "glucose", _MEAL_DELAY * _STEP),
            ("insulin", "glucose", _DOSE_DELAY * _STEP),
        ]
        truth += [("carbs", "insulin", _STEP), ("glucose", "insulin", _STEP)]
        return Dataset(frame, {name: name for name in frame}, truth_table(list(truth)))
