"""The fast routines against their naive twins and closed forms."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from systems import assert_same, irregular, pairs, true_pairs

import lagwise
from lagwise.events import Clock, TimeAxis
from lagwise.independence import Batch
from lagwise.methods.window import through_windows
from lagwise.options import Options
from lagwise.reading import ReadOptions, read_events
from lagwise.simulate import PaperStream
from lagwise.windows import Window, make_kernel, pair_up, pool

KERNELS = {"rectangular": None, "gaussian": 2, "generalized": 4}
WINDOWS = [(0, 1.5), (1, 3), (2.5, 4)]


def clock(ticks):
    return Clock(np.asarray(ticks), np.array([0, len(ticks)]))


def ask(test, slots, source, slot, target, conditions=(), source_conditions=()):
    nodes = [
        np.array([[v * slots + k for v, k in own]], int) for own in (conditions, source_conditions)
    ]
    return np.ravel(test.run(Batch(np.array([source * slots + slot]), np.array([target]), *nodes)))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("gaps", "entities"), [(0, 1), (0.2, 1), (0.6, 1), (0.1, 4)])
def test_partial_correlations_equal_those_of_listed_pairs(kernel, gaps, entities):
    frame = irregular(1, rows=120, gaps=gaps, entities=entities)
    events = read_events(frame, ReadOptions(entity="who" if entities > 1 else None))
    fast = through_windows(events, Options(method="window", windows=WINDOWS, kernel=kernel)).test
    slow = naive.PairTest(frame, list("abc"), WINDOWS, KERNELS[kernel])
    for question in [
        (0, 2, 1, [], []),
        (0, 2, 1, [(1, 1), (2, 2), (2, 0)], []),
        (1, 2, 2, [(0, 2), (0, 3)], [(0, 2), (2, 1)]),
        (1, 0, 2, [(1, 2), (0, 0)], [(0, 2), (1, 2)]),
        (2, 3, 2, [(1, 3)], [(2, 1)]),
    ]:
        np.testing.assert_allclose(ask(fast, 4, *question), slow.run(*question), atol=1e-8)


@given(st.integers(0, 10**6), st.sampled_from(list(KERNELS)), st.sampled_from([3000, 300_000]))
def test_window_sums(seed, kernel, span):
    """The short span is one burst, in which a smooth kernel is summed by interpolation."""
    rng = np.random.default_rng(seed)
    queries, ticks = (np.unique(rng.integers(0, span, 1200)) for _ in range(2))
    values = rng.normal(size=(len(ticks), 2))
    low = rng.uniform(0, 500)
    window = make_kernel(kernel).place((low, low + rng.uniform(800, 2000)), TimeAxis("number"))
    for own in (window, Window(-window.far - 1, -window.near - 1, -window.centre, *window[3:])):
        fast = pool(clock(queries), clock(ticks), own, values)
        for found, expected in zip(
            fast, naive.window_sums(queries, ticks, values, own), strict=True
        ):
            np.testing.assert_allclose(found, expected, atol=1e-8 * np.abs(expected).max())


def test_the_pairs_of_a_burst():
    rng = np.random.default_rng(0)
    ticks, table = np.unique(rng.integers(0, 4000, 1500)), rng.normal(size=(1500, 2))
    table, in_use = table[: len(ticks)], (ticks > 1000) * 1.0
    window = make_kernel("gaussian").place((0, 1500), TimeAxis("number"))
    means = np.empty((2, len(ticks)))
    fast = pair_up(clock(ticks), clock(ticks), window, in_use, table, (means, np.arange(2)))
    weights = window.weight(ticks[:, None] - ticks) * in_use[:, None]
    np.testing.assert_allclose(means * fast.by_target, (weights @ table).T, atol=1e-6)
    np.testing.assert_allclose(fast.by_source, weights.sum(0), atol=1e-6)


def test_the_kernel_family_runs_from_gaussian_to_rectangular():
    axis, delays = TimeAxis("number"), np.arange(5, 1200, 10)

    def weights(name, shape=None):
        return make_kernel(name, shape=shape).place((400, 800), axis).weight(delays)

    gaussian = stats.norm(600, 100).pdf(delays) / stats.norm(600, 100).pdf(600)
    np.testing.assert_allclose(weights("gaussian"), gaussian, atol=4e-4)
    np.testing.assert_array_equal(weights("generalized", 2), weights("gaussian"))
    np.testing.assert_allclose(weights("generalized", 1000), weights("rectangular"), atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_windows_that_hold_the_same_events_do_not_cancel(kernel):
    data, layout = PaperStream().generate(0, 0), {"width": 4, "stride": 2, "count": 6}
    result = lagwise.discover(data.frame, method="window", windows=layout, kernel=kernel)
    assert true_pairs(data) <= pairs(result)


def test_a_categorical_source_gives_the_analysis_of_variance():
    rng = np.random.default_rng(0)
    labels = rng.choice(list("pqrs"), 200)
    values = rng.normal(size=200) + 0.4 * (labels == "q")
    events = read_events({"kind": labels, "y": values}, ReadOptions(step=1))
    test = through_windows(events, Options(method="window", windows=[(0, 1)])).test
    expected = stats.f_oneway(*(values[2:][labels[2:] == label] for label in "pqrs")).pvalue
    assert ask(test, 2, 0, 0, 1)[1] == pytest.approx(expected)


@pytest.mark.parametrize("kernel", ["rectangular", "gaussian"])
def test_p_values_of_white_noise_are_uniform(kernel):
    found = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        data = {name: (np.sort(rng.uniform(0, 200, 300)), rng.normal(size=300)) for name in "ab"}
        options = Options(method="window", windows=[(1, 4)], kernel=kernel)
        found.append(
            ask(through_windows(read_events(data, ReadOptions()), options).test, 2, 0, 1, 1)[1]
        )
    assert stats.kstest(found, "uniform").pvalue > 0.01


@pytest.mark.parametrize(("gaps", "entities"), [(0, 1), (0.3, 1), (0.1, 7)])
def test_stretches_add_up_to_the_whole(gaps, entities, monkeypatch):
    frame = irregular(2, rows=900, gaps=gaps, entities=entities)
    options = {"method": "window", "windows": WINDOWS, "kernel": "gaussian"}
    options |= {"entity": "who"} if entities > 1 else {}
    whole = lagwise.discover(frame, **options)
    monkeypatch.setattr("lagwise.independence.stretches._STRETCH_CELLS", 1000)
    monkeypatch.setattr("lagwise.independence.stretches._LEAST_ROWS", 10)
    monkeypatch.setattr("lagwise.independence.stretches._KEPT_CELLS", 0)
    assert_same(whole, lagwise.discover(frame, **options), tolerance=1e-10)
