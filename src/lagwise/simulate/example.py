"""A small, generated record of a greenhouse, to try the command on."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

STORY = (
    "It is a generated greenhouse: heating raises the temperature after 40 min, which lowers the "
    "humidity after 90 min; watering raises the humidity after 2 h; co2 is unrelated."
)

_MINUTES = 21 * 24 * 60


def example_frame() -> pd.DataFrame:
    rng = np.random.default_rng(0)

    def smooth(values: np.ndarray, memory: float, delay: int = 0) -> np.ndarray:
        path = lfilter([0] * delay + [1], [1, -np.exp(-1 / memory)], values - values.mean())
        return path / path.std()

    def wander(memory: float) -> np.ndarray:
        return smooth(rng.normal(size=_MINUTES), memory)

    watering = (rng.random(_MINUTES) < 1 / 240) * rng.lognormal(1, 0.5, _MINUTES)
    heating = wander(45)
    temperature = wander(30) + smooth(heating, 30, delay=40)
    humidity = wander(30) - smooth(temperature, 30, delay=90) + smooth(watering, 30, delay=120)
    levels = {
        "heating_kw": 12 + 1.5 * heating,
        "temperature": 22 + temperature,
        "humidity": 65 + 3 * humidity,
        "co2": 600 + 30 * wander(60),
    }
    columns = {
        name: np.where(rng.random(_MINUTES) < 1 / 20, path, np.nan) for name, path in levels.items()
    }
    frame = pd.DataFrame(columns | {"watering_l": np.where(watering, watering, np.nan)})
    frame.index = pd.date_range("2025-03-03", periods=_MINUTES, freq="min", name="time")
    return frame.dropna(how="all").round(2).reset_index()
