"""What is kept of each variable beside its equation."""

import numpy as np

from lagwise.equations.record import course_of, raw_variable
from lagwise.events import Events, Variable
from lagwise.model.model import Member
from lagwise.series.cleaning import is_skewed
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
    variable: Variable, kind: str, course: Course | None, events: Events, step: float
) -> Member:
    """`course` is the one that the search used, if the variable took part in it."""
    raw, clock = raw_variable(variable, kind, events), variable.clock
    raw = raw if len(raw.clock) else variable
    spans = (events.last - events.first).astype(float).clip(horizon_of(events))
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
    last = np.where(clock.counts > 0, np.r_[0, clock.ticks][clock.starts[1:]], events.first)
    bounds = _bounds(raw.values, kind)
    return Member(
        name=variable.name,
        kind=kind,
        course=course,
        readings=len(clock),
        mean=float(raw.values.mean()),
        deviation=float(raw.values.std()),
        low=float(raw.values.min()),
        high=float(raw.values.max()),
        silence=float(max(clock.gaps().max(initial=0), (events.first - last + spans).max())),
        stillness=_longest_run(variable.values, bounds),
        cell=cell,
        once=kind == "impulse" and clock.comes_once,
        labels=raw.labels,
        bounds=bounds,
    )


def _longest_run(values: np.ndarray, bounds: tuple[float, float]) -> int:
    begins = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(begins, append=len(values))
    return int(lengths[~np.isin(values[begins], bounds)].max(initial=1))


def _bounds(values: np.ndarray, kind: str) -> tuple[float, float]:
    """Readings pile up where a tank overflows, a sensor's range ends, or no rain falls."""
    if kind in ("impulse", "counter"):
        return 0.0, np.inf
    distinct, counts = np.unique(values, return_counts=True)
    piled = (counts > _PILE * max(np.median(counts), 2)) | (kind == "state")
    # An amount that is never negative, and skewed as such amounts are, stops at 0.
    floor = 0.0 if distinct[0] >= 0 and len(distinct) > 2 and is_skewed(values) else -np.inf
    return float(distinct[0] if piled[0] else floor), float(distinct[-1] if piled[-1] else np.inf)
