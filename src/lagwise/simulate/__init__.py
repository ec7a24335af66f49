"""Generated data whose true graph is known."""

from lagwise.simulate.cascades import Cascades
from lagwise.simulate.dosing import Dosing
from lagwise.simulate.dynamics import Dynamics
from lagwise.simulate.faults import Faults
from lagwise.simulate.graphs import Dataset
from lagwise.simulate.paper import PaperStream
from lagwise.simulate.signals import Signals
from lagwise.simulate.transactions import Transactions

__all__ = [
    "Cascades",
    "Dataset",
    "Dosing",
    "Dynamics",
    "Faults",
    "PaperStream",
    "Signals",
    "Transactions",
]
