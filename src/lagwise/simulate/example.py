"""Small generated records to try the command on: a greenhouse, and a log of events."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

STORY = (
    "It is a generated greenhouse: heating raises the temperature after 40 min, which lowers the "
    "humidity after 90 min; watering raises the humidity after 2 h; co2 is unrelated."
)
LOG_STORY = (
    "It is a generated log: 60% of power dips restart a router after 4 s, and half of the restarts "
    "bring a ticket after 20 min; logins are unrelated."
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


def example_log() -> pd.DataFrame:
    rng, seconds = np.random.default_rng(0), _MINUTES * 60

    def alone(count: int) -> np.ndarray:
        return rng.uniform(0, seconds, count)

    def after(times: np.ndarray, share: float, delay: float) -> np.ndarray:
        kept = times[rng.random(len(times)) < share]
        return kept + delay * rng.lognormal(0, 0.2, len(kept))

    dips = alone(500)
    restarts = np.r_[alone(200), after(dips, 0.6, 4)]
    tickets = np.r_[alone(300), after(restarts, 0.5, 20 * 60)]
    times = {"power_dip": dips, "router_restart": restarts, "ticket": tickets, "login": alone(900)}
    frame = pd.concat(
        pd.DataFrame({"time": own.round(1), "event": name}) for name, own in times.items()
    )
    frame["time"] = pd.Timestamp("2025-03-03") + pd.to_timedelta(frame["time"], unit="s").dt.round(
        "100ms"
    )
    return frame.sort_values("time")
