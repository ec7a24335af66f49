"""Fitting a given graph, and the model that a result keeps. See docs/predict.md."""
