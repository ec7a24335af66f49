"""The report, which is one HTML file that works offline, and the view in a notebook."""

from lagwise.report.page import notebook_view, write_report

__all__ = ["notebook_view", "write_report"]
