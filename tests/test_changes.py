"""The model of changes: its parts against closed forms, and its graphs against known ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stages import levels
from systems import discover, drifting, listed, on_rows, pairs

import lagwise
from lagwise.methods.auto.changes.model import Changes, Regression, Term
from lagwise.methods.auto.prepare.memory import Memory
from lagwise.metrics import score
from lagwise.simulate import Dynamics

PRODUCTS = Dynamics(variables=5, edges=5, products=True)
SETTLING = Dynamics(variables=6, edges=6, length=20, entities=50, start=10, missing=0)


@given(st.integers(0, 10**6), st.floats(5, 50), st.floats(0, 4))
def test_a_column_is_the_integral_of_a_decaying_push(seed, span, delay):
    rng = np.random.default_rng(seed)
    times = np.flatnonzero(rng.random(400) < 0.3)
    [target], grid = levels({"y": (times, rng.normal(size=len(times)))}, Memory(span, 1.0))
    cells = np.arange(grid.positions(target.clock)[-1] + 2)
    changes = Changes(target, grid, np.array([np.sin(cells / 20), np.cos(cells / 20)]))
    rate = grid.step / span

    def integral(cell):
        """Of sin(u / 20) cos(u / 20) exp(-rate (cell - u)), up to `cell`."""
        return (np.exp(0.1j * (cell - delay)) / (rate + 0.1j)).imag / 2

    expected = integral(changes.end) - changes.carry * integral(changes.begin)
    found, late = changes.columns([Term((0, 1), delay)])[:, 0], changes.begin > 5 + delay
    np.testing.assert_allclose((found / changes.weight)[late], expected[late], rtol=0.02, atol=0.02)


def about_the_mean(y):
    return Regression(np.full((len(y), 1), len(y) ** -0.5), y - y.mean())


def test_the_statistic_is_the_slope_over_its_jackknife_error():
    x, y = np.random.default_rng(1).normal(size=(2, 500))
    y = 0.3 * x + np.abs(x) * y
    slopes = [np.polyfit(np.delete(x, k), np.delete(y, k), 1)[0] for k in range(500)]
    [r], [z] = about_the_mean(y).test(x[:, None])
    assert r == pytest.approx(np.corrcoef(x, y)[0, 1])
    assert z == pytest.approx(np.polyfit(x, y, 1)[0] / np.std(slopes) / 499**0.5, rel=0.03)


def test_the_statistic_is_standard_where_both_series_have_memory():
    rng = np.random.default_rng(0)
    columns = drifting(rng, (1000, 2000), 0.7).T
    z = about_the_mean(drifting(rng, 2000, 0.7)).test(columns)[1]
    assert z.std() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("source", [PRODUCTS, SETTLING], ids=["products", "settling"])
def test_known_graphs(source):
    sets = [source.generate(seed, 0) for seed in range(4)]
    assert np.mean([score(discover(d).edges, d.truth)["f1_directed"] for d in sets]) > 0.8


def test_unrelated_runs_that_settle_rarely_get_an_edge():
    source = replace(SETTLING, variables=4, edges=0)
    assert sum(len(discover(source.generate(seed, 0)).edges) > 0 for seed in range(30)) <= 4


@pytest.fixture(scope="module")
def product():
    rng = np.random.default_rng(0)
    a, b, c = drifting(rng, (3, 1000), 0.8)
    return {"a": a, "b": b, "c": c, "y": drifting(rng, 1000, 0.7, 0.3 * np.roll(a * b, 1))}


def test_a_product_is_named_and_has_no_single_effect(product, tmp_path):
    result = on_rows(**product)
    assert sorted(listed(result)) == [["a", "y"], ["b", "y"]]
    assert result.edges["effect"].isna().all()
    result.save(tmp_path)
    loaded = lagwise.load(tmp_path)
    assert sorted(loaded.options["chosen"]["products"]) == [["a", "b", "y"], ["b", "a", "y"]]
    loaded.report(tmp_path / "page.html")
    assert "its size and sign depend on" in (tmp_path / "page.html").read_text()


def test_knowledge_holds_for_products(product):
    assert pairs(lagwise.discover(product, step=1, knowledge={"forbidden": ["a->y"]})) == {
        ("b", "y")
    }
