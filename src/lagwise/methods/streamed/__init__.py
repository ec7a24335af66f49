"""Data larger than memory, for the default method and the paper's."""

from lagwise.methods.streamed.choice import partitions_to_stream
from lagwise.methods.streamed.method import discover_streamed

__all__ = ["discover_streamed", "partitions_to_stream"]
