"""Impulses that come in answer to their target, or to another of its causes.

Insulin is given with meals and when glucose is high, so it may look as if it raised glucose. Only an
effect that opposes what it answers is surely its own.
"""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace

import numpy as np

from lagwise.edges import Edge
from lagwise.equations.fit import Fit
from lagwise.equations.scan import Window
from lagwise.equations.terms import new_term, sign_of
from lagwise.errors import warn
from lagwise.graph.extend import extended
from lagwise.graph.search import Search
from lagwise.graph.verdicts import Pair

# An impulse answers another if it follows at least this share of that one's events.
_ANSWERS = 0.25


def answered_by(
    dose: int,
    search: Search,
    of_rates: Sequence[Edge],
    brought: Mapping[Pair, float],
    rows: Mapping[int, int],
) -> set[int]:
    """The target and the impulses that promptly raise the dose's rate, with the rest of their rows.

    `brought` has the events that each event brings, and `rows` the leader of each column of a row.
    """
    readings = search.record.readings

    def is_reason(edge: Edge) -> bool:
        if edge.source == search.target:
            # What comes only several doses later is no reason for this one.
            return edge.range[0] <= readings[edge.target].course.gap
        is_impulse = edge.source in readings and readings[edge.source].course.form == "impulse"
        return is_impulse and brought.get(edge.pair, 1.0) >= _ANSWERS

    raising = (e for e in of_rates if e.target == rows.get(dose, dose) and e.strength > 0)
    reasons = {rows.get(edge.source, edge.source) for edge in raising if is_reason(edge)}
    return {column for column in readings if rows.get(column, column) in reasons}


def with_own_effect(
    search: Search, fit: Fit, dose: int, answered: Set[int], windows: Mapping[int, Window]
) -> tuple[Fit, list[Edge]]:
    """The fit with the dose acting against what it answers; or without it, and its unsigned edge."""
    record, others = search.record, sorted(answered - {search.target})
    terms = fit.terms_of(dose)
    rest = extended(search, fit.without(terms).refitted(), {i: windows[i] for i in others})
    causes = [i for i in others if rest.terms_of(i)]
    main = max(causes, key=lambda i: rest.evidence(rest.terms_of(i)), default=None)
    mimicked = {1} if search.target in answered else set()
    mimicked |= set() if main is None else {sign_of(rest, record, rest.terms_of(main))}
    signs = [sign for term in terms if (sign := sign_of(fit, record, [term])) in mimicked]
    if not signs:
        return fit, []
    delays = np.r_[0, np.geomspace(record.step, max(search.reach / 2, record.step), 6)]
    delays = np.rint(delays / record.step) * record.step
    opposed = new_term(rest, record, dose, delays.tolist(), sign=-signs[0])[0]
    window = Window(0.0, opposed.delay, max(opposed.delay, 2))
    trial = search.polished(rest.with_term(opposed).refitted(), len(rest.terms), window).refitted()
    if search.is_edge(trial, dose) and sign_of(trial, record, trial.terms_of(dose)) != signs[0]:
        return search.pruned(trial), []
    names = search.scope.names
    warn(
        f"The data cannot settle whether {names[dose]} raises or lowers {names[search.target]}. It "
        f"comes in answer to {names[search.target if main is None else main]}, and its own effect "
        "cannot be told from that of what it answers."
    )
    surest = min((search.edge_of(fit, term) for term in terms), key=lambda edge: edge.log_p)
    delay, ends = max(min(term.delay for term in terms), record.step), (0.0, search.reach)
    return rest, [replace(surest, instant=False, strength=0.0, delay=delay, ends=ends)]


def with_reasons(search: Search, fit: Fit, reasons: Set[int], windows: Mapping[int, Window]) -> Fit:
    """A dose masks what it answers, so that gets a full trial beside it."""
    for source in sorted(reasons - {search.target}):
        if not fit.terms_of(source):
            trial = search.with_source(fit, source, windows[source])
            fit = trial if search.is_edge(trial, source) else fit
    return fit


def with_leading_columns(
    search: Search, fit: Fit, rows: Mapping[int, int], windows: Mapping[int, Window]
) -> Fit:
    """A row's sizes go together, so chance would pick among them. Its fullest column comes first.

    Another stays only if it is an edge beside that one.
    """
    others = [term for term in fit.terms if rows.get(term.source, term.source) != term.source]
    for leader in sorted({rows[term.source] for term in others}):
        if fit.terms_of(leader):
            continue
        columns = [term for term in others if rows[term.source] == leader]
        trial = search.with_source(fit.without(columns), leader, windows[leader])
        if search.is_edge(trial, leader):
            term = trial.terms[-1]
            trial = trial.swapped(term, replace(term, edge=search.edge_of(trial, term)))
            return extended(search, trial, {i: windows[i] for i in rows if rows[i] == leader})
    return fit
