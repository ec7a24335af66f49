"""The fitted model that a result keeps: an equation for each variable. See docs/predict.md."""
