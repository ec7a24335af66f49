"""What the clock does to a variable in a fitted model: its seasons, and its drift."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lagwise.series import loops

_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class LocalTime:
    """The clock on the wall in a time `zone`, or in UTC.

    Time 0 lies `origin` seconds after 1970 began, and a `tick` is so many seconds.
    """

    origin: float
    tick: float
    zone: str | None = None

    def ticks(self, times: np.ndarray) -> np.ndarray:
        """Since 1970 began on that clock."""
        seconds = self.origin + times * self.tick
        if self.zone and len(times):
            whole = np.floor(seconds).astype(np.int64)
            shown = pd.DatetimeIndex(whole.view("M8[s]"), tz="UTC").tz_convert(self.zone)
            seconds = seconds + (shown.tz_localize(None).to_numpy().view(np.int64) - whole)
        return np.asarray(seconds / self.tick)


@dataclass(frozen=True)
class Season:
    """A profile of any shape that repeats after a `period`, as a Fourier series.

    The `weights` are those of the cosine and the sine of each of the `harmonics`, in turn. A day, a
    week and a year follow the local `clock`. A tide has none.
    """

    period: float
    clock: LocalTime | None = None
    harmonics: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()

    def turns(self, times: np.ndarray) -> np.ndarray:
        """The periods that have passed."""
        return (self.clock.ticks(times) if self.clock else times) / self.period

    def columns(self, times: np.ndarray) -> np.ndarray:
        """Shape (times, weights)."""
        out = np.empty((len(times), 2 * len(self.harmonics)))
        loops.waves(self.turns(times) % 1, np.array(self.harmonics, np.int64), out)
        return out

    def of(self, times: np.ndarray) -> np.ndarray:
        parts = np.array_split(times, len(times) // _ROWS_AT_ONCE + 1)
        return np.concatenate([self.columns(part) @ np.array(self.weights) for part in parts])


@dataclass(frozen=True)
class Profile:
    """A `constant` and some `seasons`."""

    constant: float
    seasons: tuple[Season, ...]

    def of(self, times: np.ndarray) -> np.ndarray:
        return sum((one.of(times) for one in self.seasons), np.full(len(times), self.constant))


@dataclass(frozen=True)
class Drift:
    """A level that runs straight between its `values` at the `knots`, and stands before the first.

    After the last it goes on with a `slope`, which fades over the time `damping` (Gardner and
    McKenzie, 1985).
    """

    knots: tuple[float, ...]
    values: tuple[float, ...]
    slope: float = 0.0
    damping: float = np.inf

    def of(self, times: np.ndarray) -> np.ndarray:
        beyond = damped((times - self.knots[-1]).clip(0), self.damping)
        return np.asarray(np.interp(times, self.knots, self.values) + self.slope * beyond)

    @property
    def mean(self) -> float:
        """Over the readings, of which there are equally many between any two knots."""
        return float(np.trapezoid(self.values) / (len(self.values) - 1))


def damped(since: np.ndarray, damping: float) -> np.ndarray:
    """How far a slope of 1 has come after these times."""
    return since if np.isinf(damping) else np.asarray(-damping * np.expm1(-since / damping))
