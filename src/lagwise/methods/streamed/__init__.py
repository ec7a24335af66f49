"""The paper's method on data larger than memory."""

from lagwise.methods.streamed.choice import partitions_to_stream
from lagwise.methods.streamed.method import discover_streamed

__all__ = ["discover_streamed", "partitions_to_stream"]
