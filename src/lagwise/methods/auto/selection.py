"""Phase 1 for all targets: the lagged parents, each with its window and its delay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.special import ndtri

from lagwise.errors import progress, warn
from lagwise.knowledge import Knowledge
from lagwise.methods.auto.delays import Delay, estimate_delay
from lagwise.methods.auto.history import History
from lagwise.methods.auto.response import Response
from lagwise.methods.auto.scales import Scales
from lagwise.methods.auto.scan import MOST_PARENTS, Choice, Scan, best_window, bins_of, select
from lagwise.parallel import thread_map

# A parent enters at this many times the final level, so that near misses serve as conditions.
_LENIENCY = 10


@dataclass(frozen=True, eq=False)
class Setting:
    """What the phases share. `allowed` is (sources, targets, 1 + windows), the instant first."""

    names: list[str]
    sources: Sequence[History]
    responses: Sequence[Response]
    scales: Scales
    allowed: np.ndarray

    @cached_property
    def owners(self) -> np.ndarray:
        return np.array([source.signal.variable for source in self.sources])

    @cached_property
    def tries(self) -> np.ndarray:
        """How many regressions the scan tries for each (source, target)."""
        forms = np.zeros(len(self.names))
        for response in self.responses:
            forms[response.signal.variable] += response.forms
        signals = np.bincount(self.owners, minlength=len(self.names))
        return signals[:, None] * forms * self.allowed[:, :, 1:].sum(2)

    def seen_by(self, response: Response) -> list[History]:
        """An impulse on the target's own clock tells it nothing by its timing, only by its size."""
        clock = response.signal.clock
        return [s.sizes if s.signal.clock is clock and s.signal.variable != response.signal.variable else s for s in self.sources]


@dataclass(frozen=True, eq=False)
class Parents:
    """One target's windows, and the delay from each source that has one."""

    choices: list[Choice]
    delays: dict[int, Delay]


def select_parents(setting: Setting, level: float, knowledge: Knowledge) -> list[Parents]:
    """`level` is the chance of a false edge that one pair of variables is allowed."""
    # Targets that have the same samples and weights, and no memory, share their bins.
    groups = defaultdict(list)
    for response in setting.responses:
        signal = response.signal
        groups[response if signal.memory.span or signal.impulse else signal.clock].append(response)

    def scan_group(responses: list[Response]) -> list[tuple[int, Parents, bool]]:
        sources = setting.seen_by(responses[0])
        bins, found = bins_of(responses[0], sources, setting.scales), []
        for response in responses:
            target = response.signal.variable
            progress.info("choosing windows for %s", setting.names[target])
            scan = Scan(response, bins, setting.scales, setting.allowed[setting.owners, target, 1:])
            tries = setting.tries[:, target].clip(1)
            entry, again = (-ndtri(min(p, 0.05) / tries / 2) for p in (_LENIENCY * level, level))
            chosen = select(scan, setting.owners, entry, again)
            full = len(chosen) >= MOST_PARENTS
            for source in np.flatnonzero(knowledge.required[:, target]):
                if source not in setting.owners[[choice.signal for choice in chosen]]:
                    chosen += filter(None, [best_window(scan, setting.owners == source, chosen)])
            found.append((target, Parents(chosen, _delays(scan, sources, chosen, setting.owners)), full))
        return found

    parents = [Parents([], {}) for _ in setting.names]
    for target, found, full in chain.from_iterable(thread_map(scan_group, groups.values())):
        if full:
            warn(
                f"The search hit its bound of {MOST_PARENTS} parent windows for "
                f"{setting.names[target]}, so weaker causes of it may be missing."
            )
        merged = parents[target]
        merged.choices.extend(choice for choice in found.choices if choice not in merged.choices)
        for source, delay in found.delays.items():
            if source not in merged.delays or abs(delay.z) > abs(merged.delays[source].z):
                merged.delays[source] = delay
    return parents


def _delays(
    scan: Scan, sources: Sequence[History], chosen: list[Choice], owners: np.ndarray
) -> dict[int, Delay]:
    delays: dict[int, Delay] = {}
    for choice in chosen:
        if (source := int(owners[choice.signal])) not in delays:
            others = [other for other in chosen if owners[other.signal] != source]
            delays[source] = estimate_delay(scan, sources[choice.signal], choice, others)
    return delays
