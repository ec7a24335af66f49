"""From files and tables, as people have them, to `Events`."""

from lagwise.reading.assemble import read_events
from lagwise.reading.options import ReadOptions

__all__ = ["ReadOptions", "read_events"]
