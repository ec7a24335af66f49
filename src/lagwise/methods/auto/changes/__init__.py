"""Stage 3, for levels that are not linear or not stationary: a regression of their changes."""

from lagwise.methods.auto.changes.run import revised

__all__ = ["revised"]
