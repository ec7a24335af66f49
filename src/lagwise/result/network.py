"""A result as a graph of networkx."""

from typing import TYPE_CHECKING, Any

import networkx
import pandas as pd

from lagwise.result.sentences import Wording
from lagwise.result.tables import to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result


class _Attributes(dict[str, Any]):
    """A delay is a timedelta when it is looked up, and in seconds among the `items`.

    No format of graphs has a type for durations, and the writers of networkx read the items.
    """

    def items(self) -> Any:
        second = pd.Timedelta(seconds=1)
        return {
            name: value / second if isinstance(value, pd.Timedelta) or value is pd.NaT else value
            for name, value in super().items()
        }.items()

    def copy(self) -> "_Attributes":
        return _Attributes(self)

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return _Attributes, (dict(self),)


class _Graph(networkx.MultiDiGraph):
    edge_attr_dict_factory = _Attributes


def as_graph(variables: list[str], edges: pd.DataFrame) -> networkx.MultiDiGraph:
    graph = _Graph()
    graph.add_nodes_from(variables)
    for row in edges.to_dict("records"):
        graph.add_edge(row.pop("source"), row.pop("target"), key=row["kind"], **row)
    return graph


def as_plain_graph(result: "Result") -> networkx.MultiDiGraph:
    """With hidden drivers, and only numbers and text. What has no value is left out.

    Every edge has a key of its own, since `to_undirected` merges opposite edges that share one.
    """
    graph, wording = networkx.MultiDiGraph(time_unit=result.time_unit), Wording(result)
    for name, term in wording.terms.items():
        graph.add_node(
            name, label=wording.label(name), unit=wording.unit(name), kind=term.kind, hidden=False
        )
    rows = to_records(result.edges)
    for row in to_records(result.hidden):
        driver, variable = row.pop("driver"), row.pop("variable")
        graph.add_node(driver, label=driver, unit="", kind="hidden", hidden=True)
        rows.append({"source": driver, "target": variable, "kind": "hidden", "mark": "-->", **row})
    for key, row in enumerate(rows):
        source, target = row.pop("source"), row.pop("target")
        known = {name: value for name, value in row.items() if value not in (None, "")}
        graph.add_edge(source, target, key, weight=abs(row["strength"]), **known)
    return graph
