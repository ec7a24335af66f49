"""The noise that a stored equation predicts with, and how a record begins."""

from dataclasses import replace

import numpy as np

from lagwise.equations.fit import UNKNOWN, Fit, guessed_noise
from lagwise.equations.noise import Noise, has_many_entities, improved
from lagwise.series.readings import Times
from lagwise.series.sums import entity_means

_MOST_ROUNDS = 8


def noise_of(fit: Fit, residual: np.ndarray) -> tuple[Noise, float, float]:
    """The noise of a `residual`, the variance of its unit, and the residual's lasting mean.

    The `fit` has the equation's scale and terms. It takes each entity's mean and first state for
    unknown. Here they get their true spread.
    """
    at, noise = fit.target.readings.at, fit.noise
    starts_freely = bool(fit.terms) and not has_many_entities(at)
    starts_far_off = starts_freely and abs(residual[0] - residual.mean()) > 2 * residual.std()
    if starts_far_off:
        noise = replace(noise, start_span=unwhitened(fit).noise.start_span)
    offset = float(np.mean(residual - start_of(residual, at, noise) * starts_freely))
    residual = residual - offset
    if starts_far_off or not is_whitened(noise):
        noise = _guessed_anew(fit, residual, noise.start_span)
    noise = likeliest(noise, at, residual, fit.target.focus * 1.0)
    errors = noise.filter(at).whitened(residual)
    variance = float(np.average(errors**2, weights=fit.target.focus)) + 1e-300
    if fit.target.own_baselines:
        spread = float(entity_means(residual, at).var())
        noise = replace(noise, baseline_variance=max(spread / variance, 1e-6))
    if starts_freely:
        caused = fit.all_caused
        noise = replace(noise, start_variance=float(caused.var() + residual[0] ** 2) / variance)
    return noise, variance, offset


def likeliest(noise: Noise, at: Times, residual: np.ndarray, weights: np.ndarray) -> Noise:
    """Of the `residual`, starting from this `noise`."""
    for _ in range(_MOST_ROUNDS):
        before, noise = noise, improved(noise, at, residual, weights)
        if noise is before:
            break
    return noise


def start_of(values: np.ndarray, at: Times, noise: Noise) -> np.ndarray:
    """The part of the values that fades from the beginning of each entity, by least squares."""
    entities = at.entities()
    fading = np.exp(-(at.times - at.times[at.starts[entities]]) / noise.start_span)
    centred = fading - entity_means(fading, at)
    sizes = np.bincount(entities, centred * values) / (np.bincount(entities, centred**2) + 1e-9)
    return np.asarray(sizes[entities] * fading)


def unwhitened(fit: Fit) -> Fit:
    """With noise that has no memory. How each entity began, and its own mean, stay unknown.

    That beginning fades as the slowest response does, unless another span halves the error.
    """
    noise = fit.noise
    white = UNKNOWN * (noise.steady.sum() + noise.white) if is_whitened(noise) else noise.white

    def fading(span: float) -> Fit:
        baseline = UNKNOWN * white if fit.target.own_baselines else 0.0
        return fit.with_noise(
            replace(
                noise,
                white=white,
                start_span=span,
                start_variance=UNKNOWN * white,
                baseline_variance=baseline,
            )
        )

    plain = fading(max(noise.gap / 20, *(fit.shape_of(term).mean_delay for term in fit.terms)))
    spans = fit.target.all_shapes.spans[-1] * 2.0 ** np.arange(-2, 3)
    other = min(map(fading, spans), key=lambda trial: trial.variance)
    return other if other.variance < plain.variance / 2 else plain


def is_whitened(noise: Noise) -> bool:
    return bool(noise.white < UNKNOWN * noise.steady.sum())


def _guessed_anew(fit: Fit, residual: np.ndarray, start_span: float) -> Noise:
    plain = guessed_noise(fit.target)
    unit = np.mean(plain.filter(fit.target.readings.at).whitened(residual) ** 2) + 1e-300
    unknown = 100 * float(residual.var() / unit)
    return replace(
        plain,
        start_span=start_span,
        start_variance=unknown,
        baseline_variance=unknown * fit.target.own_baselines,
    )
