"""Everything that the default method settles before it searches."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lagwise.errors import InputError, progress, warn
from lagwise.events import Clock, Events
from lagwise.independence.design import shared_times
from lagwise.knowledge import Knowledge
from lagwise.methods.auto.history import history_of
from lagwise.methods.auto.response import response_of
from lagwise.methods.auto.scales import Scales, choose_scales
from lagwise.methods.auto.selection import Setting
from lagwise.methods.auto.signals import Prepared, Signal, prepare
from lagwise.methods.checks import LEAST_EVENTS
from lagwise.methods.window import longest_delay
from lagwise.options import Options
from lagwise.parallel import thread_map

_MOST_CELLS = 10**8
_MOST_SAMPLES = 100_000
_LEAST_SAMPLES = 30
_PAST_A_STATED_DELAY = 1.25


@dataclass(frozen=True, eq=False)
class Plan:
    prepared: list[Prepared]
    scales: Scales

    @property
    def signals(self) -> list[Signal]:
        return [signal for variable in self.prepared for signal in variable.signals]

    def chosen(self, names: list[str]) -> dict[str, Any]:
        by_name = list(zip(names, self.prepared, strict=True))
        return {
            "kinds": {name: own.kind for name, own in by_name},
            "transforms": {name: own.transform for name, own in by_name},
        }


def make_plan(events: Events, options: Options, knowledge: Knowledge) -> Plan:
    """Each variable's kind and transform, and the windows."""
    if (most := max(len(clock) for clock in events.clocks)) < _LEAST_SAMPLES:
        raise InputError(
            f"Too few events: the best observed variable has {most}, and method 'auto' needs at "
            f"least {_LEAST_SAMPLES}."
        )
    progress.info("looking for trends and cycles")
    prepared = list(thread_map(lambda v: prepare(events, v, options), range(len(events.variables))))
    if spent := [name for name, own in zip(events.names, prepared, strict=True) if not own.signals]:
        warn(f"Left out, since the entity or the time alone fixes the value: {', '.join(spent)}.")
    signals = [signal for variable in prepared for signal in variable.signals]
    if not signals:
        raise InputError("No variable varies within an entity, so there is nothing to discover.")
    longest = None if options.max_delay is None else longest_delay(options, events.axis)
    ticks = None if longest is None else longest / events.axis.tick
    stated = knowledge.high[np.isfinite(knowledge.high)].max(initial=0) / events.axis.tick
    return Plan(prepared, choose_scales(events, signals, ticks, _PAST_A_STATED_DELAY * stated))


def make_setting(events: Events, plan: Plan, options: Options, knowledge: Knowledge) -> Setting:
    scales, signals = plan.scales, plan.signals
    room = max(_MOST_CELLS // (2 * len(signals) * len(scales.edges)), 2000)
    most = options.max_samples or min(room, _MOST_SAMPLES)
    if long := sorted({events.names[s.variable] for s in signals if len(s.clock) > most}):
        warn(
            f"As targets, these use {most:,} of their events, in evenly spread blocks: "
            f"{', '.join(long)}. max_samples raises that bound."
        )
    targets = [s for s in signals if s.answers and _samples(s.clock) >= LEAST_EVENTS]
    if not targets:
        raise InputError("Too few events: no variable has enough readings that follow another.")
    responses = list(thread_map(lambda signal: response_of(signal, events, scales, most), targets))
    acts, answers = (
        np.isin(np.arange(len(events.names)), [s.variable for s in some])
        for some in (signals, targets)
    )
    # A window is allowed only if each of its bins is, or a wide one would reach out of a range.
    by_bin = knowledge.mask(np.c_[scales.edges[:-1], scales.edges[1:]] * events.axis.tick)
    allowed = np.dstack([by_bin[:, :, 0], ~by_bin[:, :, 1:] @ scales.sums.T == 0])
    allowed &= np.outer(acts, answers)[..., None]
    group = [events.clocks.index(variable.clock) for variable in events.variables]
    together = shared_times(events.clocks)[np.ix_(group, group)] >= LEAST_EVENTS
    allowed[:, :, 0] &= together & np.outer(answers, answers)
    sources = [history_of(signal, events, scales) for signal in signals]
    return Setting(events.names, sources, responses, scales, allowed)


def _samples(clock: Clock) -> int:
    """The readings that can be targets: those in focus that follow another of their entity."""
    return int(((clock.positions() > 0) & (True if clock.focus is None else clock.focus)).sum())
