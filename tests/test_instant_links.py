"""Instant links in the default method, and their directions."""

import numpy as np
import pytest
from systems import listed, on_rows

import lagwise
from lagwise.graph.joint.orders import sparsest


def test_memory_orients_an_instant_edge():
    x = np.random.default_rng(0).normal(size=(2000, 2))
    for t in range(1, 2000):
        x[t, 1] += 0.7 * x[t - 1, 1]
        x[t, 0] += 0.5 * x[t - 1, 0] + 0.6 * x[t, 1]
    edges = lagwise.discover(x, step=1).edges
    assert edges[["source", "mark", "target", "kind"]].to_numpy().tolist() == [
        ["1", "-->", "0", "instant"]
    ]


@pytest.mark.parametrize("lead", [0, 40])
def test_one_walk_read_at_two_rates(lead):
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(size=300_000))
    first, second = (np.unique(rng.integers(100, len(walk), count)) for count in (3500, 2000))
    edges = lagwise.discover({"a": (first, walk[first]), "b": (second, walk[second - lead])}).edges
    assert edges[["kind", "mark"]].to_numpy().tolist() == [
        ["lagged", "-->"] if lead else ["instant", "o-o"]
    ]
    assert edges["delay"][0] == pytest.approx(lead, abs=8)
    assert not lead or edges["source"][0] == "a"


def test_forty_rows_are_enough_for_a_strong_link():
    a, b, c = np.random.default_rng(0).normal(size=(3, 40))
    assert listed(on_rows(a=a, b=a + 0.7 * b, c=c), "kind") in (
        [["a", "b", "instant"]],
        [["b", "a", "instant"]],
    )


@pytest.mark.parametrize(
    ("law", "mark"), [("exponential", "-->"), ("laplace", "-->"), ("normal", "o-o")]
)
def test_only_a_shape_that_is_not_gaussian_orients_a_lone_instant_link(law, mark):
    x, noise = getattr(np.random.default_rng(0), law)(size=(2, 1500)) - 5
    edges = on_rows(y=0.8 * x + noise, x=x).edges
    assert list(edges["mark"]) == [mark]
    assert mark == "o-o" or edges["source"][0] == "x"


def test_a_collider_orients_its_instant_links():
    a, b, c = np.random.default_rng(0).normal(size=(3, 1500))
    assert listed(on_rows(c=a + b + c, a=a, b=b), "mark") == [["a", "c", "-->"], ["b", "c", "-->"]]


def test_a_weak_cause_is_found_beside_one_that_masks_it():
    strong, weak, noise, other = np.random.default_rng(0).normal(size=(4, 1000))
    y = strong + 0.03 * weak + 0.1 * noise
    result = on_rows(strong=strong, weak=weak, y=y, z=y + other, w=y + np.roll(other, 500))
    assert [set(pair) for pair in listed(result) if "weak" in pair] == [{"weak", "y"}]
    assert ["y", "weak", "-->"] not in listed(result, "mark")


def test_the_search_over_orders_finds_the_sparsest_graph():
    """Its colliders fix all directions, so from the exact covariance the graph is unique."""
    slopes = np.zeros((6, 6))
    slopes[[5, 4, 3, 2, 1], [3, 3, 1, 1, 0]] = 0.8, -0.6, 0.7, 0.5, -0.9
    mixing = np.linalg.inv(np.eye(6) - slopes)
    assert sparsest(mixing.T @ mixing, ~np.eye(6, dtype=bool), 0.01) == pytest.approx(slopes)


def test_a_web_of_instant_links_is_seldom_taken_for_a_hidden_driver():
    def hidden(rng):
        slopes = np.zeros((7, 7))
        slopes[np.triu_indices(7, 1)] = rng.permutation(np.r_[rng.uniform(0.5, 0.9, 8), [0] * 13])
        values = rng.normal(size=(1500, 7)) @ np.linalg.inv(np.eye(7) - slopes)
        return len(lagwise.discover(values, step=1).hidden) > 0

    assert sum(hidden(np.random.default_rng(seed)) for seed in range(8)) <= 1
