"""A variable's readings as they are, in its own units. Time is in ticks since the record began."""

from dataclasses import dataclass, field, replace

import numpy as np

from lagwise.events import Clock
from lagwise.series import loops

_FORMS = {"level": loops.LEVEL, "state": loops.STATE, "impulse": loops.IMPULSE}
# In gaps. Times this close count as equal, so that rounding moves no event across a reading.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Course:
    """How a variable runs between its readings, which are typically `gap` apart.

    `form` is "level", "state" or "impulse". Between two readings a level fades towards its mean
    over the time `bridge`, and before the first one over its `memory`. No response to it has a span
    beyond the `slowest`.
    """

    form: str
    gap: float
    bridge: float
    memory: float
    slowest: float = np.inf


@dataclass(frozen=True, eq=False)
class Times:
    """Entity e has the sorted `times[starts[e]:starts[e + 1]]`."""

    times: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, clock: Clock, origin: int) -> "Times":
        return cls((clock.ticks - origin).astype(float), clock.starts.astype(np.int64))

    def __len__(self) -> int:
        return len(self.times)

    def entities(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def places(self) -> np.ndarray:
        """Each entity's times, numbered from 0."""
        return np.asarray(np.arange(len(self)) - self.starts[self.entities()])

    def keep(self, mask: np.ndarray) -> "Times":
        return Times(self.times[mask], np.r_[0, np.cumsum(mask)][self.starts])

    def joined(self, other: "Times") -> tuple["Times", np.ndarray]:
        """All times of both, and where in them each of these and then of the `other` lies."""
        times = np.r_[self.times, other.times]
        entities = np.r_[self.entities(), other.entities()]
        order = np.lexsort((times, entities))
        times, entities = times[order], entities[order]
        new = np.ones(len(times), bool)
        new[1:] = (np.diff(times) != 0) | (np.diff(entities) != 0)
        places = np.empty(len(times), np.int64)
        places[order] = np.cumsum(new) - 1
        starts = np.searchsorted(entities[new], np.arange(len(self.starts)))
        return Times(times[new], starts), places


@dataclass(frozen=True, eq=False)
class Readings:
    """A counter's rate may stand in the middle of its gap, and is then `known` only later."""

    at: Times
    values: np.ndarray
    course: Course
    known: np.ndarray | None = field(default=None, kw_only=True)

    def with_values(self, values: np.ndarray) -> "Readings":
        return replace(self, values=values)

    def lagged(
        self, at: Times, delay: float, spans: np.ndarray, foresight: bool = False
    ) -> np.ndarray:
        """Shape (at, 1 + spans): the path `delay` earlier, and its first-order lags of `spans`.

        Each row uses only the readings up to its own time, unless it has `foresight`.
        """
        course, out = self.course, np.zeros((len(at), 1 + len(spans)))
        rounding, level = _ROUNDING * course.gap, course.form == "level"
        fade = 1 / course.bridge if level else 0.0
        # The closed form divides by the difference of the two rates.
        rates = np.where(np.abs(fade * spans - 1) < 1e-5, 1 + 2e-5, 1) / spans
        loops.through_lags(
            self.at.times,
            np.ascontiguousarray(self.values, float),
            self.at.starts,
            self.at.times if self.known is None else self.known,
            _FORMS[course.form],
            fade,
            1 / course.memory if level else 0.0,
            at.times,
            at.starts,
            float(delay - rounding * (not level)),
            np.inf if foresight else rounding,
            rates,
            out,
        )
        return out

    def path(self, at: Times, foresight: bool = False) -> np.ndarray:
        return self.lagged(at, 0.0, np.empty(0), foresight)[:, 0]


@dataclass(frozen=True, eq=False)
class Flow:
    """Events that are only expected. They have no times, but `rates` per tick, and one `size`.

    Each rate holds until the next, and an entity's first is 0.
    """

    rates: Readings
    size: float

    @classmethod
    def of(cls, cells: Times, rates: np.ndarray, width: float, size: float) -> "Flow":
        """Of the mean `rates` over the `width` before each of the `cells`."""
        begins, having = cells.times - width, np.diff(cells.starts) > 0
        firsts = cells.starts[:-1][having]
        times = np.insert(begins, firsts, begins[firsts] - width)
        at = Times(times, cells.starts + np.r_[0, np.cumsum(having)])
        held = Course("state", width, width, width)
        return cls(Readings(at, np.insert(rates, firsts, 0.0), held), size)


@dataclass(frozen=True, eq=False)
class Impulses(Readings):
    """`values` are the events' sizes. Each row stands for `counts` events, or a share of one.

    Where the rows have ended, a `flow` may go on.
    """

    counts: np.ndarray
    flow: Flow | None = None


def merged(
    path: Readings, at: Times, values: np.ndarray, counts: np.ndarray | None = None
) -> Readings:
    """With further readings, or with `counts` further events. Those at one time add up."""
    times, places = path.at.joined(at)
    values = np.bincount(places, np.r_[path.values, values], len(times))
    if not isinstance(path, Impulses) or counts is None:
        return Readings(times, values, path.course)
    return Impulses(
        times, values, path.course, np.bincount(places, np.r_[path.counts, counts], len(times))
    )
