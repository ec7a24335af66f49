"""Hidden drivers in the default method."""

import numpy as np
import pytest
from scipy.signal import lfilter
from systems import discover, drifting, listed, on_rows, pairs, true_pairs

import lagwise
from lagwise.metrics import score
from lagwise.simulate import Signals


@pytest.mark.parametrize("edges", [0, 6])
def test_a_hidden_driver_takes_the_place_of_the_edges_that_it_would_fake(edges):
    errors = 0
    for seed in range(5):
        data = Signals(hidden=1, edges=edges).generate(seed, 0)
        result = discover(data)
        errors += score(result.edges, data.truth)["shd"]
        assert set(result.hidden["variable"]) == set(result.variables)
    assert errors <= 2
    without = discover(data, hidden_drivers=0)
    assert without.hidden.empty
    assert len(without.edges) > edges + 3


def test_a_hidden_drivers_delays_count_from_its_first_effect():
    rng = np.random.default_rng(0)
    load = drifting(rng, 3000, 0.8)
    result = on_rows(
        **{f"v{k}": drifting(rng, 3000, 0.5, 0.5 * np.roll(load, k)) for k in range(6)}
    )
    np.testing.assert_allclose(result.hidden.sort_values("variable")["delay"], range(6), atol=0.5)
    assert set(result.pairs.query("source == 'v0'")["explained_by"]) == {"hidden 1"}


def test_a_recorded_driver_of_all_stays_their_cause():
    rng = np.random.default_rng(0)
    load = drifting(rng, 3000, 0.8)
    effects = {f"v{k}": drifting(rng, 3000, 0.5, 0.5 * np.roll(load, k)) for k in range(1, 7)}
    result = on_rows(load=load, **effects)
    assert result.hidden.empty
    assert listed(result, "delay") == [["load", f"v{k}", k] for k in range(1, 7)]


def test_several_drivers_behind_dense_correlation():
    rng = np.random.default_rng(0)
    drivers = lfilter([1], [1, -0.8], rng.normal(size=(1500, 2)), axis=0)
    result = lagwise.discover(
        drivers @ rng.uniform(-1, 1, (2, 10)) + rng.normal(0, 0.5, (1500, 10)), step=1
    )
    assert (len(result.edges), result.hidden["driver"].nunique()) == (0, 2)


@pytest.mark.parametrize("seed", [1000, 1007])
def test_doses_that_drive_most_levels_stay_their_cause(seed):
    data = Signals(impulses=3, length=3000).generate(seed, 0)
    result = discover(data)
    assert true_pairs(data) <= pairs(result)
    assert result.hidden.empty
