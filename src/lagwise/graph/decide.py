"""Which claims become edges, given `alpha`, the user's knowledge and a second test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import Brief, Claim, Verdicts
from lagwise.errors import InputError, option
from lagwise.options import Options


@dataclass(frozen=True, eq=False)
class Decision:
    """`adjustment` is the log of the factor that adjusts a pair's p-value for all other pairs.

    The claims that are `ruled_out` would be edges, but for the user's knowledge.
    """

    edges: list[Claim]
    adjustment: float
    ruled_out: list[Claim]


def decide(verdicts: Sequence[Verdicts], brief: Brief, options: Options) -> Decision:
    resolution = min(model.resolution for model in verdicts)
    every = sorted((c for model in verdicts for c in model.claims), key=lambda c: c.log_p)
    known = [_as_known(claim, brief, resolution) for claim in every]
    claims = _one_of_each_kind([claim for claim in known if claim], brief)
    adjustment = float(np.log(brief.pairs))
    if options.correction == "fdr":
        # Benjamini and Hochberg (1995).
        log_p = np.sort([claim.log_p for claim in claims])
        ranks = np.arange(1, len(log_p) + 1)
        adjustment -= np.log(
            ranks[log_p <= np.log(options.level * ranks / brief.pairs)].max(initial=1)
        )
    bar = np.log(options.level) - adjustment
    edges = [claim for claim in claims if claim.log_p <= bar]
    if options.test not in ("linear", "nonlinear"):
        from lagwise.graph.external import confirmed

        edges = confirmed(edges, options)
    for i, j in np.argwhere(brief.required):
        if not any(edge.pair == (i, j) for edge in edges):
            if not (found := [claim for claim in claims if claim.pair == (i, j)]):
                raise InputError(
                    f"{brief.names[i]}->{brief.names[j]} is required, but no window with events "
                    f"lies in its delay range. Widen the range or {option('max_delay')}."
                )
            edges.append(found[0])
    ruled_out = [c for c, kept in zip(every, known, strict=True) if not kept and c.log_p <= bar]
    return Decision(_acyclic(edges, brief), adjustment, ruled_out)


def _one_of_each_kind(claims: list[Claim], brief: Brief) -> list[Claim]:
    """A pair keeps its first lagged claim each way, and its first instant one of either way."""
    best: dict[tuple[int, int, bool], Claim] = {}
    for claim in claims:
        i, j = sorted(claim.pair) if claim.instant else claim.pair
        first = best.setdefault((i, j, claim.instant), claim)
        opposed = first.source != claim.source and claim.log_p < np.log(brief.level)
        if opposed and brief.either_way(i, j):
            best[i, j, True] = replace(first, mark="x-x")
    return list(best.values())


def _acyclic(edges: list[Claim], brief: Brief) -> list[Claim]:
    """Instant arrows cannot run in a circle. The least sure one of each gets conflicting ends."""
    reaches, edges = np.eye(len(brief.names), dtype=bool), edges.copy()
    is_open = [brief.either_way(*edge.pair) for edge in edges]
    for k in sorted(range(len(edges)), key=lambda k: (is_open[k], edges[k].log_p)):
        edge = edges[k]
        if edge.instant and edge.mark == "-->":
            if is_open[k] and reaches[edge.target, edge.source]:
                edges[k] = replace(edge, mark="x-x")
            else:
                reaches |= np.outer(reaches[:, edge.source], reaches[edge.target])
    return edges


def _as_known(claim: Claim, brief: Brief, resolution: float) -> Claim | None:
    """The claim as the user's knowledge leaves it, or None if that rules it out."""
    i, j = claim.pair
    forward, back = (
        brief.instant and brief.allowed[p] and not brief.low[p] for p in ((i, j), (j, i))
    )
    first_allowed = max(brief.low[i, j], 0 if forward else resolution)
    too_early = not forward if claim.instant else claim.delay[2] <= brief.low[i, j]
    if too_early and brief.allowed[i, j] and claim.lasts >= first_allowed:
        # It begins before the stated range, and goes on within it.
        delays = first_allowed, first_allowed, min(claim.lasts, brief.high[i, j])
        claim = replace(claim, instant=False, delay=delays)
    elif too_early and not claim.instant:
        return None
    if not claim.instant:
        delay, low, _ = claim.delay
        longest = brief.longest or np.inf
        in_range = low <= min(brief.high[i, j], longest) and delay < 1.1 * longest
        if not (brief.allowed[i, j] and in_range):
            return None
    elif back and (not forward or brief.required[j, i] > brief.required[i, j]):
        # A slow response has a direction of its own, which no knowledge can turn.
        return replace(claim.turned(), mark="-->") if claim.lasts < resolution else None
    elif not forward:
        return None
    return (
        claim
        if brief.either_way(i, j) and (back or not claim.instant)
        else replace(claim, mark="-->")
    )
