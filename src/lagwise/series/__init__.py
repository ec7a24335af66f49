"""Settle each variable's kind, and turn it into clean numeric series."""

from lagwise.series.prepared import (
    Prepared,
    Series,
    prepare,
    takes_logs,
    with_shared_trends,
)

__all__ = ["Prepared", "Series", "prepare", "takes_logs", "with_shared_trends"]
