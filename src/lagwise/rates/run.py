"""The model of rates from start to end: screen, fit, test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lagwise.edges import Brief, Claim, Verdicts
from lagwise.errors import option, progress, warn
from lagwise.events import Events
from lagwise.parallel import thread_map
from lagwise.rates import risk
from lagwise.rates.claims import instant_claim, lagged_claim
from lagwise.rates.mirror import log_p_of_order
from lagwise.rates.model import Fit, Target, Term
from lagwise.rates.periods import log_bounds
from lagwise.rates.pooling import needs_no_own_bases
from lagwise.rates.rivals import with_needed_sources
from lagwise.rates.scan import Scan
from lagwise.rates.search import Search, log_p_value, trimmed
from lagwise.rates.shared import NO_BACKGROUND, find_background, shared_share
from lagwise.rates.sources import Sources
from lagwise.rates.streams import Stream, Timeline, held_of, make_timeline, streams_of
from lagwise.rates.ties import ties, without_occasions
from lagwise.series import Series
from lagwise.series.companions import row_leaders
from lagwise.series.memory import near

_GLANCE = 4000
# The tests that the windows of one bin are worth, with their finer ends, in simulated nulls.
_TRIES_PER_BIN = 12


@dataclass(frozen=True, eq=False)
class _Explained:
    """One stream's fit and claims, its log p-value for each source, and its ties."""

    fit: Fit
    claims: list[Claim]
    log_p: np.ndarray
    ties: dict[int, tuple[float, Term, float]]


def rate_delays(events: Events, series: Sequence[Series], brief: Brief) -> tuple[float, float]:
    """The shortest and the longest delay that would be searched, in ticks."""
    sources = _sources(events, series, brief)
    return sources.edges[1] * sources.timeline.unit, sources.edges[-1] * sources.timeline.unit


def _sources(events: Events, series: Sequence[Series], brief: Brief) -> Sources:
    stated = brief.high[np.isfinite(brief.high)].max(initial=0)
    timeline = make_timeline(events, series, brief.longest, 1.25 * stated)
    rows = row_leaders(series)
    happening = (own for own in series if own.form != "level" and own.answers)
    return Sources(
        [
            s
            for own in happening
            for s in streams_of(own, timeline, rows.get(own.variable))
            if len(s.times)
        ],
        timeline,
    )


def judge_rates(events: Events, series: Sequence[Series], brief: Brief) -> Verdicts:
    n, sources = len(brief.names), _sources(events, series, brief)
    timeline = sources.timeline
    # A value that comes only with an impulse's rows is a mark of those events, and does not hold.
    rows = {own.clock for own in series if own.form == "impulse"}
    marks = [
        own
        for own in series
        if own.form == "level"
        and any(near(own.clock, c, 0).mean() > 0.9 and len(c) < 2 * len(own.clock) for c in rows)
    ]
    held = [held_of(own, timeline) for own in series if own.form != "impulse" and own not in marks]
    caused = [stream for stream in sources.streams if stream.variable != timeline.opener]
    targets = [target for stream in caused if (target := risk.target_of(stream, timeline))]
    log_p, linked = np.full((n, n), np.nan), np.zeros((n, n), bool)
    if left := {own.variable for own in caused if own.exposure or own.of_state} - {
        target.stream.variable for target in targets
    }:
        names = ", ".join(brief.names[variable] for variable in sorted(left))
        warn(f"Too few changes to look for the causes of: {names}.")
    if not targets:
        return Verdicts(
            [], log_p, linked, timeline.reach * timeline.unit, timeline.reach * timeline.unit
        )
    progress.info("screening all pairs of events")
    plain = np.array(list(thread_map(lambda target: _glance(target, sources), targets)))
    streams = [target.stream for target in targets]
    background = find_background(sources, streams, plain) if brief.drivers != 0 else NO_BACKGROUND
    ways = np.bincount(
        [own.variable for own in sources.streams] + [own.variable for own in held], minlength=n
    ).clip(1)
    answers = np.bincount([own.variable for own in streams], minlength=n)
    tries = np.outer(ways, answers) * _TRIES_PER_BIN * (len(sources.edges) - 1)

    bounds = log_bounds(sources.streams, timeline)
    variables = list(dict.fromkeys(own.variable for own in streams))

    def explain(variable: int) -> list[_Explained]:
        progress.info("fitting rate %d of %d", variables.index(variable) + 1, len(variables))
        mine = [target for target in targets if target.stream.variable == variable]
        search_of = partial(
            Search,
            sources=sources,
            held=held,
            background=background,
            brief=brief,
            tries=tries[:, variable],
            bounds=bounds,
        )
        if not mine[0].stream.of_state:
            return [_explain_events(mine[0], search_of, sources.streams, events.axis.tick)]
        searches = list(map(search_of, mine))
        fits = with_needed_sources(searches, [search.run() for search in searches])
        return [
            _explain(search, search.with_required(fit), events.axis.tick)
            for search, fit in zip(searches, fits, strict=True)
        ]

    explained = [own for found in thread_map(explain, variables) for own in found]
    owner = [own.variable for own in sources.streams]
    for own, gains in zip(explained, plain, strict=True):
        j = own.fit.target.stream.variable
        log_p[:, j] = np.fmin(log_p[:, j], own.log_p)
        np.logical_or.at(
            linked[:, j],
            owner,
            log_p_value(np.abs(gains).max(1), tries[owner, j]) < np.log(brief.level),
        )
    claims = [claim for own in explained for claim in own.claims]
    claims += _instant(explained, claims, sources, np.outer(ways, answers))
    claims = without_occasions(claims, sources)
    _warn_if_late(claims, brief, timeline, events)
    unit = timeline.unit
    return Verdicts(
        claims, log_p, linked, sources.edges[1] * unit, timeline.reach * unit, _hidden(explained)
    )


def _glance(target: Target, sources: Sources) -> np.ndarray:
    """The gains against a constant rate, on a share of a long stream's events."""
    step = len(target.times) // _GLANCE + 1
    kept = np.random.default_rng(0).random(len(target.times)) < 1 / step
    some = Target(target.stream, target.timeline, target.exposure, target.times[kept])
    return Scan(some, sources).gains(Fit.constant(some))[0]


def _explain_events(
    target: Target, search_of: Callable[[Target], Search], streams: Sequence[Stream], tick: float
) -> _Explained:
    """With the endings that take events away, each beside the others."""
    can_end = target.timeline.opener is not None or target.timeline.closes
    endings = risk.possible_endings(target, streams) if can_end else []
    search = search_of(risk.ended(target, endings))
    fit, claims = search.run(), []
    if needs_no_own_bases(fit):
        target = replace(target, pooled=True)
        search = search_of(risk.ended(target, endings))
        fit = search.run()
    kept = list(endings)
    for ending in reversed(endings):
        otherwise = risk.ended(target, [other for other in kept if other is not ending])
        claim = risk.ending_claim(fit, ending.source, otherwise, tries=2)
        if claim and claim.log_p < np.log(search.brief.level):
            claims.append(claim)
        else:
            kept.remove(ending)
    if len(kept) < len(endings):
        search = search_of(risk.ended(target, kept))
        fit = search.run()
    explained = _explain(search, search.with_required(fit), tick)
    return replace(explained, claims=explained.claims + claims)


def _explain(search: Search, fit: Fit, tick: float) -> _Explained:
    brief = search.brief
    lean = trimmed(fit)
    log_p, claims = _as_score(search.absent, search.tries), []
    for variable in sorted(fit.variables):
        terms = [term for term in lean.terms if term.source.variable == variable]
        gain = fit.gain_of(variable)
        own = float(
            log_p_value(
                gain / fit.overdispersion(variable) - len(terms) + 1, search.tries[variable]
            )
        )
        log_p[variable] = own = max(own, log_p_of_order(fit, terms, search.background))
        claims.append(lagged_claim(lean, variable, gain, own, tick))
    price = -np.log(brief.level)
    return _Explained(fit, claims, log_p, ties(fit, search.sources, price) if brief.instant else {})


def _as_score(gains: np.ndarray, tries: np.ndarray) -> np.ndarray:
    """A log p-value that goes on above 0, so that it still ranks the pairs without evidence."""
    return np.where(
        log_p_value(gains, tries) < 0,
        log_p_value(gains, tries),
        log_p_value(gains, 0.5) + np.log(2 * tries),
    )


def _instant(
    explained: Sequence[_Explained], lagged: Sequence[Claim], sources: Sources, tries: np.ndarray
) -> list[Claim]:
    """A tie must help both ends. It takes the direction of an edge that begins right after it."""
    best: dict[tuple[int, int], tuple[float, Term, float, Fit]] = {}
    for own in explained:
        for source, found in own.ties.items():
            pair = source, own.fit.target.stream.variable
            best[pair] = max(
                best.get(pair, (*found, own.fit)), (*found, own.fit), key=lambda row: row[0]
            )
    prompt = {
        (c.source, c.target): c.log_p
        for c in lagged
        if c.delay[1] <= sources.edges[1] * sources.timeline.unit
    }
    claims = []
    for (i, j), (gain, term, size, fit) in best.items():
        if (j, i) in best and (prompt.get((i, j), 0), i) < (prompt.get((j, i), 0), j):
            gain = min(gain, best[j, i][0])
            mark = "-->" if (i, j) in prompt else "o-o"
            claims.append(
                instant_claim(fit, term, size, gain, float(log_p_value(gain, tries[i, j])), mark)
            )
    return claims


def _hidden(explained: Sequence[_Explained]) -> list[tuple[int, int, float, float]]:
    shares = [(own.fit.target.stream.variable, shared_share(own.fit)) for own in explained]
    rows = [(0, variable, 0.0, share**0.5) for variable, share in shares if share]
    return rows if len({row[1] for row in rows}) >= 3 else []


def _warn_if_late(
    claims: Sequence[Claim], brief: Brief, timeline: Timeline, events: Events
) -> None:
    reach = timeline.reach * timeline.unit
    for claim in [c for c in claims if c.log_p < np.log(brief.level) and c.delay[0] > 0.8 * reach][
        :3
    ]:
        warn(
            f"The effect of {brief.names[claim.source]} on {brief.names[claim.target]} sits at "
            f"the end of the delays searched ({events.axis.describe(reach * events.axis.tick)}). "
            f"Try a longer {option('max_delay')}."
        )
