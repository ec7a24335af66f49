"""The parts of a level's equation, each against a slow twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from lagwise.equations.noise import Noise, improved
from lagwise.equations.whitening import inverted
from lagwise.series.readings import Course, Readings, Times

seeds = st.integers(0, 10**6)
SPANS = np.array([0.5, 2.0, 6.0])
BRIDGE, MEMORY = 6.0, 3.0


def some_times(rng, counts):
    """In tenths, so that some coincide with those of another call."""
    parts = [np.sort(rng.choice(200, count, replace=False)) / 10 for count in counts]
    return Times(np.concatenate(parts), np.r_[0, np.cumsum(counts)])


def path(form, times, values, at):
    """A state holds. A level is the conditional mean of an Ornstein-Uhlenbeck process."""
    if form == "state":
        return values[(np.searchsorted(times, at, "right") - 1).clip(0)]
    among = np.exp(-np.abs(times[:, None] - times) / BRIDGE)
    inside = np.exp(-np.abs(at[:, None] - times) / BRIDGE) @ np.linalg.solve(among, values)
    return np.where(at < times[0], values[0] * np.exp((at - times[0]) / MEMORY), inside)


def naive_lags(form, times, values, now, delay):
    """The path and the integrals of `exp(-age / span) / span * path`, from readings until `now`."""
    if not (known := times <= now).any():
        return 0
    times, values, then = times[known], values[known], now - delay
    if form == "impulse":
        ages = (then - times)[times <= then]
        return [0, *(values[times <= then] @ np.exp(-ages / span) / span for span in SPANS)]
    ages = (np.arange(16_000) + 0.5) / 200
    past = path(form, times, values, then - ages)
    lags = [past @ np.exp(-ages / span) / span / 200 for span in SPANS]
    return [path(form, times, values, np.array([then]))[0], *lags]


@pytest.mark.parametrize("form", ["level", "state", "impulse"])
@pytest.mark.parametrize("delay", [0, 1.35])
@pytest.mark.parametrize("seed", range(2))
def test_lags_are_integrals_over_the_past_of_the_same_entity(form, delay, seed):
    rng = np.random.default_rng(seed)
    read, at = some_times(rng, [12, 0, 25]), some_times(rng, [15, 3, 15])
    values = rng.normal(size=len(read))
    found = Readings(read, values, Course(form, 1.0, BRIDGE, MEMORY)).lagged(at, delay, SPANS)
    for row, now, entity in zip(found, at.times, at.entities(), strict=True):
        same = read.entities() == entity
        expected = naive_lags(form, read.times[same], values[same], now, delay) if same.any() else 0
        np.testing.assert_allclose(row, expected, atol=1e-3)


def some_noise(rng):
    spans, variances = rng.uniform(0.3, 20, 3), rng.uniform(0.1, 3, 4)
    return Noise(
        gap=1.0,
        fast_span=spans[0],
        slow_span=spans[1],
        start_span=spans[2],
        fast_variance=variances[0],
        white=variances[1],
        start_variance=variances[2],
        baseline_variance=variances[3],
        tie=rng.normal(),
    )


def covariance(noise, at):
    """Of fast + slow + start + baseline + white, written out for each two readings."""
    blocks, (fast, slow) = [], noise.steady.sum(1)
    for times in np.split(at.times, at.starts[1:-1]):
        apart = np.abs(times[:, None] - times)
        start = np.exp(-(times - times[0]) / noise.start_span)
        blocks.append(
            fast * np.exp(-apart / noise.fast_span)
            + slow * np.exp(-apart / noise.slow_span)
            + noise.start_variance * np.outer(start, start)
            + noise.baseline_variance
            + noise.white * np.eye(len(times))
        )
    return block_diag(*blocks)


@given(seeds)
def test_kalmans_filter_gives_the_gaussian_likelihood(seed):
    rng = np.random.default_rng(seed)
    noise, at = some_noise(rng), some_times(rng, [30, 1, 12])
    values, kalman = rng.normal(0, 3, len(at)), noise.filter(at)
    found = -(kalman.whitened(values) ** 2 + np.log(2 * np.pi * kalman.variances)).sum() / 2
    assert found == pytest.approx(multivariate_normal(cov=covariance(noise, at)).logpdf(values))


@given(seeds)
def test_whitened_columns_give_generalised_least_squares(seed):
    rng = np.random.default_rng(seed)
    noise, at = some_noise(rng), some_times(rng, [20, 20])
    columns = rng.normal(size=(len(at), 3))
    white = noise.filter(at).whitened(columns)
    expected = columns.T @ np.linalg.solve(covariance(noise, at), columns)
    np.testing.assert_allclose(white.T @ white, expected, atol=1e-9)


def test_a_time_that_is_not_read_is_only_predicted():
    rng = np.random.default_rng(0)
    noise, at = some_noise(rng), some_times(rng, [30])
    values, read = rng.normal(size=30), np.arange(30) < 25
    kalman, whole = noise.filter(at, read), covariance(noise, at)
    slopes = np.linalg.solve(whole[:25, :25], whole[:25, 25:])
    errors = kalman.innovations(values, np.ones(30))
    np.testing.assert_allclose(errors[25:], values[25:] - values[:25] @ slopes)
    variances = (whole[25:, 25:] - whole[25:, :25] @ slopes).diagonal()
    np.testing.assert_allclose(kalman.variances[25:], variances)


def test_scoring_finds_a_noise_as_likely_as_the_true_one():
    rng = np.random.default_rng(0)
    at = Times(np.cumsum(rng.exponential(size=600)), np.array([0, 600]))
    true = Noise(gap=1.0, fast_span=3.0, slow_span=60.0, fast_variance=5.0, white=2.0)
    values = np.linalg.cholesky(covariance(true, at)) @ rng.normal(size=600)

    def deviance(noise):
        kalman = noise.filter(at)
        return np.log(kalman.variances * np.mean(kalman.whitened(values) ** 2)).sum()

    noise = Noise(gap=1.0, fast_span=0.2, slow_span=1.0)
    assert deviance(noise) > deviance(true) + 50
    for _ in range(20):
        noise = improved(noise, at, values, np.ones(600))
    assert deviance(noise) < deviance(true) + 1


def test_an_empty_column_gets_no_weight_and_spoils_no_other():
    columns = np.random.default_rng(0).normal(size=(50, 3)) * [1e-9, 0, 1e9]
    found = inverted(columns.T @ columns) @ columns.T @ (columns @ [2e9, 0, 3e-9])
    np.testing.assert_allclose(found, [2e9, 0, 3e-9], rtol=1e-6)
