"""For events and states: a model of how often each happens while it is at risk."""

from lagwise.rates.run import judge_rates, rate_delays

__all__ = ["judge_rates", "rate_delays"]
