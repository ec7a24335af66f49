"""Nonlinear effects, tigramite's tests, categories and hidden causes."""

import numpy as np
import pandas as pd
import pytest
from systems import assert_same, irregular, pairs, true_pairs

import lagwise
from lagwise.metrics import score
from lagwise.simulate import PaperStream

WINDOW = {"method": "window", "windows": [(0, 4), (4, 8)], "alpha": 1e-4}
CHAIN = {("a", "b"), ("b", "c")}
both_methods = pytest.mark.parametrize("options", [{}, WINDOW], ids=["auto", "window"])


def slow(value):
    return pytest.param(value, marks=pytest.mark.slow)


@both_methods
def test_nonlinear_links(options):
    links = ("squared", "cosine", "threshold")
    data = PaperStream(variables=6, graph=[[1, 2], [3, 4], [5, 6]], links=links).generate(1, 0.5)
    assert pairs(lagwise.discover(data.frame, test="nonlinear", **options)) == true_pairs(data)
    # Without that test, only the default method's window test sees links with no straight part.
    seen = {("F5", "F6")} if options else true_pairs(data)
    assert pairs(lagwise.discover(data.frame, **options)) & true_pairs(data) == seen


@both_methods
def test_a_nonlinear_instant_link(options):
    frame = (
        PaperStream(variables=3, graph=[[1, 2, 0.5, 0]], links=("squared",)).generate(0, 0.5).frame
    )
    result = lagwise.discover(frame, test="nonlinear", **options)
    assert [set(pair) for pair in pairs(result, "instant")] == [{"F1", "F2"}]


def test_the_nonlinear_test_on_unrelated_variables():
    source = PaperStream(days=100, variables=4, graph=[])
    found = [
        lagwise.discover(source.generate(seed, 0.5).frame, test="nonlinear") for seed in range(30)
    ]
    assert sum(len(result.edges) > 0 for result in found) <= 4


@pytest.mark.parametrize(
    "test", ["RobustParCorr", "RegressionCI", "Gsquared", slow("GPDC"), "CMIknn"]
)
def test_a_named_test_confirms_the_default_methods_links(test):
    assert pairs(lagwise.discover(irregular(0), test=test, max_samples=120)) == CHAIN


@pytest.mark.parametrize("test", ["RobustParCorr", slow("GPDC"), slow("CMIknn")])
def test_a_named_test_on_windows_is_bounded_and_seeded(test):
    options = {"method": "window", "windows": [(1.5, 2.5)], "test": test, "max_samples": 100}
    frame = irregular(0)[["t", "a", "b"]]
    result = lagwise.discover(frame, **options)
    assert pairs(result) == {("a", "b")}
    assert_same(result, lagwise.discover(frame, **options))
    assert (
        result.edges["strength"][0]
        != lagwise.discover(frame, **options, seed=1).edges["strength"][0]
    )


@pytest.mark.filterwarnings("error::lagwise.LagwiseWarning")
def test_a_long_run_is_announced_before_it_starts():
    with pytest.raises(lagwise.LagwiseWarning, match="take long"):
        lagwise.discover(PaperStream().generate(0, 1).frame, test="CMIknn", **WINDOW)


def shop(seed, linked):
    """A merchant type moves the amount 6 h later, which sets off an alarm and picks a queue."""
    rng = np.random.default_rng(seed)
    merchant = rng.choice(["bar", "fuel", "food", "travel"], 1500)
    amount = rng.normal(size=1500) + linked * np.roll(
        (merchant == "bar") * 1.0 - (merchant == "travel"), 1
    )
    load = rng.normal(size=1500)
    push = linked * np.roll(load, 1)
    return pd.DataFrame(
        {
            "t": np.cumsum(rng.normal(6, 0.3, 1500)),
            "merchant": merchant,
            "amount": amount,
            "load": load,
            "alarm": linked * np.roll(amount, 1) + rng.normal(size=1500) > 1,
            "queue": np.array(["short", "mid", "long"])[
                np.digitize(push + rng.normal(size=1500), [-1, 1])
            ],
            "note": [f"n{row}" for row in range(1500)],
        }
    )


@both_methods
def test_categories_are_causes_and_effects(options):
    with pytest.warns(lagwise.LagwiseWarning, match="skipped 'note'.* 1500 different"):
        result = lagwise.discover(shop(0, linked=True), **options)
    assert result.variables == ["merchant", "amount", "load", "alarm", "queue"]
    assert pairs(result) == {("merchant", "amount"), ("amount", "alarm"), ("load", "queue")}
    assert lagwise.discover(shop(0, linked=False), **options).edges.empty


def test_lpcmci_does_not_claim_the_edge_of_a_hidden_driver():
    # F1 is hidden. F4 drives F2, so an edge from F2 could be settled if it were real.
    graph = [[1, 2, 0.8, 1], [1, 3, 0.8, 2], [4, 2], [5, 3]]
    frame = PaperStream(variables=5, graph=graph).generate(0, 0.5).frame.drop(columns="F1")
    options = {"windows": {"width": 7, "count": 2}, "alpha": 1e-4}
    marks = [
        lagwise.discover(frame, method=method, **options).edges.set_index(["source", "target"])[
            "mark"
        ]
        for method in ("window", "lpcmci")
    ]
    assert marks[0]["F2", "F3"] == "-->"
    assert marks[1]["F2", "F3"] in ("o->", "<->")


def test_lpcmci_on_unrelated_variables_and_uneven_windows():
    data = PaperStream(variables=3, graph=[]).generate(0, 1)
    assert (
        score(lagwise.discover(data.frame, **WINDOW | {"method": "lpcmci"}).edges, data.truth)[
            "shd"
        ]
        == 0
    )
    with pytest.raises(lagwise.InputError, match="one width"):
        lagwise.discover(data.frame, method="lpcmci", windows=[(0, 1), (1, 5)])
