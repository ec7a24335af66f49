"""One of tigramite's tests as a second opinion on the edges that the default method finds.

Such a test cannot take over: a shuffle test's p-value never gets small enough to allow for all
pairs and delays. So an edge must pass our test, and then the other at the plain level `alpha`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from lagwise.edges import Edge
from lagwise.equations.fit import Fit
from lagwise.independence.external import External, Sample
from lagwise.options import Options

_SYMBOLS = 3


def confirmed(edges: Sequence[Edge], fits: Mapping[int, Fit], options: Options) -> list[Edge]:
    """An edge that has no term in one of the `fits` passes as it is."""
    external = External(options)
    external.announce(len(edges))

    def p_value(values: np.ndarray) -> float:
        # Samples that the source does not reach carry no evidence, and would crowd out the rest.
        size = np.abs(values[0])
        rows = np.flatnonzero(size >= np.median(size) * (len(size) > external.most))
        rows = np.random.default_rng(options.seed).permutation(rows)[: external.most]
        values = values[:, np.sort(rows)].astype(float)
        if external.symbolic:
            values = values.argsort().argsort() * _SYMBOLS // values.shape[1]
        return external.run(Sample(values, np.full(2, external.symbolic)))[1]

    def passes(edge: Edge) -> bool:
        fit = fits.get(edge.target)
        if not fit or edge.factor is not None or not (terms := fit.terms_of(edge.source)):
            return True
        part = fit.own_part(terms)
        return p_value(np.array([part, part + fit.errors])) <= external.alpha

    return list(filter(passes, edges))
