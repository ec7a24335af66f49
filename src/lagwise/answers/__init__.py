"""Questions that a result's fitted model answers. See docs/predict.md."""

from lagwise.answers.contributions import contributions
from lagwise.answers.prediction import predict
from lagwise.answers.tables import skill
from lagwise.answers.totals import total_effects
from lagwise.answers.what_if import what_if

__all__ = ["contributions", "predict", "skill", "total_effects", "what_if"]
