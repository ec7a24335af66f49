"""Stability, periods and regimes."""

import numpy as np
import pandas as pd
import pytest
from systems import irregular, pairs

import lagwise

WINDOW = {"method": "window", "windows": [(0, 1.5), (1.5, 2.5)]}
both_methods = pytest.mark.parametrize(
    "options", [{}, WINDOW | {"alpha": 1e-4}], ids=["auto", "window"]
)


def switching(on):
    """a drives b always, and c drives d where `on` is true."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(len(on), 4))
    x[2:, 1] += 0.7 * x[:-2, 0]
    x[2:, 3] += 0.7 * x[:-2, 2] * on[2:]
    times = np.arange(len(on)) + rng.uniform(-0.2, 0.2, len(on))
    return pd.DataFrame(x, columns=list("abcd")).assign(t=times)


def found_in(result, pair):
    edges = result.timeline.query("kind == 'lagged'")
    return list(edges["period"][edges["source"] + edges["target"] == pair])


@pytest.mark.parametrize("entities", [1, 20])
def test_true_edges_are_stable_and_chance_edges_less_so(entities):
    frame = irregular(3, rows=1200, entities=entities)
    frame[list("uvwxyz")] = np.random.default_rng(0).normal(size=(1200, 6))
    options = WINDOW | {"entity": "who" if entities > 1 else None, "alpha": 0.1, "resamples": 20}
    edges = lagwise.discover(frame, **options, n_jobs=1).edges.set_index(
        ["kind", "source", "target"]
    )
    true = [("lagged", "a", "b"), ("lagged", "b", "c")]
    assert (edges["stability"][true] == 1).all()
    assert edges["stability"].drop(true).mean() < 0.8


def test_stability_does_not_depend_on_the_processes(tmp_path):
    # A lax level lets in chance edges, whose stability hangs on each resample.
    options = {"method": "window", "max_delay": 4, "alpha": 0.4, "resamples": 6}
    one, two = (lagwise.discover(irregular(0, rows=150), **options, n_jobs=n) for n in (1, 2))
    assert one.edges["stability"].nunique() > 2
    pd.testing.assert_frame_equal(one.edges, two.edges)
    one.save(tmp_path)
    assert list(lagwise.load(tmp_path).edges["stability"]) == list(one.edges["stability"])


@both_methods
def test_an_edge_that_appears_halfway(options):
    result = lagwise.discover(
        switching(np.arange(4000) >= 2000), period=500, period_step=250, n_jobs=1, **options
    )
    periods = result.periods.set_index("period")
    assert found_in(result, "ab") == list(periods.index)
    assert set(periods.query("start > 1999").index) <= set(found_in(result, "cd"))
    assert periods["end"][found_in(result, "cd")].min() > 2000


def test_a_steady_stream_shows_no_change():
    result = lagwise.discover(switching(np.zeros(3000)), period=500, n_jobs=1)
    assert (
        result.timeline.query("kind == 'lagged'")[["source", "target"]].to_numpy().tolist()
        == [["a", "b"]] * 6
    )


@both_methods
def test_a_regime_that_switches_at_every_event(options):
    on = np.random.default_rng(1).random(3000) < 0.5
    frame = switching(on).assign(shift=np.where(on, "day", "night"))
    result = lagwise.discover(frame, regime="shift", columns=list("abcd"), n_jobs=1, **options)
    assert "shift" not in result.variables
    assert (found_in(result, "ab"), found_in(result, "cd")) == (["day", "night"], ["day"])
    assert "in the order day, night" in str(result)
    assert "c to d (lagged)  +." in str(result)


def test_a_period_without_events_is_left_out():
    frame = switching(np.zeros(2000)).query("t < 499 or t > 1001")
    with pytest.warns(lagwise.LagwiseWarning, match="left out of the timeline"):
        result = lagwise.discover(frame, period=500, n_jobs=1)
    assert (len(result.periods), pairs(result)) == (3, {("a", "b")})
