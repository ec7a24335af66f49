"""The fit of each stream of one variable, among the sources that a scope admits."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import CONFIRMED, Edge, Scope
from lagwise.rates import risk
from lagwise.rates.model import Fit, Target
from lagwise.rates.pooling import needs_no_own_bases
from lagwise.rates.readout import Readout, lagged_edge
from lagwise.rates.record import RateRecord
from lagwise.rates.rivals import with_needed_sources
from lagwise.rates.search import Search, log_p_value, trimmed
from lagwise.rates.sources import Sources


@dataclass(frozen=True, eq=False)
class Explained:
    """One stream's `search`, its `fit`, and what the `endings` take away from it."""

    search: Search
    fit: Fit
    endings: list[Readout]

    def lagged(self) -> tuple[Fit, list[Edge]]:
        """The fit without its idle windows, and an edge for each of its sources."""
        lean, edges = trimmed(self.fit), []
        for variable in sorted(self.fit.variables):
            gain = self.fit.gain_of(variable)
            further = sum(term.source.variable == variable for term in lean.terms) - 1
            ratio = gain / self.fit.overdispersion(variable) - further
            log_p = float(log_p_value(ratio, self.search.tries[variable]))
            edges.append(lagged_edge(lean, variable, gain, log_p))
        return lean, edges


def explain(record: RateRecord, variable: int, scope: Scope) -> list[Explained]:
    """An impulse has one stream. A state has two: its rises and its falls."""
    targets, sources = [t for t in record.targets if t.stream.variable == variable], record.sources
    if scope.complete:
        sources = sources.among({variable, *np.flatnonzero(scope.required[:, variable]).tolist()})
    if not targets[0].stream.of_state:
        return [_with_endings(targets[0], record, sources, scope)]
    searches = [Search(target, record, sources, scope) for target in targets]
    fits = with_needed_sources(searches, [search.run() for search in searches])
    return [
        Explained(one, one.with_required(fit), []) for one, fit in zip(searches, fits, strict=True)
    ]


def _with_endings(target: Target, record: RateRecord, sources: Sources, scope: Scope) -> Explained:
    """With the endings that take events away, each beside the others."""
    can_end = target.timeline.opener is not None
    endings = risk.possible_endings(target, sources.streams) if can_end else []
    search = Search(risk.ended(target, endings), record, sources, scope)
    fit, found = search.run(), []
    if scope.complete and needs_no_own_bases(fit):
        # This decides no edge, but the size of an effect can double by it.
        target = replace(target, pooled=True)
        search = Search(risk.ended(target, endings), record, sources, scope)
        fit = search.run()
    kept, bar = list(endings), CONFIRMED if scope.complete else scope.bar
    for ending in reversed(endings):
        otherwise = risk.ended(target, [other for other in kept if other is not ending])
        readout = risk.taken_away(fit, ending.source, otherwise)
        if readout and readout.edge.log_p < bar:
            found.append(readout)
        else:
            kept.remove(ending)
    if len(kept) < len(endings):
        search = Search(risk.ended(target, kept), record, sources, scope)
        fit = search.run()
    return Explained(search, search.with_required(fit), found)
