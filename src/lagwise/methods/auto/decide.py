"""Stage 4: which claims become edges, given `alpha`, the user's knowledge and a second test."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.errors import InputError, option
from lagwise.methods.auto.claims import Brief, Claim, Verdicts
from lagwise.options import Options


def decide(
    verdicts: Sequence[Verdicts], brief: Brief, options: Options
) -> tuple[list[Claim], float]:
    """The edges, and the log of the factor that adjusts a pair's p-value for all other pairs."""
    best: dict[tuple[int, int, bool], Claim] = {}
    for claim in sorted(
        (c for own in verdicts for c in own.claims),
        key=lambda c: (bool(c.without) or c.log_p > np.log(brief.level), c.log_p),
    ):
        if (known := _as_known(claim, brief)) is not None:
            ends = (
                sorted((known.source, known.target))
                if known.instant
                else (known.source, known.target)
            )
            first = best.setdefault((ends[0], ends[1], known.instant), known)
            if (
                first.source != known.source
                and known.log_p < np.log(brief.level)
                and _either_way(known, brief)
            ):
                best[ends[0], ends[1], True] = replace(first, mark="x-x")
    claims, pairs = (
        list(best.values()),
        max(int(brief.allowed.sum() - brief.allowed.trace()), 1),
    )
    adjustment = np.log(pairs)
    if options.correction == "fdr":
        # Benjamini and Hochberg (1995).
        log_p = np.sort([claim.log_p for claim in claims])
        passed = np.flatnonzero(
            log_p <= np.log(options.level * np.arange(1, len(log_p) + 1) / pairs)
        )
        adjustment -= np.log(passed[-1] + 1 if len(passed) else 1)
    edges = [claim for claim in claims if claim.log_p + adjustment <= np.log(options.level)]
    if options.test not in ("linear", "nonlinear"):
        from lagwise.methods.auto.external import confirmed

        edges = confirmed(edges, options)
    for i, j in np.argwhere(brief.required):
        if not any((edge.source, edge.target) == (i, j) for edge in edges):
            if not (found := [claim for claim in claims if (claim.source, claim.target) == (i, j)]):
                raise InputError(
                    f"{brief.names[i]}->{brief.names[j]} is required, but no window with events "
                    f"lies in its delay range. Widen the range or {option('max_delay')}."
                )
            edges.append(found[0])
    return _acyclic(edges, brief), float(adjustment)


def _acyclic(edges: list[Claim], brief: Brief) -> list[Claim]:
    """Instant arrows cannot run in a circle. The least sure one of each gets conflicting ends."""
    reaches, edges = np.eye(len(brief.names), dtype=bool), edges.copy()
    for k in sorted(
        range(len(edges)), key=lambda k: (_either_way(edges[k], brief), edges[k].log_p)
    ):
        edge = edges[k]
        if edge.instant and edge.mark == "-->":
            if _either_way(edge, brief) and reaches[edge.target, edge.source]:
                edges[k] = replace(edge, mark="x-x")
            else:
                reaches |= np.outer(reaches[:, edge.source], reaches[edge.target])
    return edges


def _either_way(claim: Claim, brief: Brief) -> bool:
    pair = claim.source, claim.target
    return bool(
        brief.allowed[pair[::-1]] and not brief.required[pair] and not brief.required[pair[::-1]]
    )


def _as_known(claim: Claim, brief: Brief) -> Claim | None:
    """The claim as the user's knowledge leaves it, or None if that rules it out."""
    i, j = claim.source, claim.target
    if not claim.instant:
        delay, low, high = claim.delay
        longest = min(brief.high[i, j], brief.longest or np.inf)
        return (
            claim
            if brief.allowed[i, j]
            and high > brief.low[i, j]
            and low < longest
            and delay < 1.1 * (brief.longest or np.inf)
            else None
        )
    forward, backward = (
        brief.instant and brief.allowed[p] and not brief.low[p] for p in ((i, j), (j, i))
    )
    if backward and (not forward or brief.required[j, i] > brief.required[i, j]):
        return replace(claim.without_effect(), source=j, target=i, mark="-->")
    if not forward:
        return None
    return claim if backward and not brief.required[i, j] else replace(claim, mark="-->")
