"""Generated data whose true graph is known."""

from lagwise.simulate.graphs import Dataset
from lagwise.simulate.paper import PaperStream
from lagwise.simulate.signals import Signals

__all__ = ["Dataset", "PaperStream", "Signals"]
