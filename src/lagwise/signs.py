"""What is said where the data goes against a sign that the user states."""

from collections.abc import Iterable

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.errors import warn

# The share of its size that an idle cause keeps. A doubt is relative, so 0 could have none.
MUTED = 1e-6
_LEAST_P = 1e-16


def warn_of_opposed(edges: Iterable[Edge], scope: Scope) -> None:
    """The `edges` go against their signs. One that does so strongly gets a warning.

    It must pass as an edge. In a small graph chance does that too often, so its p-value must also
    be under the square of `alpha`.
    """
    bar = min(scope.bar, 2 * np.log(scope.alpha))
    surest = {edge.pair: edge for edge in sorted(edges, key=lambda edge: -edge.log_p)}
    for pair, edge in sorted(surest.items()):
        if edge.log_p >= bar:
            continue
        source, target = (scope.names[end] for end in pair)
        verb, way = ("lower", "less") if scope.signs[pair] > 0 else ("raise", "more")
        link = "goes with" if edge.instant else "is followed by"
        p_value = min(np.exp(edge.log_p) * scope.pairs, 1)
        evidence = f"p < {_LEAST_P:g}" if p_value < _LEAST_P else f"p = {p_value:.1g}"
        warn(
            f"You stated that {source} cannot {verb} {target}, but the data disagrees: more "
            f"{source} {link} {way} {target} (strength {edge.strength:+.2f}, {evidence}). The "
            f"result keeps to your sign, and leaves out what goes against it. Something "
            f"unrecorded may drive both, {source} may come in response to {target}, or the sign "
            "may be wrong."
        )
