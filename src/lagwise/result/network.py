"""A result as a graph of networkx."""

from typing import Any

import networkx
import pandas as pd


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
