"""What is kept of each variable beside its equation."""

import zlib
from dataclasses import replace

import numpy as np

from lagwise.equations.record import course_of, raw_variable
from lagwise.events import Events, Variable
from lagwise.events.cuts import Cuts
from lagwise.model.schema import Member
from lagwise.series.readings import Course

# A record is cut into at most about so many cells, but a typical entity into at least so many.
_MOST_CELLS, _LEAST_CELLS = 4000, 16
# A state that is logged on change gets so many cells for each typical stay.
_CELLS_PER_STAY = 8
# An extreme value is a bound if it is read so many times as often as a typical one.
_PILE = 5


def horizon_of(events: Events) -> float:
    """How long nearly all cases last, or 0 if the entities are no cases."""
    if not any(variable.clock.comes_once for variable in events.variables):
        return 0.0
    return float(np.quantile(events.last - events.first, 0.99))


def member_of(
    variable: Variable, kind: str, course: Course | None, events: Events, step: float, cuts: Cuts
) -> Member:
    """`course` is the one that the search used, if the variable took part in it.

    Its cells and its silences are those of the recordings, which are the `cuts` of the `events`.
    """
    raw, recorded = raw_variable(variable, kind, events), replace(events, variables=(variable,))
    raw = raw if len(raw.clock) else variable
    recorded = recorded.pieces(*cuts) if len(cuts.entity) > len(events.first) else recorded
    first, clock = recorded.first, recorded.variables[0].clock
    spans = (recorded.last - first).astype(float).clip(horizon_of(events))
    varies = len(raw.clock) > 2 and np.ptp(raw.values) > 0
    if course is None and (varies or kind == "impulse"):
        course = course_of(raw, kind, step)
    course = course or Course("state", step, step, step)
    repeats = np.mean(np.diff(raw.values) == 0) if len(raw.clock) > 1 else 0.0
    cell = 0.0
    if kind == "impulse" or (kind == "state" and repeats < 0.5):
        wait = spans.sum() / len(clock) / (1 if kind == "impulse" else _CELLS_PER_STAY)
        cell = min(max(wait, spans.sum() / _MOST_CELLS), spans.mean() / _LEAST_CELLS)
        cell = max(float(cell), 1.0)
    last = np.where(clock.counts > 0, np.r_[0, clock.ticks][clock.starts[1:]], first)
    bounds, some = _bounds(raw.values, kind), raw.values[:: len(raw.values) // 100_000 + 1]
    return Member(
        name=variable.name,
        kind=kind,
        course=course,
        readings=len(clock),
        mean=float(raw.values.mean()),
        deviation=float(raw.values.std()),
        low=float(raw.values.min()),
        high=float(raw.values.max()),
        silence=float(max(clock.gaps().max(initial=0), (first - last + spans).max())),
        stillness=_longest_run(variable.values, bounds),
        quantiles=tuple(np.quantile(some, [0.005, 0.1, 0.5, 0.9, 0.995]).tolist()),
        cell=cell,
        once=kind == "impulse" and variable.clock.comes_once,
        labels=raw.labels,
        bounds=bounds,
        checksum=checksum_of(variable),
    )


def _longest_run(values: np.ndarray, bounds: tuple[float, float]) -> int:
    begins = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(begins, append=len(values))
    return int(lengths[~np.isin(values[begins], bounds)].max(initial=1))


def _bounds(values: np.ndarray, kind: str) -> tuple[float, float]:
    """Readings pile up where a tank overflows, a sensor's range ends, or no rain falls.

    An amount that was never negative stops at 0.
    """
    if kind in ("impulse", "counter"):
        return 0.0, np.inf
    distinct, counts = np.unique(values, return_counts=True)
    piled = (counts > _PILE * max(np.median(counts), 2)) | (kind == "state")
    floor = 0.0 if distinct[0] >= 0 else -np.inf
    return float(distinct[0] if piled[0] else floor), float(distinct[-1] if piled[-1] else np.inf)


def checksum_of(variable: Variable) -> int:
    """Tells whether a variable has the readings that a model was fitted to."""
    of_times = zlib.crc32(np.ascontiguousarray(variable.clock.ticks).data)
    return zlib.crc32(np.ascontiguousarray(variable.values).data, of_times)
