"""The same search on parts of the data: resamples for stability, periods and regimes for change."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lagwise.errors import InputError, collect_warnings, option, progress, warn
from lagwise.events import Clock, Events, Variable
from lagwise.events.axis import describe_time
from lagwise.methods import run_method
from lagwise.methods.finding import Columns, Finding, edges_of
from lagwise.options import Options
from lagwise.parallel import threads, workers

_KEPT_SHARE = 0.75
_BLOCKS = 12
_MOST_PERIODS = 500
_MOST_REGIMES = 20


@dataclass(frozen=True, eq=False)
class Part:
    """A period or a regime, from tick `start` to tick `end`."""

    label: str
    start: int
    end: int
    events: Events


def stability(events: Events, options: Options, finding: Finding) -> np.ndarray:
    """For each edge, the share of resamples that have it.

    A resample is three quarters of the entities, or of 12 blocks of time. It is drawn without
    replacement, since an event counted twice would make chance look like evidence.
    """
    seeds = np.random.SeedSequence(options.seed).spawn(options.resamples)
    samples = (_resample(events, np.random.default_rng(seed)) for seed in seeds)
    found = list(_search_each(samples, options, finding, "resample", options.resamples))
    if errors := [outcome for outcome in found if isinstance(outcome, str)]:
        warn(
            f"{len(errors)} of {len(found)} resamples failed and count as not finding: {errors[0]}"
        )
    seen = [set(_keys(edges)) for edges in found if not isinstance(edges, str)]
    return np.array(
        [sum(key in own for own in seen) / len(found) for key in _keys(edges_of(finding.links))]
    )


def timeline(parts: list[Part], options: Options, finding: Finding) -> list[tuple[Part, Columns]]:
    """The edges of each part. One that is too small to search is left out with a warning."""
    found = _search_each((part.events for part in parts), options, finding, "part", len(parts))
    searched = []
    for part, edges in zip(parts, found, strict=True):
        if isinstance(edges, str):
            warn(f"{part.label} is left out of the timeline. {edges}")
        else:
            searched.append((part, edges))
    return searched


def split_parts(events: Events, options: Options) -> tuple[Events, list[Part]]:
    """The variables to search, and the periods or regimes to search them in as well."""
    if options.regime is None:
        return events, [] if options.period is None else _periods(events, options)
    regime = events.index(str(options.regime))
    others = events.only(index for index in range(len(events.variables)) if index != regime)
    if not others.variables:
        raise InputError("There is no variable besides the regime.")
    return others, _regimes(others, events.variables[regime])


def _periods(events: Events, options: Options) -> list[Part]:
    """Periods from the first event on. The last is moved back so that it is whole."""
    axis, first, last = events.axis, int(events.first.min()), int(events.last.max())
    length = axis.delay(options.period, "period") / axis.tick
    step = (
        length
        if options.period_step is None
        else axis.delay(options.period_step, "period_step") / axis.tick
    )
    if not 0 < length <= last - first or step <= 0 or (last - first) / step > _MOST_PERIODS:
        raise InputError(
            f"The data spans {axis.describe((last - first) * axis.tick)}. {option('period')} must "
            f"be above 0 and fit in that, and it or {option('period_step')} must give at most "
            f"{_MOST_PERIODS} periods."
        )
    latest = last + 1 - first - length
    offsets = [*np.arange(0, max(latest - step / 4, 1), step), *[latest] * (latest > step / 4)]
    parts = []
    for start in (first + int(offset) for offset in offsets):
        end = start + int(length)
        active = np.flatnonzero((events.first < end) & (events.last >= start))
        active = active if len(active) else np.zeros(1, int)
        piece = events.pieces(active, np.full(len(active), start), np.full(len(active), end))
        stamp = axis.stamp(start)
        label = f"{stamp:.6g}" if axis.kind == "number" else describe_time(stamp, axis.unit)
        parts.append(Part(label, start, end, piece))
    if len({part.label for part in parts}) < len(parts):
        parts = [replace(part, label=str(axis.stamp(part.start))) for part in parts]
    return parts


def _regimes(events: Events, regime: Variable) -> list[Part]:
    """Each value holds until the next. It picks the target events; causes may lie before them."""
    values = np.unique(regime.values)
    if len(values) > _MOST_REGIMES:
        raise InputError(
            f"The regime {regime.name!r} has {len(values)} values; the limit is {_MOST_REGIMES}."
        )
    current = {}
    for clock in events.clocks:
        entities = clock.entities()
        latest = regime.clock.locate(entities, clock.ticks + 1) - 1
        current[clock] = np.where(
            latest >= regime.clock.starts[entities], regime.values[latest], np.nan
        )
    parts = []
    for value in values:
        clocks = {c: Clock(c.ticks, c.starts, now == value) for c, now in current.items()}
        focused = tuple(replace(v, clock=clocks[v.clock]) for v in events.variables)
        label = regime.labels[int(value)] if regime.labels else f"{value:g}"
        ticks = regime.clock.ticks[regime.values == value]
        parts.append(Part(label, ticks.min(), ticks.max(), replace(events, variables=focused)))
    return parts


def _resample(events: Events, rng: np.random.Generator) -> Events:
    count = len(events.first)
    if count >= _BLOCKS:
        chosen = np.sort(rng.choice(count, round(_KEPT_SHARE * count), replace=False))
        return events.pieces(chosen, events.first[chosen], events.last[chosen] + 1)
    kept = rng.permuted(np.tile(np.arange(_BLOCKS) < _KEPT_SHARE * _BLOCKS, (count, 1)), axis=1)
    entities, blocks = np.nonzero(np.diff(kept, prepend=False, append=False))
    spans = (events.last + 1 - events.first)[entities]
    cuts = events.first[entities] + np.rint(spans * (blocks / _BLOCKS)).astype(np.int64)
    return events.pieces(entities[::2], cuts[::2], cuts[1::2])


def _keys(edges: Columns) -> list[tuple[Any, ...]]:
    ends = zip(edges["source"].tolist(), edges["target"].tolist(), edges["slot"], strict=True)
    return [(a, b) if slot else ("instant", *sorted((a, b))) for a, b, slot in ends]


def _search_each(
    parts: Iterable[Events], options: Options, whole: Finding, noun: str, count: int
) -> Iterator[Columns | str]:
    """Each part's edges, or why it has none. Parts keep what was chosen for the whole."""
    if kinds := whole.chosen.get("kinds"):
        stated = {name: kind for name, kind in kinds.items() if kind not in ("category", "trait")}
        options = replace(options, kinds=stated)
    with workers(options.n_jobs, options.cluster) as mapper:
        for done, found in enumerate(
            mapper(partial(_search, options, whole.chosen.get("max_delay")), parts), 1
        ):
            progress.info("%s %d of %d", noun, done, count)
            yield found


def _search(options: Options, longest: float | None, events: Events) -> Columns | str:
    if longest:
        options = replace(
            options, max_delay=longest if events.axis.kind == "number" else f"{longest:.9f}s"
        )
    try:
        with collect_warnings(quiet=True), threads(1):
            return edges_of(run_method(events, options).links)
    except InputError as error:
        return str(error)
