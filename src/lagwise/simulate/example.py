"""Small generated records to try the command on: a greenhouse, a log, and an incident."""

from functools import partial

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
INCIDENT_START, INCIDENT_ALERT = "2025-03-09 22:00", "latency_ms"
INCIDENT_STORY = (
    "It is a generated server room: the fan drives the airflow, which lowers the temperature after "
    "10 min; load raises it after 5 min; heat raises the latency after 15 min; humidity is "
    f"unrelated. At {INCIDENT_START} a filter clogs: the airflow falls, and the latency climbs."
)
NORMAL_STORY = "It is the server room of the example incident, in the week before. All is well."

_WEEK_BEFORE, _FIRST_DAY = "2025-02-24", "2025-03-03"
_MINUTES = 21 * 24 * 60


def example_frame() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    wander = partial(_wander, rng, _MINUTES)
    watering = (rng.random(_MINUTES) < 1 / 240) * rng.lognormal(1, 0.5, _MINUTES)
    heating = wander(45)
    temperature = wander(30) + _smooth(heating, 30, delay=40)
    humidity = wander(30) - _smooth(temperature, 30, delay=90) + _smooth(watering, 30, delay=120)
    levels = {
        "heating_kw": 12 + 1.5 * heating,
        "temperature": 22 + temperature,
        "humidity": 65 + 3 * humidity,
        "co2": 600 + 30 * wander(60),
    }
    columns = _read_now_and_then(rng, levels, gap=20)
    return _by_minute(columns | {"watering_l": np.where(watering, watering, np.nan)})


def example_incident() -> pd.DataFrame:
    return _server_room(seed=0, first_day=_FIRST_DAY)


def example_normal() -> pd.DataFrame:
    return _server_room(seed=1, first_day=_WEEK_BEFORE)


def _server_room(seed: int, first_day: str) -> pd.DataFrame:
    rng, minutes = np.random.default_rng(seed), 7 * 24 * 60
    wander = partial(_wander, rng, minutes)
    clogged = pd.date_range(first_day, periods=minutes, freq="min") >= INCIDENT_START
    fan, load = wander(30), wander(30)
    airflow = 0.5 * wander(15) + _smooth(fan, 5, delay=5) - 4 * clogged
    temperature = 0.5 * wander(15) - _smooth(airflow, 10, delay=10) + _smooth(load, 10, delay=5)
    levels = {
        "fan_rpm": 3000 + 150 * fan,
        "airflow": 40 + 2 * airflow,
        "load": 60 + 8 * load,
        "temperature": 45 + 2 * temperature,
        INCIDENT_ALERT: 120 + 5 * wander(15) + 15 * _smooth(temperature, 10, delay=15),
        "humidity": 45 + 3 * wander(60),
    }
    return _by_minute(_read_now_and_then(rng, levels, gap=5), first_day)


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
    frame["time"] = pd.Timestamp(_FIRST_DAY) + pd.to_timedelta(frame["time"], unit="s").dt.round(
        "100ms"
    )
    return frame.sort_values("time")


def _smooth(values: np.ndarray, memory: float, delay: int = 0) -> np.ndarray:
    path = lfilter([0] * delay + [1], [1, -np.exp(-1 / memory)], values - values.mean())
    return path / path.std()


def _wander(rng: np.random.Generator, minutes: int, memory: float) -> np.ndarray:
    return _smooth(rng.normal(size=minutes), memory)


def _read_now_and_then(
    rng: np.random.Generator, levels: dict[str, np.ndarray], gap: float
) -> dict[str, np.ndarray]:
    return {
        name: np.where(rng.random(len(path)) < 1 / gap, path, np.nan)
        for name, path in levels.items()
    }


def _by_minute(columns: dict[str, np.ndarray], first_day: str = _FIRST_DAY) -> pd.DataFrame:
    frame = pd.DataFrame(columns)
    frame.index = pd.date_range(first_day, periods=len(frame), freq="min", name="time")
    return frame.dropna(how="all").round(2).reset_index()
