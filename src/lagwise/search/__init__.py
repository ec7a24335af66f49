"""The PCMCI+ search. It asks a test about nodes, and knows nothing of time or kernels."""

from lagwise.search.model import Graph, Limits, Problem
from lagwise.search.pcmciplus import pcmciplus

__all__ = ["Graph", "Limits", "Problem", "pcmciplus"]
