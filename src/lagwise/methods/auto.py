"""The stages of the default method, in order."""

from dataclasses import replace
from typing import Any

import numpy as np

from lagwise.edges import Brief, Claim, Verdicts, count_pairs
from lagwise.equations.record import make_record
from lagwise.equations.run import Equations
from lagwise.errors import InputError, collect_warnings, option, progress, warn
from lagwise.events import Events
from lagwise.events.cuts import Cuts, line_of
from lagwise.events.record import InMemory, Record
from lagwise.graph import feedback
from lagwise.graph.decide import decide
from lagwise.graph.given import judge_given
from lagwise.graph.joint import judge_levels, level_delays, sample_share
from lagwise.knowledge import Knowledge
from lagwise.methods.checks import LEAST_EVENTS
from lagwise.methods.describe import delay_bins, describe, with_formulas
from lagwise.methods.finding import Finding
from lagwise.methods.window import longest_delay
from lagwise.model.build import Fitted
from lagwise.options import Options
from lagwise.parallel import thread_map
from lagwise.rates import judge_rates, rate_delays
from lagwise.series import Prepared, Series, prepare, takes_logs, with_shared_trends
from lagwise.series.companions import row_labels, row_leaders
from lagwise.series.derived import Formula, find_formulas
from lagwise.series.long import Parts, hold, is_long
from lagwise.series.order import position_of
from lagwise.series.pieces import Piece, spread

LEAST_READINGS = 30
# The odds that an instant link needs for a direction, by `collider_rule`.
_ODDS = {"none": 1, "majority": 3, "conservative": 100}


def discover_auto(
    events: Events, options: Options, knowledge: Knowledge, parts: Parts | None = None
) -> Finding:
    """With `parts`, the `events` are what `hold_record` kept of a longer record."""
    readings = [len(variable.clock) for variable in events.variables]
    in_focus = any(clock.focus is not None for clock in events.clocks)
    if not parts and not in_focus and is_long(readings, sample_share(readings), options):
        events, parts = hold_record(InMemory(events), options)
    formulas = [] if knowledge.complete else find_formulas(events)
    searched = _searched(events, formulas)
    part = events.only(searched)
    prepared = _prepare(part, options, parts)
    brief = _brief(part, options, knowledge.among(searched))
    verdicts, equations = _judge(part, prepared, brief, options, parts)
    prepared = _with_scales(prepared, equations)
    decision = decide(verdicts, brief, options)
    finding = describe(part, prepared, verdicts, decision)
    fitted = Fitted(
        events=events,
        searched=searched,
        prepared=prepared,
        edges=decision.edges,
        equations=equations,
        formulas=formulas,
        cuts=_sample(part, options, parts),
        kinds=options.kinds or {},
    )
    longest = {} if options.max_delay else {"max_delay": float(finding.windows.max())}
    chosen = {**_chosen(part, prepared, events.names), **finding.chosen, **longest}
    finding = replace(finding, chosen=chosen, fitted=fitted).within(searched, len(events.names))
    return with_formulas(_in_order_of_columns(finding), formulas, events, knowledge)


def _in_order_of_columns(finding: Finding) -> Finding:
    """An instant link with neither a direction nor a slope is written from its first variable."""
    links = finding.links
    unordered = (links["mark"] != "-->") & (links["slot"] == 0) & np.isnan(links["effect"])
    ends = np.array([links["source"], links["target"]])
    ends[:, unordered] = np.sort(ends[:, unordered], axis=0)
    return replace(finding, links=links | {"source": ends[0], "target": ends[1]})


def _searched(events: Events, formulas: list[Formula]) -> list[int]:
    """The variables that are not computed from others, in an order of their own."""
    computed = {formula.variable for formula in formulas}
    others = [index for index in range(len(events.names)) if index not in computed]
    return sorted(others, key=lambda index: position_of(events.variables[index]))


def hold_record(record: Record, options: Options) -> tuple[Events, Parts | None]:
    """What a run keeps in memory, and its way to the rest."""
    share = sample_share([extent.readings for extent in record.extents.values()])
    return hold(record, share, options)


def preview_auto(
    events: Events, options: Options, knowledge: Knowledge
) -> tuple[np.ndarray, dict[str, Any]]:
    """The bins of delay that a run would search, and each variable's kind and transform."""
    prepared, brief = _prepare(events, options), _brief(events, options, knowledge)
    series = [own for variable in prepared for own in variable.series]
    models = [rate_delays] * _has_rates(series) + [level_delays] * _has_levels(series)
    ranges = [delays(events, series, brief) for delays in models]
    bins = delay_bins(min(finest for finest, _ in ranges), max(reach for _, reach in ranges))
    return bins * events.axis.tick, _chosen(events, prepared, events.names)


def _prepare(events: Events, options: Options, parts: Parts | None = None) -> list[Prepared]:
    if (most := max(len(clock) for clock in events.clocks)) < LEAST_READINGS:
        raise InputError(
            f"Too few events: the best observed variable has {most}, and method 'auto' needs at "
            f"least {LEAST_READINGS}."
        )
    progress.info("looking for trends and cycles")
    sampled, indices = parts.prepare(events) if parts else {}, range(len(events.variables))
    logs = takes_logs(events)
    prepared = list(
        thread_map(lambda v: sampled.get(v) or prepare(events, v, options, logs), indices)
    )
    if spent := [name for name, own in zip(events.names, prepared, strict=True) if not own.series]:
        warn(
            "Left out, since they never change within an entity, or only follow the clock: "
            f"{', '.join(spent)}."
        )
    if len(spent) == len(prepared):
        raise InputError("No variable varies within an entity, so there is nothing to discover.")
    return with_shared_trends(prepared)


def _brief(events: Events, options: Options, knowledge: Knowledge) -> Brief:
    tick, n = events.axis.tick, len(events.names)
    pairs = count_pairs(knowledge.allowed)
    # The false discovery rate admits more, up to what two edges for each variable would allow.
    level = options.level * (min(2 * n / pairs, 1) if options.correction == "fdr" else 1 / pairs)
    longest = None if options.max_delay is None else longest_delay(options, events.axis) / tick
    return Brief(
        names=events.names,
        level=level,
        allowed=knowledge.allowed,
        required=knowledge.required,
        low=knowledge.low / tick,
        high=knowledge.high / tick,
        instant=knowledge.instant,
        longest=longest,
        sure=float(np.log(_ODDS[options.collider_rule])),
        drivers=0 if knowledge.complete else options.hidden_drivers,
        complete=knowledge.complete,
    )


def _judge(
    events: Events, prepared: list[Prepared], brief: Brief, options: Options, parts: Parts | None
) -> tuple[list[Verdicts], Equations | None]:
    series = [own for variable in prepared for own in variable.series]
    part, series = _within(events, series, options.max_samples)
    rows = row_leaders(series)
    rates = None
    if _has_rates(series):
        rates = judge_rates(part, parts.throughout(part, series) if parts else series, brief)
        rates = feedback.within_no_row(rates, rows)
    if not _has_levels(series):
        return [rates] if rates else [], None
    record = make_record(
        events, prepared, options.transforms or {}, _sample(events, options, parts)
    )
    if brief.complete:
        with collect_warnings(quiet=True):
            reach = level_delays(part, series, brief)[1]
        equations = judge_given(record, brief, reach)
        equations.finish(_sure(rates, brief))
        return [*([rates] if rates else []), equations.verdicts()], equations
    joint = _joint(part, series, brief, parts)
    equations = Equations(record, feedback.without_leaks_back(joint, prepared), brief)
    equations.search()
    unsigned = feedback.settle_doses(equations, rates, rows) if rates else []
    feedback.with_leading_columns(equations, rows)
    equations.finish(_sure(rates, brief))
    levels = feedback.with_open_directions(equations.verdicts(), equations, prepared)
    levels = replace(levels, claims=levels.claims + unsigned)
    levels = feedback.within_no_row(levels, rows | row_labels(series, rows))
    rates = rates or replace(levels, claims=[], hidden=[], log_p=np.full_like(levels.log_p, np.nan))
    return feedback.merged(rates, levels, equations, prepared, brief), equations


def _sure(rates: Verdicts | None, brief: Brief) -> list[Claim]:
    return [claim for claim in rates.claims if claim.log_p < np.log(brief.level)] if rates else []


def _joint(events: Events, series: list[Series], brief: Brief, parts: Parts | None) -> Verdicts:
    """Runs that settle are not stationary. There the joint model proposes, but rules out none."""
    levels = [one for one in series if one.form == "level"]
    if 2 * sum(one.settles for one in levels) <= len(levels):
        return judge_levels(events, series, brief, parts)
    joint = judge_levels(events, series, replace(brief, drivers=brief.drivers or 0), parts)
    return replace(joint, leaks=None)


def _with_scales(prepared: list[Prepared], equations: Equations | None) -> list[Prepared]:
    """A level's transform is that of its equation, which its effects are read from."""
    prepared = prepared.copy()
    for index, fit in (equations.fits if equations else {}).items():
        steps = ["log"] * (fit.target.scale.shift is not None)
        steps += ["detrend"] * ("detrend" in prepared[index].transform)
        prepared[index] = replace(prepared[index], transform="+".join(steps) or "none")
    return prepared


def _sample(events: Events, options: Options, parts: Parts | None) -> Cuts | None:
    """The stretches of a long record that the equations are fitted to."""
    if parts:
        return Cuts.of(parts.blocks)
    readings = [len(variable.clock) for variable in events.variables]
    share = min(sample_share(readings), (options.max_samples or np.inf) / max(readings))
    return Cuts.of(line_of(events).sample(share)) if share < 1 else None


def _within(events: Events, series: list[Series], most: int | None) -> Piece:
    """No more of the record than gives its densest variable `most` readings."""
    share = (most or np.inf) / max(len(own.clock) for own in series)
    if share >= 1:
        return events, series
    part, series = spread(events, series, share)
    scarce = {own.variable for own in series if len(own.clock) < LEAST_EVENTS}
    if not (series := [own for own in series if own.variable not in scarce]):
        raise InputError(f"{option('max_samples', most)} leaves too few events. Raise it.")
    if scarce:
        names = ", ".join(events.names[variable] for variable in sorted(scarce))
        warn(f"Left out, since {option('max_samples')} leaves too few of their events: {names}.")
    warn(
        f"Only {share:.0%} of the record is used, in evenly spread blocks, since "
        f"{option('max_samples')} is {most:,}."
    )
    return part, series


def _has_rates(series: list[Series]) -> bool:
    return any(one.form != "level" and one.answers for one in series)


def _has_levels(series: list[Series]) -> bool:
    return any(own.form == "level" for own in series)


def _chosen(events: Events, prepared: list[Prepared], order: list[str]) -> dict[str, Any]:
    by_name = sorted(zip(events.names, prepared, strict=True), key=lambda row: order.index(row[0]))
    return {
        "kinds": {name: own.kind for name, own in by_name},
        "transforms": {name: own.transform for name, own in by_name},
    }
