"""Phase 1 for all targets: the lagged parents, each with its window and its delay."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.special import ndtri

from lagwise.errors import progress, warn
from lagwise.knowledge import Knowledge
from lagwise.methods.auto.crowd import given_the_crowd
from lagwise.methods.auto.delays import Delay, estimate_delay
from lagwise.methods.auto.history import History
from lagwise.methods.auto.response import ECHO, Response
from lagwise.methods.auto.scales import Scales
from lagwise.methods.auto.scan import MOST_PARENTS, Bins, Choice, Scan, best_window, bins_of, select
from lagwise.parallel import thread_map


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

    def seen_by(self, response: Response) -> list[History]:
        """An impulse on the target's own clock tells it nothing by its timing, only by its size."""
        clock = response.signal.clock
        return [
            s.sizes
            if s.signal.clock is clock and s.signal.variable != response.signal.variable
            else s
            for s in self.sources
        ]


@dataclass(frozen=True, eq=False)
class Parents:
    """One target's windows, and the delay from each source that has one.

    `tries` counts, for each source, the independent tests that its windows were worth.
    """

    choices: list[Choice]
    delays: dict[int, Delay]
    tries: np.ndarray


def select_parents(
    setting: Setting, level: float, knowledge: Knowledge
) -> tuple[Setting, list[Parents]]:
    """Each target's parents, and the setting with the responses as they were scanned.

    `level` is the chance of a false edge that one pair of variables is allowed.
    """
    # Targets that have the same samples and weights, and no memory, share their bins.
    groups: dict[object, list[Response]] = defaultdict(list)
    for response in setting.responses:
        signal = response.signal
        groups[response if signal.memory.span or signal.impulse else signal.clock].append(response)

    plain = np.array([source.signal.answers for source in setting.sources])

    def scan_group(group: list[Response], mapper: Callable = map) -> list[tuple[Response, Parents]]:
        bins = bins_of(group[0], setting.seen_by(group[0]), setting.scales, mapper)
        group = [
            given_the_crowd(own, bins, plain & (setting.owners != own.signal.variable))
            for own in group
        ]
        products = dict(zip(group, bins.with_each(group, mapper), strict=True))
        found = mapper(
            lambda r: _scan_target(setting, bins, r, products[r], level, knowledge), group
        )
        return list(zip(group, found, strict=True))

    if len(groups) == 1:
        scanned = scan_group(list(setting.responses), thread_map)
    else:
        scanned = list(chain.from_iterable(thread_map(scan_group, groups.values())))
    parents = [Parents([], {}, np.ones(len(setting.names))) for _ in setting.names]
    for response, found in scanned:
        if len(found.choices) >= MOST_PARENTS:
            warn(
                f"The search hit its bound of {MOST_PARENTS} parent windows for "
                f"{setting.names[response.signal.variable]}, so weaker causes of it may be missing."
            )
        # A categorical target has a response for each label.
        merged = parents[response.signal.variable]
        merged.choices.extend(choice for choice in found.choices if choice not in merged.choices)
        np.maximum(merged.tries, found.tries, out=merged.tries)
        for source, delay in found.delays.items():
            if source not in merged.delays or abs(delay.z) > abs(merged.delays[source].z):
                merged.delays[source] = delay
    return replace(setting, responses=[response for response, _ in scanned]), parents


def _scan_target(
    setting: Setting,
    bins: Bins,
    response: Response,
    products: np.ndarray,
    level: float,
    knowledge: Knowledge,
) -> Parents:
    target, owners, sources = response.signal.variable, setting.owners, setting.seen_by(response)
    progress.info("choosing windows for %s", setting.names[target])
    allowed = np.repeat(setting.allowed[owners, target, None, 1:], response.forms, axis=1)
    # An impulse has no level to echo, and the echo of a spike would blur the effect's sign.
    allowed[[source.signal.impulse for source in sources], ECHO:] = False
    scan = Scan(response, bins, products, setting.scales, allowed)
    smooth = np.array([source.span > 0 for source in sources])
    tries = np.bincount(owners, scan.tries(smooth), len(setting.names)).clip(1)
    tries *= sum(other.signal.variable == target for other in setting.responses)
    chosen = select(scan, owners, -ndtri(level / tries / 2))
    for source in np.flatnonzero(knowledge.required[:, target]):
        if source not in owners[[choice.signal for choice in chosen]]:
            chosen += filter(None, [best_window(scan, owners == source, chosen)])
    return Parents(chosen, _delays(scan, sources, chosen, owners), tries)


def _delays(
    scan: Scan, sources: Sequence[History], chosen: list[Choice], owners: np.ndarray
) -> dict[int, Delay]:
    delays: dict[int, Delay] = {}
    for choice in chosen:
        if (source := int(owners[choice.signal])) not in delays:
            others = [other for other in chosen if owners[other.signal] != source]
            delays[source] = estimate_delay(scan, sources[choice.signal], choice, others)
    return delays
