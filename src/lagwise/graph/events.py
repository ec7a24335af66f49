"""The search for the causes of events and states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.errors import option, progress, warn
from lagwise.events import TimeAxis
from lagwise.graph.mirror import log_p_of_order
from lagwise.graph.verdicts import Verdicts
from lagwise.parallel import thread_map
from lagwise.rates.explain import Explained, explain
from lagwise.rates.record import RateRecord
from lagwise.rates.search import log_p_value
from lagwise.rates.shared import shared_share
from lagwise.rates.sources import Sources
from lagwise.rates.ties import ties

_ACCOMPANIED = 0.9


def judge_rates(record: RateRecord, scope: Scope, axis: TimeAxis) -> Verdicts:
    sources, variables = record.sources, record.variables
    resolution, reach = sources.delays
    untested = Verdicts.untested(len(scope.names), resolution, reach)
    log_p, linked = untested.log_p, untested.linked

    def explained_of(variable: int) -> list[tuple[Explained, list[Edge]]]:
        progress.info("fitting rate %d of %d", variables.index(variable) + 1, len(variables))
        return [(one, _lagged(one, record)) for one in explain(record, variable, scope)]

    found = [row for rows in thread_map(explained_of, variables) for row in rows]
    owner = [stream.variable for stream in sources.streams]
    edges = []
    for (one, lagged), gains in zip(found, record.plain, strict=True):
        j, tries = one.fit.target.stream.variable, one.search.tries
        scores = _as_score(one.search.absent, tries)
        scores[[edge.source for edge in lagged]] = [edge.log_p for edge in lagged]
        log_p[:, j] = np.fmin(log_p[:, j], scores)
        alone = log_p_value(np.abs(gains).max(1), tries[owner])
        np.logical_or.at(linked[:, j], owner, alone < scope.bar)
        edges += lagged + [ending.edge for ending in one.endings]
    explained = [one for one, _ in found]
    edges += _instant(explained, edges, scope) if scope.instant else []
    edges = without_occasions(edges, sources)
    for edge in [e for e in edges if e.log_p < scope.bar and e.delay > 0.8 * reach][:3]:
        warn(
            f"The effect of {scope.names[edge.source]} on {scope.names[edge.target]} sits at "
            f"the end of the delays searched ({axis.describe(reach * axis.tick)}). "
            f"Try a longer {option('max_delay')}."
        )
    return Verdicts(edges, log_p, linked, resolution, reach, _hidden(explained))


def _lagged(explained: Explained, record: RateRecord) -> list[Edge]:
    """An edge must also hold more pairs of events than its mirror image in time."""
    (lean, edges), found = explained.lagged(), []
    for edge in edges:
        terms = [term for term in lean.terms if term.source.variable == edge.source]
        of_order = log_p_of_order(explained.fit, terms, record.background)
        found.append(replace(edge, log_p=max(edge.log_p, of_order)))
    return found


def _as_score(gains: np.ndarray, tries: np.ndarray) -> np.ndarray:
    """A log p-value that goes on above 0, so that it still ranks the pairs without evidence."""
    log_p = log_p_value(gains, tries)
    return np.where(log_p < 0, log_p, log_p_value(gains, 0.5) + np.log(2 * tries))


def _instant(explained: Sequence[Explained], lagged: Sequence[Edge], scope: Scope) -> list[Edge]:
    """A tie must help both ends. An edge that begins right after it gives it odds for that way."""
    tied = [
        tie.edge for one in explained for tie in ties(one.fit, one.search.sources, scope).values()
    ]
    if not tied:
        return []
    best = {edge.pair: edge for edge in sorted(tied, key=lambda edge: -edge.log_p)}
    resolution = explained[0].search.sources.delays[0]
    prompt = {edge.pair: edge.log_p for edge in lagged if edge.range[0] <= resolution}
    return [
        replace(
            edge,
            log_p=max(edge.log_p, best[j, i].log_p),
            odds=np.inf if (i, j) in prompt else -np.inf,
        )
        for (i, j), edge in best.items()
        if (j, i) in best and (prompt.get((i, j), 0), i) < (prompt.get((j, i), 0), j)
    ]


def _hidden(explained: Sequence[Explained]) -> list[tuple[int, int, float, float]]:
    shares = [(one.fit.target.stream.variable, shared_share(one.fit)) for one in explained]
    rows = [(0, variable, 0.0, share**0.5) for variable, share in shares if share]
    return rows if len({row[1] for row in rows}) >= 3 else []


def without_occasions(edges: list[Edge], sources: Sources) -> list[Edge]:
    """Types that hardly ever come alone are parts of one occasion, like the foods of a meal.

    What follows one of them follows the occasion: a pause, and then the next meal. So among them
    there is no lagged edge, and no arrow.
    """
    times = sources.happenings
    shared = times[1:][np.diff(times) == 0]
    timeline = sources.timeline
    if timeline.lattice and len(times) > timeline.exposure.total / 2:
        # So many events on so coarse a clock share their times by chance.
        return edges
    parts = {
        stream.variable
        for stream in sources.streams
        if stream.exposure and not stream.of_state and not stream.once
        if np.isin(stream.times, shared).mean() > _ACCOMPANIED
    }
    return [
        replace(edge, odds=-np.inf) if set(edge.pair) <= parts else edge
        for edge in edges
        if edge.instant or not set(edge.pair) <= parts
    ]
