"""A long record: a sample plans the model of levels, and then each part adds to its sums."""

from lagwise.methods.auto.long.parts import Parts
from lagwise.methods.auto.long.plan import hold, is_long

__all__ = ["Parts", "hold", "is_long"]
