"""Effects of impulses whose sign may be that of what they answer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.errors import warn
from lagwise.events import Clock
from lagwise.methods.auto.claims import Brief, Claim, Verdicts
from lagwise.methods.auto.prepare import Prepared, Series
from lagwise.methods.auto.prepare.companions import lone_events
from lagwise.methods.auto.prepare.memory import mean_gap, near

# The statistic at the plain level 0.05. A sign takes less evidence than an edge.
_BAR = 2


def settled(
    verdicts: Sequence[Verdicts], prepared: Sequence[Prepared], brief: Brief
) -> list[Verdicts]:
    """Leave out the claims that something unlogged would give as well, and say so."""
    sure = [claim for own in verdicts for claim in own.claims if claim.log_p < np.log(brief.level)]
    doubt = _Doubt(sure, prepared)
    doubtful = {claim for own in verdicts for claim in own.claims if doubt.falls_on(claim)}
    kept = {(c.source, c.target) for c in sure if c not in doubtful}
    for i, j in sorted({(c.source, c.target) for c in sure} - kept):
        warn(
            f"The data cannot settle whether {brief.names[i]} raises or lowers {brief.names[j]}: "
            "it seems to do what the thing that it answers does, which may have gone unlogged. No "
            "edge is reported."
        )
    for claim in sure:
        if doubt.concerns(claim) and claim not in doubtful and doubt.looped(claim):
            warn(
                f"Doubt the sign of {brief.names[claim.source]} on {brief.names[claim.target]}. It "
                "answers that variable, so it comes while whatever moved it still acts."
            )
    return [replace(own, claims=[c for c in own.claims if c not in doubtful]) for own in verdicts]


class _Doubt:
    """The ways in which a dose can seem to do what a meal does, given the `sure` claims."""

    def __init__(self, sure: Sequence[Claim], prepared: Sequence[Prepared]) -> None:
        self.sure, self.prepared = sure, prepared
        self.signs = {
            (c.source, c.target): np.sign(c.strength)
            for c in sorted(sure, key=lambda c: (not c.without, -c.log_p))
        }
        series = [own for variable in prepared for own in variable.series]
        self.lone = {own.variable: own for own in lone_events(series)}

    def concerns(self, claim: Claim) -> bool:
        source, target = (self.prepared[end].kind for end in (claim.source, claim.target))
        return source == "impulse" and target in ("level", "counter")

    def falls_on(self, claim: Claim) -> bool:
        return self.concerns(claim) and (self._mimics(claim) or self._offsets(claim))

    def looped(self, claim: Claim) -> bool:
        """An impulse that answers a high reading comes while whatever raised that still acts."""
        return bool(np.sign(claim.strength) == self.signs.get((claim.target, claim.source)))

    def _mimics(self, claim: Claim) -> bool:
        """Events without their usual companion may stand for one that was not logged."""
        sign = np.sign(claim.strength)
        causes = [self.prepared[i].kind for i, j in self.signs if j == claim.source]
        return (
            sign in [self.signs.get((other, claim.target)) for other in claim.without]
            or (self.looped(claim) and "impulse" in causes)
            or (claim.source in self.lone and self._borrowed(claim))
        )

    def _borrowed(self, claim: Claim) -> bool:
        """Whether the lone events give a sign away as that of a high reading or a companion.

        Either they come when the target is already moved that way, or it follows only the others.
        """
        source, level = (self.prepared[end].series[0] for end in (claim.source, claim.target))
        impulse, sign = source.clock, np.sign(claim.strength)
        alone, now = near(impulse, self.lone[claim.source].clock, 0), _after(level, impulse, 0)
        (lone, lone_error), (rest, rest_error) = _mean(now[alone]), _mean(now[~alone])
        if sign * (lone - rest) > _BAR * np.hypot(lone_error, rest_error):
            return True
        delays = mean_gap(impulse) / 2 ** np.arange(1, 7)
        net = max((_mean((_after(level, impulse, d) - now)[~alone])[0] for d in delays), key=abs)
        peak = claim.profile[0, np.abs(claim.profile[1]).argmax()]
        change, error = _mean((_after(level, impulse, peak) - now)[alone])
        return bool(sign * net > 0 and sign * change < error)

    def _offsets(self, claim: Claim) -> bool:
        """An impulse that never comes alone may only make up for its companion's wrong sign."""
        return claim.source not in self.lone and any(
            other.target == claim.target
            and claim.source in self.lone[other.source].without
            and other.strength * claim.strength < 0
            and self._mimics(other)
            for other in self.sure
            if other.source in self.lone and not other.without
        )


def _after(level: Series, events: Clock, delay: float) -> np.ndarray:
    """The last reading before `delay` has passed since each event, or NaN."""
    entities = events.entities()
    last = level.clock.locate(entities, events.ticks + int(delay)) - 1
    return np.where(last >= level.clock.starts[entities], level.values[last], np.nan)


def _mean(values: np.ndarray) -> tuple[float, float]:
    """With its standard error."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return 0.0, np.inf
    return float(values.mean()), float(values.std(ddof=1) / len(values) ** 0.5)
