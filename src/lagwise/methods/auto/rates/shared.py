"""A rate that all types share, and the test that an edge is more than that.

A shared rate makes two types correlated alike at a delay and at minus that delay. A cause does not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, xlogy

from lagwise.methods.auto.rates.model import Fit, Term
from lagwise.methods.auto.rates.sources import Sources
from lagwise.methods.auto.rates.streams import Stream

_LEAST_TYPES = 3


@dataclass(frozen=True, eq=False)
class Background:
    """The `scales` of delay at which most pairs are correlated both ways; none if there are none.

    The `slow` ones hold enough events to show the rate. The model has a term for these.
    """

    scales: np.ndarray
    slow: np.ndarray

    def pooled(self, sources: Sources, without: int) -> Stream:
        """The events of all other variables, which show the shared rate."""
        others = [own.times for own in sources.streams if own.exposure and own.variable != without]
        times = np.sort(np.concatenate([np.zeros(0), *others]), kind="stable")
        return Stream(-1, times, np.ones(len(times)), 1, None)


NO_BACKGROUND = Background(np.zeros(0), np.zeros(0))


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
    scales = sources.edges[sources.windows[from_zero[shared], 1]]
    gaps = np.diff(sources.happenings)
    return Background(
        scales,
        scales[scales > gaps[gaps < sources.timeline.reach].mean()],
    )


def against_mirror(fit: Fit, terms: Sequence[Term]) -> tuple[float, float]:
    """The log p-value that the windows hold no more than their mirror images, and those' excess.

    It is the binomial test of the two counts, over the spread that blocks of time show. For an
    inhibitor, read "less". The excess is a z against the entities' mean rates.
    """
    target, counts, mass = fit.target, np.zeros((2, len(fit.target.times))), np.zeros(2)
    due, tick = 0.0, float(target.timeline.lattice)
    base = Fit.constant(target).base
    for term in terms:
        source = term.source
        assert isinstance(source, Stream)
        for side, ends in enumerate(((term.low, term.high), (-term.high - tick, -term.low - tick))):
            counts[side] += source.within(target.times, *ends)
            exposed = source.weights * (
                target.exposure.until(source.times + ends[1])
                - target.exposure.until(source.times + ends[0])
            )
            mass[side] += exposed.sum()
        due += exposed @ base[target.timeline.entities(source.times)]
    seen, sign = counts.sum(1), 1 if terms[0].adds else -1
    if mass.min() <= 0 or not seen.any():
        return -np.inf, 0.0
    share = mass / mass.sum()
    ratio = xlogy(seen, seen / (seen.sum() * share)).sum()
    block = np.unique(target.times // (2 * max(term.high for term in terms)), return_inverse=True)[
        1
    ]
    blocks = np.array([np.bincount(block, side) for side in counts])
    # Pairs that share an event, or come in one storm, are not independent trials.
    apart = blocks[0] * share[1] - blocks[1] * share[0]
    apart -= apart.sum() * blocks.sum(0) / seen.sum()
    spread = max(apart @ apart / (seen.sum() * share.prod()), 1)
    z = (
        sign
        * np.sign(seen[0] * share[1] - seen[1] * share[0])
        * np.sqrt(2 * max(ratio, 0) / spread)
    )
    return float(log_ndtr(-z)), float(sign * (seen[1] - due) / np.sqrt(due + 1))
