"""A long record: a sample plans the model of levels, and then each part adds to its sums."""

from lagwise.series.long.parts import Parts
from lagwise.series.long.plan import hold, is_long, sample_share

__all__ = ["Parts", "hold", "is_long", "sample_share"]
