"""What a run found, and its form on disk."""

from lagwise.result.model import Result, load

__all__ = ["Result", "load"]
