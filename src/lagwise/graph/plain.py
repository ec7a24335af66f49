"""The causes that plainly help to foretell a level, though the joint model did not propose them."""

from collections.abc import Sequence

from lagwise.edges import CONFIRMED, MISFIT, Edge, log_tail
from lagwise.equations.fit import Fit
from lagwise.equations.terms import new_term, with_bends
from lagwise.graph.foretelling import Foretelling, Foretold
from lagwise.graph.keeping import beyond_leaks
from lagwise.graph.search import Search

# Bins hold the other causes fixed less well than an equation does, so that more leaks past them.
_CRUDER = 2


def with_plain_causes(search: Search, fit: Fit, sources: Sequence[int]) -> Fit:
    """The surest of these sources is taken first, and then held fixed for the others."""
    record, target, readings = search.record, search.target, len(fit.target)
    if not sources:
        return fit
    tests = Foretelling(record, target, search.reach)
    # A source that helps only beside the other causes may be an effect of one and the target.
    left = [source for source in sources if tests.test(source).log_p < CONFIRMED]
    causes = {source for term in fit.terms for source in term.sources}
    given, wider = [i for i in sorted(causes) if search.scope.allowed[i, target]], fit
    while True:
        found = {source: tests.test(source, [i for i in given if i != source]) for source in left}
        left = [i for i in left if is_plain(found[i], readings, search.leaks[i], search.scope.bar)]
        if not left:
            break
        best = max(left, key=lambda source: found[source].gain)
        wider = _with_term(search, wider, best, found[best])
        given.append(best)
        left.remove(best)
    return fit if wider is fit else search.pruned(wider.weighted().refitted(2))


def is_plain(found: Foretold, readings: int, leak: float, bar: float) -> bool:
    """It must also gain more than noise in the other causes, or a hidden driver, would give it.

    A small gain may be the misfit of so crude a model, so it needs the evidence of two edges.
    """
    needed = 2 * bar if found.gain < MISFIT * readings else bar
    left = beyond_leaks(found.gain, _CRUDER * leak)
    return max(found.log_p, log_tail(left) + found.log_tries) < needed


def _with_term(search: Search, fit: Fit, source: int, found: Foretold) -> Fit:
    record, fit = search.record, fit.unweighted()
    edge = Edge(source, search.target, test="window", log_p=found.log_p)
    delay = record.rounded(min(found.delay, search.reach))
    sign = 0 if source in record.labelled else found.sign
    fit = fit.with_term(new_term(fit, record, source, [delay], edge, sign)[0])
    # The curve comes first, since a U has no delay as a straight line.
    fit = with_bends(fit, record, fit.terms[-1]).refitted(2)
    return search.polished(fit, len(fit.terms) - 1, found.width)
