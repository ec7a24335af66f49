"""Adding to an equation the causes that the joint model missed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import CONFIRMED, MISFIT, log_tail
from lagwise.equations import calendars
from lagwise.equations.delays import with_best_delay
from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.scan import NOTABLE, Scan, Window
from lagwise.equations.terms import new_product, new_term
from lagwise.graph.keeping import stays
from lagwise.graph.plain import with_plain_causes
from lagwise.graph.search import Search

_CANDIDATES, _PRODUCTS = 8, 4
# Among more levels than this, one factor of a product must be a cause by itself.
_MANY_LEVELS = 16


def extended(
    search: Search,
    fit: Fit,
    windows: Mapping[int, Window],
    effects: Collection[int],
    driven: Collection[int],
) -> Fit:
    """With more of the sources that have these `windows`, but for the target's own `effects`.

    The window test looks first. The equation then tries the fainter ones, but for all that the
    target has `driven` along a chain, which it could not tell from causes.
    """
    few = len(search.record.readings) <= _CANDIDATES + 1
    # A faint straight term may be all that shows of a strong U.
    causes = {
        i for term in fit.terms for i in term.sources if term.factors or search.is_edge(fit, i)
    }
    free = sorted(windows.keys() - causes - set(effects), key=lambda i: (-windows[i].z, i))
    allowed = [i for i in free if search.scope.allowed[i, search.target]]
    # Beside a hidden driver everything foretells everything, so those pairs are the joint model's.
    likely = [i for i in allowed if not search.confounded[i] and (few or windows[i].z > NOTABLE)]
    fit = with_plain_causes(search, fit, likely[:_CANDIDATES])
    return _with_faint_causes(search, fit, {i: windows[i] for i in windows if i not in driven})


def _with_faint_causes(search: Search, fit: Fit, windows: Mapping[int, Window]) -> Fit:
    """Try the best of these sources together. They may add to the terms, or displace some."""
    record, few = search.record, len(search.record.readings) <= _CANDIDATES + 1
    free = sorted((i for i in windows if not fit.terms_of(i)), key=lambda i: -windows[i].z)
    fit = _with_flags(search, fit, [i for i in free if i in record.flags], windows)
    notable = [i for i in free if few or windows[i].z > max(NOTABLE, search.leaks[i] ** 0.5)]
    sources = [source for source in notable if source not in record.flags][:_CANDIDATES]
    quick = [new_term(fit, record, i, [0.0, windows[i].begin]) for i in sources]
    wider = fit
    for term, saved in sorted(quick, key=lambda trial: -trial[1]):
        if few or log_tail(saved) < CONFIRMED:
            wider = wider.with_term(wider.shaped(term)[0])
    if not _is_promising(search, fit, wider):
        return fit
    wider = wider.unweighted().refitted(2)
    for place in range(len(fit.terms), len(wider.terms)):
        wider = search.polished(wider, place, windows[wider.terms[place].source].width)
    wider = search.pruned(wider.weighted().refitted(2))
    if {term.source for term in wider.terms} <= {term.source for term in fit.terms}:
        return fit
    return wider.with_terms([_as_edge(search, wider, term) for term in wider.terms])


def _as_edge(search: Search, fit: Fit, term: Term) -> Term:
    """A term that has passed counts as an edge from now on."""
    return term if term.edge or term.factors else replace(term, edge=search.edge_of(fit, term))


def _is_promising(search: Search, fit: Fit, wider: Fit) -> bool:
    """Before the noise and the curves are fitted again, a term shows about half of its evidence."""
    for term in wider.terms[len(fit.terms) :]:
        standing = search.standing(wider, term)
        hoped = replace(standing, evidence=2 * standing.evidence, share=2 * standing.share)
        # A target's own memory and drift can hide far more of what impulses have built up.
        if stays(hoped, search.scope.bar) or term.cause.course.form == "impulse":
            return True
    return False


def _with_flags(
    search: Search, fit: Fit, flags: Sequence[int], windows: Mapping[int, Window]
) -> Fit:
    """A column of 0 and 1 may be the very weekend or lasting shift that the calendar holds.

    So it may take the place of calendar terms, and the one that explains most goes first.
    """
    if not flags:
        return fit
    plain = calendars.without_cycles(fit.unweighted())
    quick = [new_term(plain, search.record, i, [0.0, windows[i].begin]) for i in flags]
    for term, saved in sorted(quick, key=lambda trial: -trial[1])[:_CANDIDATES]:
        if log_tail(saved) > CONFIRMED:
            break
        trial = calendars.without_calendar_terms_of(fit.unweighted().with_term(term), term)
        trial = search.polished(trial.refitted(2), len(fit.terms), windows[term.source].width)
        trial = trial.weighted().refitted(2)
        fit = trial if search.stays(trial, trial.terms[-1]) else fit
    return fit


def with_products(search: Search, fit: Fit, scan: Scan) -> Fit:
    """Add products of two levels, for as long as one explains a real share of what is left."""
    readings = search.record.readings
    levels = [i for i in readings if i != search.target and readings[i].course.form == "level"]
    # A factor acts either way, by the value of the other.
    levels = [i for i in levels if not search.scope.signs[i, search.target]]
    while True:
        causes = {source for term in fit.terms for source in term.sources}
        first = levels if len(levels) < _MANY_LEVELS else [i for i in levels if i in causes]
        if not first or len(levels) < 2:
            return fit
        scores = scan.products(fit, search.target, first, levels)
        scores[np.equal.outer(first, levels)] = 0
        best = np.unravel_index(np.argsort(-scores, axis=None)[:_PRODUCTS], scores.shape)
        pairs = [
            (min(first[a], levels[b]), max(first[a], levels[b]))
            for a, b in zip(*best, strict=True)
            if log_tail(scores[a, b] ** 2) < search.scope.bar / 2
        ]
        taken = {term.sources for term in fit.terms}
        trials = (_with_product(search, fit, p) for p in dict.fromkeys(pairs) if p not in taken)
        if (better := next(filter(None, trials), None)) is None:
            return fit
        fit = better


def _with_product(search: Search, fit: Fit, sources: tuple[int, int]) -> Fit | None:
    """A product must foretell the target. Else the target may be what moves its factors.

    It is judged without weights, which would favour the readings that it happens to fit.
    """
    record, gap, least = search.record, fit.target.readings.course.gap, MISFIT * len(fit.target) / 2
    term, saved = new_product(fit, record, sources, 0.0, foresight=True)
    if saved < least or log_tail(fit.shaped(term.moved(gap, fit.target))[1]) > CONFIRMED:
        return None
    trial, place = fit.unweighted().with_term(term), len(fit.terms)
    for source in (source for source in sources if not fit.terms_of(source)):
        trial = trial.with_term(new_term(trial, record, source, [0.0])[0])
    trial = trial.refitted()
    trial = with_best_delay(trial, record, trial.terms[place], gap, (0, search.reach)).refitted(1)
    product = trial.terms[place]
    if trial.evidence([product]) < least or not search.stays(trial, product):
        return None
    return trial.weighted().refitted(2)
