"""The data as the model of rates sees it: streams of events, and levels that may act on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.edges import Scope
from lagwise.errors import progress, warn
from lagwise.events import Events
from lagwise.parallel import thread_map
from lagwise.rates import risk
from lagwise.rates.model import Fit, Target
from lagwise.rates.scan import Scan
from lagwise.rates.shared import NO_BACKGROUND, Background, find_background
from lagwise.rates.sources import Sources
from lagwise.rates.streams import Held, held_of, make_timeline, streams_of
from lagwise.series import Series
from lagwise.series.companions import row_leaders
from lagwise.series.memory import near

_GLANCE = 4000
# The tests that the windows of one bin are worth, with their finer ends, in simulated nulls.
_TRIES_PER_BIN = 12


@dataclass(frozen=True, eq=False)
class RateRecord:
    """`plain` (targets, streams, windows) is what each window gains against a constant rate.

    `streams` (source, target) counts the pairs of streams that two variables have.
    """

    sources: Sources
    held: list[Held]
    targets: list[Target]
    plain: np.ndarray
    background: Background
    streams: np.ndarray

    @property
    def variables(self) -> list[int]:
        """Those that have a rate to explain."""
        return list(dict.fromkeys(target.stream.variable for target in self.targets))

    def tries(self, target: int) -> np.ndarray:
        """For each source variable, how many tests its windows and streams are worth."""
        return np.asarray(self.streams[:, target] * _TRIES_PER_BIN * (len(self.sources.edges) - 1))


def has_rates(series: Sequence[Series]) -> bool:
    return any(one.form != "level" and one.answers for one in series)


def sources_of(events: Events, series: Sequence[Series], scope: Scope) -> Sources:
    stated = scope.high[np.isfinite(scope.high)].max(initial=0)
    timeline = make_timeline(events, series, scope.longest, 1.25 * stated)
    rows, happening = row_leaders(series), [one for one in series if has_rates([one])]
    streams = (s for one in happening for s in streams_of(one, timeline, rows.get(one.variable)))
    return Sources([stream for stream in streams if len(stream.times)], timeline)


def make_rate_record(events: Events, series: Sequence[Series], scope: Scope) -> RateRecord:
    count, sources = len(scope.names), sources_of(events, series, scope)
    timeline = sources.timeline
    lasting = [one for one in series if one.form != "impulse" and not _marks_events(one, series)]
    held = [held_of(one, timeline) for one in lasting]
    caused = [stream for stream in sources.streams if stream.variable != timeline.opener]
    targets = [target for stream in caused if (target := risk.target_of(stream, timeline))]
    streams = [target.stream for target in targets]
    wanted = {stream.variable for stream in caused if stream.exposure or stream.of_state}
    if left := wanted - {stream.variable for stream in streams}:
        names = ", ".join(scope.names[variable] for variable in sorted(left))
        warn(f"Too few changes to look for the causes of: {names}.")
    progress.info("screening all pairs of events")
    plain = np.array(list(thread_map(lambda target: _glance(target, sources), targets)))
    as_source = np.bincount(
        [one.variable for one in sources.streams] + [one.variable for one in held], minlength=count
    )
    as_target = np.bincount([stream.variable for stream in streams], minlength=count)
    return RateRecord(
        sources=sources,
        held=held,
        targets=targets,
        plain=plain,
        background=NO_BACKGROUND
        if scope.drivers == 0
        else find_background(sources, streams, plain),
        streams=np.outer(as_source.clip(1), as_target),
    )


def _marks_events(level: Series, series: Sequence[Series]) -> bool:
    """A value that comes only with an impulse's rows describes those events, and does not hold."""
    clocks = {one.clock for one in series if one.form == "impulse"}
    return level.form == "level" and any(
        near(level.clock, clock, 0).mean() > 0.9 and len(clock) < 2 * len(level.clock)
        for clock in clocks
    )


def _glance(target: Target, sources: Sources) -> np.ndarray:
    """The gains against a constant rate, on a share of a long stream's events."""
    step = len(target.times) // _GLANCE + 1
    kept = np.random.default_rng(0).random(len(target.times)) < 1 / step
    some = Target(target.stream, target.timeline, target.exposure, target.times[kept])
    return Scan(some, sources).gains(Fit.constant(some))[0]
