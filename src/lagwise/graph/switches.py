"""Links between a level and an event or a state, where each may answer the other."""

import numpy as np

from lagwise.edges import CONFIRMED, Edge, log_tail
from lagwise.equations.fit import Fit
from lagwise.equations.record import Record
from lagwise.equations.terms import new_term
from lagwise.series import Prepared
from lagwise.series.readings import Readings

# So many readings before a switch are looked at, for a change that the switch answers.
_BEFORE = 3


def is_simultaneous(edge: Edge, source: Prepared, fit: Fit, record: Record) -> bool:
    """A reading that is taken with an event or a switch may as well be why that happened.

    It is not if the level stays shifted after the switch, or if only the calendar sets the state.
    """
    terms = fit.terms_of(edge.source)
    if not edge.instant or not terms or source.kind not in ("impulse", "state"):
        return False
    if source.kind == "impulse":
        return min(fit.shape_of(term).mean_delay for term in terms) < record.step / 2
    return source.series[0].answers and not _outlasts_the_switch(fit, record, edge.source)


def _outlasts_the_switch(fit: Fit, record: Record, state: int) -> bool:
    """Whether most of a state's effect shows from the next reading on, given the level's past."""
    rest, gap = fit.without(fit.terms_of(state)), fit.target.readings.course.gap
    later = rest.with_term(new_term(rest, record, state, [gap / 2])[0]).refitted()
    whole, kept = (one.sizes_of(one.terms_of(state)).sum() for one in (fit, later))
    return (
        log_tail(later.evidence(later.terms_of(state))) < CONFIRMED and kept * whole > whole**2 / 2
    )


def is_echo(back: Edge, effect: Edge, fit: Fit, state: Readings) -> bool:
    """A level that a state moves tells the state's history, and so foretells its switches.

    The edge `back` is more than that if it opposes the `effect`, as in a thermostat, and what the
    level's equation does not explain leans one way just before the switches.
    """
    if back.strength * effect.strength >= 0:
        return True
    changes = np.diff(state.values, prepend=0) * (np.diff(state.at.entities(), prepend=-1) == 0)
    readings = fit.target.readings.at
    places = readings.joined(state.at.keep(changes != 0))[1]
    first = np.searchsorted(places[: len(readings)], places[len(readings) :], "left")
    totals = np.r_[0, np.cumsum(fit.errors)]
    leans = (totals[first] - totals[(first - _BEFORE).clip(0)]) * np.sign(changes[changes != 0])
    return log_tail(leans.sum() ** 2 / (leans @ leans + 1e-300)) >= CONFIRMED
