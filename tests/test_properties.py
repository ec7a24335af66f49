"""What must not change a result, and where windows begin and end."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import assert_same, irregular, pairs, regular

import lagwise

seeds = st.integers(0, 10**6)
methods = pytest.mark.parametrize("method", ["rectangular", "gaussian", "auto"])
few = settings(max_examples=6)


def run(frame, method, unit=1.0, **options):
    if method == "auto":
        return lagwise.discover(frame, time="t", max_delay=5.0003 * unit, **options)
    windows = [(low * unit, (low + 1.5) * unit) for low in (0, 1.5, 3)]
    return lagwise.discover(
        frame, time="t", method="window", kernel=method, windows=windows, **options
    )


@methods
@few
@given(seeds)
def test_row_order(method, seed):
    frame = irregular(seed, gaps=0.1, entities=2)
    frame = pd.concat([frame, frame.head(20).assign(a=0.5)])
    shuffled = frame.sample(frac=1, random_state=seed)
    assert_same(run(frame, method, entity="who"), run(shuffled, method, entity="who"))


@methods
@few
@given(seeds, st.sampled_from([0, -300.5, 1e6]), st.sampled_from([1 / 3, 1e-6, 3600, 0.1]))
def test_shift_and_unit_of_time(method, seed, shift, unit):
    frame = irregular(seed, gaps=0.1)
    moved = frame.assign(t=(frame["t"] + shift) * unit)
    assert_same(run(frame, method), run(moved, method, unit), unit, tolerance=1e-4)


@methods
@few
@given(seeds, st.sampled_from([1e-9, 3.0, 1e12]))
def test_scale_and_offset_of_a_variable(method, seed, scale):
    frame = irregular(seed, gaps=0.1)
    changed = frame.assign(a=frame["a"] * scale, b=frame["b"] + 1e9)
    assert_same(run(frame, method), run(changed, method), tolerance=1e-4)


@methods
@few
@given(seeds)
def test_wide_and_long_form(method, seed):
    frame = irregular(seed, gaps=0.2)
    long = frame.melt("t", var_name="what", value_name="x").dropna()
    assert_same(run(frame, method), run(long, method, variable="what", value="x"))


@pytest.mark.parametrize("seed", range(6))
def test_names_order_and_units_of_many_linked_variables(seed):
    """With instant links and few rows, where a greedy search has many near ties to break."""
    frame, rng = regular(seed), np.random.default_rng(seed)
    names = {f"z{k}": name for k, name in enumerate(rng.permutation(frame.columns))}
    other = pd.DataFrame(
        {new: frame[old] * 10.0 ** rng.integers(-4, 5) for new, old in names.items()}
    )

    def graph(table, names):
        edges = lagwise.discover(table, step=1).edges.replace(names)
        rows = edges[["source", "target", "mark", "delay"]].to_numpy()
        return {(*([a, b] if mark == "-->" else sorted([a, b])), mark, d) for a, b, mark, d in rows}

    assert graph(other, names) == graph(frame, {})


@methods
def test_number_of_threads(method, monkeypatch):
    # Or the data is one stretch, and no thread is started.
    monkeypatch.setattr("lagwise.independence.stretches._STRETCH_CELLS", 2**10)
    frame = irregular(0, rows=6000, gaps=0.1)
    assert_same(run(frame, method, n_jobs=1), run(frame, method, n_jobs=2), tolerance=0)


def test_datetimes_give_the_same_as_numbers():
    frame = irregular(0)
    dated = frame.assign(
        t=pd.Timestamp("2024-01-01") + pd.to_timedelta((frame["t"] * 1000).round(), "s")
    )
    result = lagwise.discover(dated, method="window", windows={"width": "1500s", "count": 3})
    assert result.edges["delay"].dtype.kind == "m"
    assert_same(run(frame, "rectangular"), result, unit=1000)


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (np.arange(300) * 0.1, 0.1),
        (np.round(np.arange(300) * 0.1, 1) + 1.7e9, 0.1),
        (np.cumsum(np.full(300, 0.1)), 0.1),
        (np.arange(300) / 3, 1 / 3),
        (np.arange(300, dtype=np.float32) * np.float32(0.1), 0.1),
        (np.arange(300) + 2**60, 1),
        (pd.Timestamp("2200-01-01") + pd.to_timedelta(np.arange(300), "ns"), pd.Timedelta(1, "ns")),
    ],
)
def test_a_boundary_belongs_to_the_window_below_it(times, step):
    rng = np.random.default_rng(0)
    a = rng.normal(size=300)
    frame = pd.DataFrame({"t": times, "a": a, "b": np.roll(a, 3) + 0.01 * rng.normal(size=300)})
    frame.loc[0, "b"] = np.nan
    windows = [(2 * step, 3 * step), (3 * step, 4 * step)]
    result = lagwise.discover(frame, method="window", windows=windows, alpha=1e-6)
    [link] = result.links.itertuples()
    assert link.window_high == result.windows["window_high"][0]
    assert link.strength > 0.999


def test_equal_times_are_instant_even_if_rounded_differently():
    rng = np.random.default_rng(0)
    a = rng.normal(size=300)
    data = {"a": (np.arange(300) * 0.1, a), "b": (np.arange(300) / 10, a + rng.normal(size=300))}
    result = lagwise.discover(data, method="window", windows=[(0, 0.1)], alpha=1e-4)
    assert (pairs(result, "instant"), pairs(result)) == ({("a", "b")}, set())


@methods
def test_a_window_never_reaches_into_another_entity(method):
    rng = np.random.default_rng(0)
    a = rng.normal(size=600)
    frame = pd.DataFrame({"t": np.arange(600), "a": a, "b": np.roll(a, 1) + rng.normal(size=600)})
    assert ("a", "b") in pairs(run(frame, method))
    assert not pairs(run(frame.assign(who=frame["t"] % 2), method, entity="who", alpha=1e-4))


def test_a_gap_in_one_variable_leaves_other_tests_alone():
    frame = irregular(0)[["t", "a", "b"]]
    other = frame.assign(
        z=np.where(np.arange(400) % 9, np.nan, np.random.default_rng(1).normal(size=400))
    )
    assert_same(run(frame, "rectangular", alpha=1e-5), run(other, "rectangular", alpha=1e-5))
