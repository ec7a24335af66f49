"""Flags that switch a level off, as a shop sells nothing while it is closed."""

from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from lagwise.edges import CONFIRMED, MISFIT, Edge
from lagwise.model.schema import Estimate
from lagwise.responses import Curve, Lags, Response
from lagwise.series.readings import Readings


def gate_of(edge: Edge, flag: Readings, target: Readings) -> Estimate | None:
    """If at one of the flag's values the target is all but always 0, and else mostly not.

    Its response is -1 at that value, and is worth the target's mean at the other.
    """
    is_zero = target.values == 0
    held = Readings(flag.at, flag.values, replace(flag.course, form="state")).path(target.at)
    for closed, opened in (
        (flag.values.min(), flag.values.max()),
        (flag.values.max(), flag.values.min()),
    ):
        is_closed = held == closed
        count, zeros = int(is_closed.sum()), int(is_zero[is_closed].sum())
        if not 0 < count < len(held) or zeros < (1 - MISFIT) * count:
            continue
        values, anyway = target.values[~is_closed], np.mean(np.r_[is_zero[~is_closed], True])
        log_p = float(np.log(bdtrc(zeros - 1, count, anyway) + 1e-300))
        if anyway < 0.5 and log_p < CONFIRMED and np.ptp(values):
            shape = Lags(0.0, weights=(float(1 / (opened - closed)),))
            return Estimate(
                response=Response(edge.source, Curve(float(opened)), shape),
                doubt=float(values.std() / len(values) ** 0.5 / (abs(values.mean()) or np.inf)),
                instant=edge.instant or edge.is_given,
                log_p=log_p,
                strength=float(np.corrcoef(held, target.values)[0, 1]),
                worth=float(values.mean()),
            )
    return None
