"""Settle each variable's kind, and turn it into clean numeric series."""

from lagwise.series.prepared import (
    Prepared,
    Series,
    prepare,
    with_shared_trends,
)

__all__ = ["Prepared", "Series", "prepare", "with_shared_trends"]
