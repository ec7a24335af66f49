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
from lagwise.independence.products import arrange, products
from lagwise.methods.window import through_windows
from lagwise.options import Options
from lagwise.reading import ReadOptions, read_events
from lagwise.simulate import PaperStream
from lagwise.windows import Window, make_kernel, pairing, pool

KERNELS = {"rectangular": None, "gaussian": 2, "generalized": 4}
WINDOWS = [(0, 1.5), (1, 3), (2.5, 4)]


def clock(ticks):
    return Clock(np.asarray(ticks), np.array([0, len(ticks)]))


def keep_nothing(monkeypatch):
    for limit in ("_KEPT_CELLS", "_KEPT_COSTLY_CELLS"):
        monkeypatch.setattr(f"lagwise.independence.stretches.{limit}", 0)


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


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("width", "tolerance"), [(8, 1e-12), (150, 1e-12), (1500, 1e-6)])
@pytest.mark.parametrize("columns", [0, 1, 9, 13])
def test_pairs_and_their_means(kernel, width, tolerance, columns):
    """The narrow window's pairs are listed, and the wide one is a burst."""
    rng = np.random.default_rng(0)
    later, earlier = (np.unique(rng.integers(0, 4000, 1500)) for _ in range(2))
    table, in_use = rng.normal(size=(20, len(earlier))), (later > 1000) * 1.0
    window = make_kernel(kernel).place((2, 2 + width), TimeAxis("number"))
    rows, out_rows = rng.permutation(20)[:columns], rng.permutation(columns)
    fast, means = pairing(clock(later), clock(earlier), window, in_use), np.empty((20, len(later)))
    if columns:
        fast.means(table, rows, means, out_rows)
    delays = later[:, None] - earlier
    weights = window.weight(delays)
    expected = table[rows] @ weights.T / np.where(weights.any(1), weights.sum(1), 1)
    np.testing.assert_allclose(means[out_rows], expected, atol=tolerance)
    weights *= in_use[:, None]
    totals = weights.sum(1), weights.sum(0), (weights**2).sum(), (weights * delays).sum()
    for found, total in zip(fast.totals(), totals, strict=True):
        np.testing.assert_allclose(found, total, atol=tolerance * np.max(total))


@given(st.integers(1, 40), st.integers(0, 1200), st.sampled_from([0, 0.05, 0.5, 0.8, 1]))
def test_chosen_products(count, events, share):
    rng = np.random.default_rng(count + events)
    table, weights = rng.normal(size=(30, events)), rng.random(events)
    chosen = np.maximum(rng.integers(-9, 30, count - 1), -1)
    rows, extra = table[chosen], rng.normal(size=((chosen < 0).sum(), events))
    rows[chosen < 0] = extra
    rows = np.vstack([np.ones(events), rows])
    first, second = np.array(np.nonzero(np.triu(rng.random((count, count)) < share)))
    expected = (rows * weights @ rows.T)[first, second]
    found = products(table, chosen, extra, weights, arrange(first, second))
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("test", ["linear", "nonlinear"])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_the_entries_that_tests_need_give_the_result_of_all(test, gaps, monkeypatch):
    frame = irregular(3, rows=600, gaps=gaps).assign(steady=np.arange(600) < 3)
    options = {"method": "window", "windows": WINDOWS, "test": test, "alpha": 0.2}
    needed = lagwise.discover(frame, **options)
    keep_nothing(monkeypatch)
    monkeypatch.setattr("lagwise.independence.pairs._SMALL_DESIGN", 10**6)
    assert_same(needed, lagwise.discover(frame, **options), tolerance=1e-9)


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
    keep_nothing(monkeypatch)
    assert_same(whole, lagwise.discover(frame, **options), tolerance=1e-10)
