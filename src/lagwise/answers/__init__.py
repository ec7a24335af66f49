"""Questions that a result's fitted model answers. See docs/predict.md."""

from lagwise.answers.counterfactual import what_if
from lagwise.answers.parts import contributions
from lagwise.answers.prediction import predict
from lagwise.answers.tables import skill
from lagwise.answers.totals import total_effects

__all__ = ["contributions", "predict", "skill", "total_effects", "what_if"]
