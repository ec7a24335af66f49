"""The one in-memory form of the data: sorted times and values per variable and entity."""

from lagwise.events.axis import TimeAxis
from lagwise.events.build import Readings, build_events
from lagwise.events.model import Amounts, Clock, Events, Variable

__all__ = ["Amounts", "Clock", "Events", "Readings", "TimeAxis", "Variable", "build_events"]
