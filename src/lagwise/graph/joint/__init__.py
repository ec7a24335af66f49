"""The joint model of all series, fitted to their cross-spectra. It proposes edges."""

from lagwise.graph.joint.run import judge_levels, level_delays

__all__ = ["judge_levels", "level_delays"]
