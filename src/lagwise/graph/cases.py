"""The search for the causes of the steps of cases."""

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.errors import progress
from lagwise.graph.decide import decide
from lagwise.graph.marks import Direction
from lagwise.graph.verdicts import Graph, Verdicts
from lagwise.options import Options
from lagwise.parallel import thread_map
from lagwise.rates.cases.causes import edge_of, evidence, without_causes
from lagwise.rates.cases.record import CaseRecord
from lagwise.rates.cases.search import Search


def untested_cases(record: CaseRecord, scope: Scope) -> Verdicts:
    layout = record.log.layout
    reach = min(layout.longest, scope.longest or np.inf)
    # Delays are reported in bins, which need not be as fine as a clock that counts nanoseconds.
    gaps = (record.log.until - record.log.exact)[~record.log.is_last]
    finest = max(layout.resolution, float(np.quantile(gaps, 0.01)))
    return Verdicts.untested(len(scope.names), min(finest, reach), reach)


def find_steps(record: CaseRecord, scope: Scope, options: Options) -> Graph:
    # A step may start one wait and stop another. Only its fitted effect tells which way it acts.
    scope = scope.without_signs()
    verdicts = untested_cases(record, scope)

    def edges_into(step: int) -> list[Edge]:
        progress.info("fitting step %d of %d", record.targets.index(step) + 1, len(record.targets))
        search = Search(record, step, scope)
        fit = search.run()
        causes, plain = search.causes(fit), without_causes(search)
        for source in set(search.sources) - set(causes):
            verdicts.log_p[source, step] = evidence(search, fit, source)[1]
            verdicts.linked[source, step] = evidence(search, plain, source)[1] < scope.bar
        return [edge_of(search, fit, source) for source in causes]

    verdicts.edges.extend(edge for own in thread_map(edges_into, record.targets) for edge in own)
    ways = {edge.pair: Direction(edge.odds, of_case=True) for edge in verdicts.edges}
    return decide([verdicts], ways, {}, scope, options)
