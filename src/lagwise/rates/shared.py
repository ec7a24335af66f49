"""A rate that all types share. It makes two types correlated alike forwards and backwards."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.rates.model import Fit
from lagwise.rates.sources import Sources
from lagwise.rates.streams import Stream

_LEAST_TYPES = 3


@dataclass(frozen=True, eq=False)
class Background:
    """The `scales` of delay at which many pairs are correlated both ways, if any."""

    scales: np.ndarray

    def pooled(self, sources: Sources, without: int) -> Stream:
        """The events of all other variables, which show the shared rate."""
        others = [own.times for own in sources.streams if own.exposure and own.variable != without]
        times = np.sort(np.concatenate([np.zeros(0), *others]), kind="stable")
        return Stream(-1, times, np.ones(len(times)), 1, None)


NO_BACKGROUND = Background(np.zeros(0))


def find_background(sources: Sources, targets: Sequence[Stream], gains: np.ndarray) -> Background:
    """`gains` (targets, streams, windows) are those against a constant rate in each entity."""
    rows = [sources.streams.index(own) for own in targets]
    variable = np.array([own.variable for own in targets])
    if len(set(variable)) < _LEAST_TYPES:
        return NO_BACKGROUND
    from_zero = np.flatnonzero(sources.windows[:, 0] == 0)
    forward = gains[:, rows][:, :, from_zero]
    less, more = np.sort([forward, forward.transpose(1, 0, 2)], axis=0)[
        :, variable[:, None] < variable
    ]
    # By chance, a pair gains 1 both ways about once in a hundred times.
    share, pairs = ((less > 1) & (less > more / 3)).mean(0), len(less)
    shared = share > max(0.2, 2.5 / pairs)
    return Background(sources.edges[sources.windows[from_zero[shared], 1]])


def shared_share(fit: Fit) -> float:
    """The share of the stream's events that follow the shared rate, or 0 if that is unsure."""
    pooled = np.array([term.source.variable < 0 and term.adds for term in fit.terms], bool)
    size, variance = fit.sizes[pooled].sum(), fit.covariance()[np.ix_(pooled, pooled)].sum()
    return float(min(size / len(fit.target.times), 1)) if size**2 > 4 * variance else 0.0
