"""Conditional independence tests, asked in batches."""

from lagwise.independence.protocol import Batch, IndependenceTest

__all__ = ["Batch", "IndependenceTest"]
