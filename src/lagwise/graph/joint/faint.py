"""A record that is far more precise than its model.

The clocks' effects are measured on a sample, and spectra and responses have simple shapes. So the
model is off by about a percent of each link, and enough readings would take that for shortcuts
and hidden drivers. The record therefore counts for no more than a few samples. Its full weight
only adds the faint edges, between series that little else links.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import Scope
from lagwise.graph.joint.solve import Solved
from lagwise.graph.joint.spectra import Spectra
from lagwise.series import Series

# As many as the longest record that is its own sample.
_SAMPLES = 1.5
# In simulations, the model's errors make edges of up to a twentieth of a pair's correlation.
_OWN_SHARE = 0.2


def correlations(products: np.ndarray, series: Sequence[Series], variables: int) -> np.ndarray:
    """The largest correlation of each two variables at any lag, from the sums of `products`."""
    sizes = np.sqrt(products[0].diagonal()) + 1e-300
    owner, found = np.array([own.variable for own in series]), np.zeros((variables, variables))
    np.maximum.at(found, np.ix_(owner, owner), np.abs(products).max(0) / sizes / sizes[:, None])
    return np.maximum(found, found.T)


def solve_long(
    solve: Callable[[Spectra, Scope], Solved], data: Spectra, scope: Scope, linked: np.ndarray
) -> Solved:
    """`linked` is from `correlations`."""
    share = min(_SAMPLES * data.cells / data.counts[0], 1)
    main = solve(replace(data, weight=data.weight * share, counts=data.counts * share), scope)
    if share == 1:
        return main
    full = solve(data, replace(scope, drivers=len({row[0] for row in main.hidden})))
    sure = [edge for edge in main.edges if edge.log_p < np.log(scope.level)]
    known = {frozenset((edge.source, edge.target)) for edge in sure}
    faint = [
        edge
        for edge in full.edges
        if frozenset(pair := (edge.source, edge.target)) not in known
        and abs(edge.strength) > _OWN_SHARE * linked[pair]
    ]
    return replace(main, edges=main.edges + faint)
