"""The edges of a process whose simulated effects go against their stated signs."""

from dataclasses import replace

import numpy as np

from lagwise.edges import INTERVAL, Edge, Scope, log_tail
from lagwise.model.schema import Estimate
from lagwise.rates.cases.process import Contrast
from lagwise.responses import Windows


def opposed_among(
    estimates: dict[int, list[Estimate]], scope: Scope
) -> dict[tuple[int, int], Estimate]:
    """Those whose largest change has the other sign, or whose lasting one clearly has.

    A cause that only hastens a step leaves no lasting change but that of chance.
    """
    found = {}
    for target, own in estimates.items():
        for estimate in own:
            pair = estimate.response.source, target
            changes = scope.signs[pair] * _changes(estimate)
            is_lost = changes[-1] < -INTERVAL * estimate.errors[-1]
            if scope.signs[pair] and (is_lost or changes[np.abs(changes).argmax()] <= 0):
                found[pair] = estimate
    return found


def _changes(estimate: Estimate) -> np.ndarray:
    assert isinstance(estimate.response.shape, Windows)
    return np.array(estimate.response.shape.effects)


def as_tested(opposed: Estimate, pair: tuple[int, int], scope: Scope) -> Edge:
    """It takes both: that the cause acts, and that it clearly acts the other way."""
    changes = scope.signs[pair] * _changes(opposed)
    worst = changes.argmin()
    score = changes[worst] / (opposed.errors[worst] or np.inf)
    return Edge(
        *pair,
        test="rates",
        instant=opposed.instant,
        log_p=max(opposed.log_p, log_tail(score**2) + float(np.log(len(changes)))),
        strength=float(-scope.signs[pair] * abs(opposed.strength)),
    )


def idle(contrast: Contrast) -> Contrast:
    """With its errors, and the same outcome with the source as without it."""
    chance, wait = contrast.chances[1], contrast.waits[1]
    return replace(contrast, chances=(chance, chance), waits=(wait, wait), effect=0.0)
