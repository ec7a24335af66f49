"""The default method: PCMCI+ on windows that it chooses itself. See docs/auto.md."""

from lagwise.methods.auto.method import discover_auto

__all__ = ["discover_auto"]
