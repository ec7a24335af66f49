"""Finding the graph: propose, confirm, extend, orient, decide. See docs/auto.md."""

from lagwise.graph.given import given_graph
from lagwise.graph.run import find_graph
from lagwise.graph.verdicts import Graph

__all__ = ["Graph", "find_graph", "given_graph"]
