"""The default method on levels that multiply, and on runs that settle."""

from dataclasses import replace

import numpy as np
import pytest
from systems import discover, drifting, listed, on_rows, pairs

import lagwise
from lagwise.metrics import score
from lagwise.simulate import Dynamics

PRODUCTS = Dynamics(variables=5, edges=5, products=True)
SETTLING = Dynamics(variables=6, edges=6, length=20, entities=50, start=10, missing=0)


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
    assert "size and sign of the effect depend on" in (tmp_path / "page.html").read_text()


def test_knowledge_holds_for_products(product):
    assert pairs(lagwise.discover(product, step=1, knowledge={"forbidden": ["a->y"]})) == {
        ("b", "y")
    }
