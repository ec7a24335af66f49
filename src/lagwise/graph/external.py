"""One of tigramite's tests as a second opinion on the edges that the default method finds.

Such a test cannot take over: a shuffle test's p-value never gets small enough to allow for all
pairs and delays. So an edge must pass our test, and then the other at the plain level `alpha`.
"""

from collections.abc import Sequence

import numpy as np

from lagwise.edges import Claim
from lagwise.independence.external import External, Sample
from lagwise.options import Options

_SYMBOLS = 3


def confirmed(claims: Sequence[Claim], options: Options) -> list[Claim]:
    external = External(options)
    external.announce(len(claims))

    def p_value(values: np.ndarray) -> float:
        # Samples that the source does not reach carry no evidence, and would crowd out the rest.
        size = np.abs(values[0])
        rows = np.flatnonzero(size >= np.median(size) * (len(size) > external.most))
        rows = np.random.default_rng(options.seed).permutation(rows)[: external.most]
        values = values[:, np.sort(rows)].astype(float)
        if external.symbolic:
            values = values.argsort().argsort() * _SYMBOLS // values.shape[1]
        return external.run(Sample(values, np.full(2, external.symbolic)))[1]

    return [c for c in claims if c.samples is None or p_value(c.samples) <= external.alpha]
