"""Stage 3, for events and states: a model of how often each happens."""

from lagwise.methods.auto.rates.run import judge_rates, rate_delays

__all__ = ["judge_rates", "rate_delays"]
