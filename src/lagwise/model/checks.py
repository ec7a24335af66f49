"""Whether the parts of a stored model fit each other. Their types are checked as it is read.

Compiled loops trust their indices and lengths, so a wrong one must not reach them.
"""

from collections.abc import Iterator, Sized
from dataclasses import fields, is_dataclass
from typing import Any

from lagwise.edges import Edge
from lagwise.equations.noise import Noise
from lagwise.events import TimeAxis
from lagwise.model.carry import Carry
from lagwise.model.schema import Equation, Member, Model, Trace
from lagwise.model.signatures import Holding
from lagwise.model.spread import Spread
from lagwise.model.tails import Tail
from lagwise.model.usual import SPANS, Usual
from lagwise.options import KINDS
from lagwise.rates.cases.process import (
    BEGINNING,
    ODD_BEGINNING,
    Condition,
    Contrast,
    Hazard,
    Layout,
    Wait,
)
from lagwise.responses import Curve, Lags, Response, Windows
from lagwise.responses.multiples import Multiples
from lagwise.series.readings import Course
from lagwise.series.seasons import Season


def damaged_place(model: Model) -> str | None:
    """The first part that cannot be as a fit left it, like "members.2.equation"."""
    return next((place for place, part in _parts(model, "") if not _is_sound(part, model)), None)


def _parts(value: Any, place: str) -> Iterator[tuple[str, Any]]:
    """Inner parts first."""
    if isinstance(value, tuple) and value and is_dataclass(value[0]):
        for number, item in enumerate(value):
            yield from _parts(item, f"{place}.{number}")
    elif is_dataclass(value):
        for field in fields(value):
            yield from _parts(getattr(value, field.name), f"{place}.{field.name}")
        yield place.lstrip(".") or "its top", value


def _is_sound(part: Any, model: Model) -> bool:
    variables = range(len(model.members))
    steps = range(model.process.layout.steps if model.process else 0)
    match part:
        case Model():
            return len(variables) > 0 and part.step > 0
        case TimeAxis():
            return part.tick > 0 if part.kind == "number" else part.tick in (1, 1e-3, 1e-6, 1e-9)
        case Member():
            return part.kind in (*KINDS, "category", "trait") and part.cell >= 0
        case Course():
            return part.form in ("level", "state", "impulse") and part.gap > 0
        case Equation():
            return len(part.calendar_weights) == 1 + part.calendar.terms and part.variance >= 0
        case Noise():
            variances = part.fast_variance, part.white, part.start_variance, part.baseline_variance
            return min(part.gap, part.fast_span, part.slow_span) > 0 and min(variances) >= 0
        case Carry():
            is_by_lead = len(part.leads) > 0 and _alike(part.leads, part.weights, part.spreads)
            return is_by_lead and _alike(*part.weights)
        case Usual():
            return _alike(*part.sizes) and 2 <= len(part.sizes[0]) <= len(SPANS) and part.block > 0
        case Tail():
            return part.peaks > 0 and part.excess > 0
        case Holding():
            return part.span > 0 and 0 <= part.memory <= 1
        case Spread():
            return _alike(part.levels, part.multiples) and min(part.multiples, default=0) > 0
        case Season():
            return part.period > 0 and len(part.weights) == 2 * len(part.harmonics)
        case Trace():
            return _alike(part.seen, part.simulated, part.times or part.seen, *part.parts.values())
        case Response():
            return all(index in variables for index in (part.source, *part.sources))
        case Curve():
            return _alike(part.knots, part.bends)
        case Lags():
            return len(part.weights) == 1 + len(part.spans) and min(part.spans, default=1) > 0
        case Windows():
            return len(part.ends) > 0 and _alike(part.ends, part.effects)
        case Multiples():
            return _alike(model.entities, part.values, part.errors, part.sizes or part.values)
        case Edge() | Contrast():
            return part.source in variables and part.target in variables
        case Layout():
            is_ordered = len(steps) <= len(variables) and sorted(part.order) == list(steps)
            return is_ordered and part.resolution > 0 and part.opener in (None, *steps)
        case Hazard():
            helds = [wait.held for wait in part.waits]
            sized = (part.conditions, part.log_ratios, part.covariance, *part.covariance, *helds)
            return part.step in steps and _alike(*sized)
        case Wait():
            is_binned = _alike(part.ends[1:], part.rates, part.events)
            return is_binned and part.source in (BEGINNING, ODD_BEGINNING, *steps)
        case Condition():
            return part.variable in variables
    return True


def _alike(*parts: Sized) -> bool:
    return len(set(map(len, parts))) == 1
