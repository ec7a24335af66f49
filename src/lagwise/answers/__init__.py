"""Questions that a result's fitted model answers. See docs/predict.md and docs/explain.md."""

from lagwise.answers.backtests import backtest
from lagwise.answers.counterfactual import what_if
from lagwise.answers.entities import entity_effects
from lagwise.answers.incidents.roots import root_causes
from lagwise.answers.incidents.scan import scan
from lagwise.answers.parts import contributions
from lagwise.answers.prediction import predict
from lagwise.answers.tables import skill
from lagwise.answers.totals import total_effects
from lagwise.answers.zones import in_zone

__all__ = [
    "backtest",
    "contributions",
    "entity_effects",
    "in_zone",
    "predict",
    "root_causes",
    "scan",
    "skill",
    "total_effects",
    "what_if",
]
