"""A graph that the user knows, in any of the forms that they may have it."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from lagwise.errors import InputError, warn
from lagwise.knowledge import FittedEdges
from lagwise.result.model import Result, load
from lagwise.result.tables import spreadsheet_safe, unprotected

Edge = str | tuple[str, str]


def edges_in(graph: Any) -> FittedEdges:
    """As background knowledge takes them. An edge from a variable to itself is left out."""
    if isinstance(graph, str) and "->" in graph and not os.path.exists(graph):  # noqa: PTH110
        return FittedEdges([graph])
    if isinstance(graph, str | os.PathLike):
        path = Path(graph)
        graph = load(path) if path.is_dir() or path.suffix == ".json" else _read_table(path)
    if not isinstance(graph, Result):
        return FittedEdges(_listed(graph))
    edges = FittedEdges(_of_table(spreadsheet_safe(graph.edges)))
    edges.model = graph._model.get(graph.options["method"]) if graph._model else None
    return edges


def _listed(graph: Any) -> list[Edge]:
    if hasattr(graph, "is_directed"):
        if not graph.is_directed():
            raise InputError("The graph has no directions. Give a networkx DiGraph.")
        hidden = {node for node, is_hidden in graph.nodes(data="hidden") if is_hidden}
        return _without_loops(edge for edge in graph.edges() if edge[0] not in hidden)
    if hasattr(graph, "to_pandas"):
        graph = graph.to_pandas()
    if isinstance(graph, pd.DataFrame):
        return _of_table(graph)
    if not isinstance(graph, list | tuple | set):
        raise InputError(
            'A graph is a list like ["a -> b"], a table or CSV file with source and target, a '
            f"networkx graph, or a result; got {type(graph).__name__}."
        )
    return list(graph)


def _read_table(path: Path) -> pd.DataFrame:
    try:
        with path.open(encoding="utf-8-sig") as file:
            separator = max(",;\t", key=file.readline().count)
        return pd.read_csv(path, sep=separator, dtype=str, keep_default_na=False)
    except OSError as error:
        raise InputError(f"Cannot read the graph {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(
            f"The graph {path} is no CSV file of source and target: {error}"
        ) from error


def _of_table(table: pd.DataFrame) -> list[Edge]:
    """The table may be one that lagwise wrote for a spreadsheet."""
    table = table.rename(columns=lambda name: str(name).strip().casefold())
    if not {"source", "target"} <= set(table.columns):
        found = ", ".join(table.columns[:10])
        raise InputError(f"A graph's table needs the columns source and target. It has: {found}.")
    table = table.assign(**{end: table[end].map(unprotected) for end in ("source", "target")})
    if "mark" in table and (open_links := table[table["mark"] != "-->"]).size:
        names = ", ".join(f"{row.source} -> {row.target}" for row in open_links.itertuples())
        warn(f"These links have no direction, and are fitted as they are written: {names}.")
    return _without_loops(zip(table["source"], table["target"], strict=True))


def _without_loops(pairs: Iterable[tuple[Any, Any]]) -> list[Edge]:
    names = ((str(source).strip(), str(target).strip()) for source, target in pairs)
    return list(dict.fromkeys(pair for pair in names if pair[0] != pair[1]))
