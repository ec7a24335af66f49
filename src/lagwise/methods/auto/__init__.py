"""The default method: prepare, propose, confirm, orient, decide, describe. See docs/auto.md."""

from lagwise.methods.auto.method import discover_auto, hold_record, preview_auto

__all__ = ["discover_auto", "hold_record", "preview_auto"]
