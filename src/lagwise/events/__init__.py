"""The one in-memory form of the data: sorted times and values per variable and entity."""

from lagwise.events.axis import TimeAxis
from lagwise.events.build import Readings, build_events
from lagwise.events.model import Clock, Events, Variable

__all__ = ["Clock", "Events", "Readings", "TimeAxis", "Variable", "build_events"]
