"""The equations of a graph that the user knows. Each edge is fitted, and no other is tried."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lagwise.edges import MISFIT, Brief, Verdicts
from lagwise.equations import moves
from lagwise.equations.calendar import Calendar
from lagwise.equations.fit import Fit, inverted
from lagwise.equations.parts import Target
from lagwise.equations.record import Record
from lagwise.equations.run import Equations
from lagwise.equations.search import Search
from lagwise.errors import progress
from lagwise.parallel import thread_map
from lagwise.series.readings import Readings


def judge_given(record: Record, brief: Brief, reach: float) -> Equations:
    """With delays up to `reach`."""
    shape = brief.required.shape
    reach = max(reach, brief.high[np.isfinite(brief.high)].max(initial=0))
    untested = Verdicts([], np.full(shape, np.nan), np.zeros(shape, bool), record.step, reach)
    equations = Equations(record, untested, brief)
    _fit_all(equations)
    return equations


def _fit_all(equations: Equations) -> None:
    """Fill in the `fits`. Of two variables that drive each other, only one can do so at once."""
    progress.info("fitting an equation for each level")
    brief, record, searches = equations.brief, equations.record, equations.searches

    def alone(j: int) -> Fit:
        fits = (Fit.start(target).unweighted().refitted(1) for target in record.targets[j])
        return max(fits, key=lambda fit: fit.free_log_density.sum())

    starts = dict(zip(searches, thread_map(alone, searches), strict=True))
    equations.windows = equations.scan.windows(starts) if starts else {}
    earliest = np.maximum(brief.low, 0 if brief.instant else record.step)

    def fitted(j: int) -> Fit:
        sources = [i for i in record.readings if brief.required[i, j] and i != j]
        sources.sort(key=lambda i: -equations.windows[i, j].z)
        if not sources:
            return starts[j]
        ranges = {i: (earliest[i, j], min(brief.high[i, j], searches[j].reach)) for i in sources}
        fits = [_fitted(equations, searches[j], target, ranges) for target in record.targets[j]]
        return max(fits, key=lambda fit: fit.free_log_density.sum())

    fits = equations.fits = dict(zip(searches, thread_map(fitted, searches), strict=True))
    for i, j in np.argwhere(np.triu(brief.required & brief.required.T, 1)).tolist():
        if i in fits and j in fits and max(_delay(fits[j], i), _delay(fits[i], j)) < record.step:
            losses, later = {}, {}
            for source, target in ((i, j), (j, i)):
                before, earliest[source, target] = earliest[source, target], record.step
                later[target] = fitted(target)
                losses[source, target] = (
                    fits[target].log_density - later[target].log_density
                ).sum()
                earliest[source, target] = before
            source, target = min(losses, key=losses.__getitem__)
            earliest[source, target], fits[target] = record.step, later[target]


def _delay(fit: Fit, source: int) -> float:
    return min(term.response.delay for term in fit.terms_of(source))


def _is_calendar(cause: Readings, calendar: Calendar) -> bool:
    """Whether the target's cycles and drift mimic the cause. The user says that it is the cause."""
    columns, values = calendar.columns(cause.at.times), cause.values
    rest = values - columns @ (inverted(columns.T @ columns) @ (columns.T @ values))
    return bool(cause.course.form != "impulse" and rest.var() < MISFIT * values.var())


def _fitted(
    equations: Equations, search: Search, target: Target, ranges: Mapping[int, tuple[float, float]]
) -> Fit:
    """On this scale, with a term for each source at a delay within its range."""
    record = equations.record
    if any(_is_calendar(record.readings[source], target.calendar) for source in ranges):
        target = replace(target, calendar=target.calendar.bare())
    fit = Fit.start(target).unweighted().refitted(1)
    windows = [equations.windows[source, search.target] for source in ranges]
    for (source, (low, high)), window in zip(ranges.items(), windows, strict=True):
        # The order of labels means nothing, so neither does the delay that it suggests.
        delays = np.clip([0.0, window.begin * (source not in record.labelled)], low, max(low, high))
        fit = fit.with_terms([*fit.terms, moves.new_term(fit, record, source, delays.tolist())[0]])
    fit = fit.refitted(5)
    for place, ((low, high), window) in enumerate(zip(ranges.values(), windows, strict=True)):
        within = low, max(low, high)
        if fit.terms[place].response.source in record.labelled:
            fit = moves.with_best_curve(fit, record, fit.terms[place])
        fit = moves.with_best_delay(fit, record, fit.terms[place], window.width / 2, within)
        fit = moves.with_best_curve(fit, record, fit.terms[place])
    return fit.refitted()
