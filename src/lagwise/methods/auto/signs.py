"""Effects of impulses whose sign may be that of what they answer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.errors import warn
from lagwise.methods.auto.claims import Brief, Claim, Verdicts
from lagwise.methods.auto.prepare import Prepared


def settled(
    verdicts: Sequence[Verdicts], prepared: Sequence[Prepared], brief: Brief
) -> list[Verdicts]:
    """Leave out the claims that something unlogged would give as well, and say so.

    Events without their usual companion may stand for a companion that was not logged. And an
    impulse that answers a high reading comes while whatever raised that reading still acts.
    """
    sure = [claim for own in verdicts for claim in own.claims if claim.log_p < np.log(brief.level)]
    signs = {
        (c.source, c.target): np.sign(c.strength)
        for c in sorted(sure, key=lambda c: (not c.without, -c.log_p))
    }

    def doubtful(claim: Claim) -> bool:
        if prepared[claim.source].kind != "impulse" or prepared[claim.target].kind in (
            "impulse",
            "state",
        ):
            return False
        like = [signs.get((other, claim.target)) for other in claim.without]
        answers_more = any(j == claim.source and prepared[i].kind == "impulse" for i, j in signs)
        looped = np.sign(claim.strength) == signs.get((claim.target, claim.source))
        return np.sign(claim.strength) in like or (looped and answers_more)

    doubts = {(c.source, c.target) for c in sure if doubtful(c)} - {
        (c.source, c.target) for c in sure if not doubtful(c)
    }
    for i, j in sorted(doubts):
        warn(
            f"The data cannot settle whether {brief.names[i]} raises or lowers {brief.names[j]}: "
            "it seems to do what the thing that it answers does, which may have gone unlogged. No "
            "edge is reported."
        )
    for claim in sure:
        pair = claim.source, claim.target
        if (
            prepared[claim.source].kind == "impulse"
            and prepared[claim.target].kind in ("level", "counter")
            and not doubtful(claim)
            and signs.get(pair[::-1]) == np.sign(claim.strength)
        ):
            warn(
                f"Doubt the sign of {brief.names[claim.source]} on {brief.names[claim.target]}. It "
                "answers that variable, so it comes while whatever moved it still acts."
            )
    return [replace(own, claims=[c for c in own.claims if not doubtful(c)]) for own in verdicts]
