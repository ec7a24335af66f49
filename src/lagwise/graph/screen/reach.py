"""How wide the cells are, and how far back the model has to reach."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.edges import Scope
from lagwise.errors import InputError, option, warn
from lagwise.events import Events
from lagwise.graph.screen.grid import make_grid
from lagwise.graph.screen.paths import Paths, make_paths
from lagwise.graph.screen.peaks import Peaks, find_peaks
from lagwise.series import Series
from lagwise.series.readings import Times
from lagwise.series.shared import Sharing
from lagwise.series.spacing import choose_step

# In cells. An edge that the screen misses is still found within the least reach. A few
# series can afford twice as much.
_LEAST_REACH, _FEW_SERIES = 12, 6
# A fit costs reach * series^2, and cells are widened to keep that under this.
_BUDGET = 100_000


@dataclass(frozen=True, eq=False)
class Screened:
    """The screen looked `farthest` cells back, and the model is to hold delays up to `reach`.

    Through chains, series are correlated at longer lags than that, but `linked_within` these.
    """

    paths: Paths
    peaks: Peaks
    reach: float
    linked_within: float
    farthest: float


def screen(events: Events, series: Sequence[Series], scope: Scope) -> Screened:
    step, lattice = choose_step(events, series)
    if lattice and scope.longest is not None and scope.longest < step - events.axis.slack:
        raise InputError(
            f"{option('max_delay')} is shorter than the "
            f"{events.axis.describe(step * events.axis.tick)} between the closest "
            "readings, so no cause could be seen. Make it longer."
        )
    stated = max(scope.longest or 0, scope.high[np.isfinite(scope.high)].max(initial=0))
    most = float(np.clip(_BUDGET / len(series) ** 2, 32, 200))
    least = _LEAST_REACH * (2 if len(series) <= _FEW_SERIES else 1)
    while True:
        paths = make_paths(series, make_grid(events, series, step, lattice))
        peaks, farthest = find_peaks(paths, scope.level), paths.grid.farthest
        direct = peaks.direct(paths)
        longest = np.inf if scope.longest is None else scope.longest / step
        within = direct & (peaks.lag <= 1.25 * longest + 2)
        reach = max(1.25 * peaks.lag[within].max(initial=0) + 3, min(least, 0.6 * farthest))
        ranged = np.isfinite(scope.high) & (scope.high / step < farthest)
        reach = min(
            max(reach, 1.1 * scope.high[ranged].max(initial=0) / step), 1.25 * longest + 2, farthest
        )
        if any(own.centred for own in series):
            # Near an entity's length, what its mean took away cannot be told from an effect.
            reach = min(reach, max(0.7 * farthest, min(stated / step, farthest), 1))
        short = farthest < stated / step and paths.grid.can_reach_further
        if reach <= most and not short:
            break
        step, lattice = step * max(np.ceil(reach / most), 2), False
    late = direct & (peaks.lag > 0.85 * min(longest, farthest))
    for i, j in sorted(np.argwhere(late).tolist(), key=lambda pair: -peaks.z[*pair])[:3]:
        source, target = (scope.names[series[end].variable] for end in (i, j))
        if source != target and not _is_one_record(series[i], series[j], step):
            delay = events.axis.describe(peaks.lag[i, j] * step * events.axis.tick)
            warn(
                f"{source} may act on {target} after about {delay}, at or past the end of the "
                f"delays searched. Try a longer {option('max_delay')}."
            )
    chains = peaks.lag[peaks.clear & (peaks.lag < 3 * reach)].max(initial=0) * 1.25
    return Screened(paths, peaks, reach, max(reach, min(chains, most)), min(farthest, longest))


def _is_one_record(one: Series, other: Series, step: float) -> bool:
    """The screen overrates a pair that all entities share."""
    both = {k: (Times.of(end.clock, 0), end.values) for k, end in enumerate((one, other))}
    return Sharing.of(both, step, 2).copies(0, 1) > 1
