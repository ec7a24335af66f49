import numpy as np
import pytest
from systems import drifting, irregular, listed, pairs

import lagwise

FRAME = irregular(0, rows=800)
FRAME["d"] = FRAME["a"] + np.random.default_rng(1).normal(size=800)
FRAME["e"] = np.random.default_rng(2).normal(size=800)
WINDOWS = {"windows": {"width": 1.25, "count": 3}, "alpha": 1e-5}
METHODS = {
    "auto": {"max_delay": 3},
    "window": {"method": "window", **WINDOWS},
    "lpcmci": {"method": "lpcmci", **WINDOWS},
    "pcmciplus": {"method": "pcmciplus", "tau_max": 3, "alpha": 1e-5},
}


@pytest.fixture(params=METHODS)
def knowing(request):
    return lambda **knowledge: lagwise.discover(
        FRAME, knowledge=knowledge, **METHODS[request.param]
    )


def test_nothing_known(knowing):
    assert pairs(knowing()) == {("a", "b"), ("b", "c")}
    assert len(pairs(knowing(), "instant")) == 1


def test_forbidden(knowing):
    assert ("b", "c") not in pairs(knowing(forbidden=["b->c"]))


def test_required(knowing):
    result = knowing(required=[("e", "c")])
    assert ("e", "c") in pairs(result) | pairs(result, "instant")
    assert "from e to c was required, and no test confirms it" in str(result)


def test_a_required_edge_that_holds_is_a_finding():
    assert "was required" not in str(lagwise.discover(FRAME, knowledge={"required": ["a->b"]}))


def test_a_required_circle_of_instant_links_is_refused_by_lpcmci():
    frame = FRAME.assign(e=FRAME["d"] + FRAME["e"])
    knowledge = {"required": ["a->d", "d->e", "e->a"]}
    with pytest.raises(lagwise.InputError, match="a->d->e->a are all instant"):
        lagwise.discover(frame, knowledge=knowledge, **METHODS["lpcmci"])


def test_a_required_edge_that_is_only_instant_names_the_conflict():
    with pytest.raises(lagwise.InputError, match="only as an instant link"):
        lagwise.discover(FRAME, knowledge={"required": ["a->d"], "instant": False})


def test_exogenous_orients_an_instant_edge(knowing):
    result = knowing(exogenous=["d", "c"])
    assert pairs(result, "instant") == {("d", "a")}
    assert ("b", "c") not in pairs(result)


def test_tiers(knowing):
    assert not {("a", "b"), ("d", "b")} & pairs(knowing(tiers=[["b"], ["a", "d"]]))


def test_a_delay_range(knowing):
    assert ("b", "c") in pairs(knowing(delays={"b->c": (1.5, 2.5)}))
    assert ("b", "c") not in pairs(knowing(delays={("b", "c"): "0:1"}))


def test_a_delay_range_extends_the_search_or_says_that_it_cannot(knowing):
    far = {"delays": {"a->e": (70, 80)}}
    assert lagwise.discover(FRAME, knowledge=far).windows["window_high"].max() >= 80
    assert any("range of a->e" in warning for warning in knowing(**far).warnings)


def test_a_delay_range_keeps_the_true_edge_within_it():
    rng = np.random.default_rng(0)
    x = drifting(rng, 2000, 0.5)
    data = {"x": x, "y": drifting(rng, 2000, 0.3, np.roll(x, 2) + 0.4 * np.roll(x, 15))}
    result = lagwise.discover(data, step=1, knowledge={"delays": {"x->y": "10:20"}})
    assert listed(result, "delay") == [["x", "y", 15]]
    assert 0.25 < result.edges["effect_low"][0] < 0.4 / 0.7 < result.edges["effect_high"][0] < 0.8


@pytest.mark.parametrize("later", [0, 0.5])
def test_ruling_out_an_instant_link_keeps_its_lagged_part_and_does_not_call_it_weak(later):
    rng = np.random.default_rng(0)
    x = drifting(rng, 2000, 0.5)
    data = {"x": x, "y": x + later * np.roll(x, 6) + rng.normal(size=2000)}
    result = lagwise.discover(data, step=1, knowledge={"instant": False})
    assert listed(result, "delay") == [["x", "y", 6]] * bool(later)
    verdict = result.pairs.set_index(["source", "target"])["verdict"]["x", "y"]
    assert verdict == ("edge" if later else "forbidden")


def test_no_instant_edges(knowing):
    assert not pairs(knowing(instant=False), "instant")


def test_targets(knowing):
    assert knowing(targets=["c"]).edges[["source", "target"]].to_numpy().tolist() == [["b", "c"]]


@pytest.mark.parametrize(
    ("knowledge", "message"),
    [
        ({"forbidden": ["a->b"], "required": ["a->b"]}, "Contradiction.*forbidden"),
        ({"exogenous": ["b"], "required": ["a->b"]}, "nothing causes b"),
        ({"tiers": [["b"], ["a"]], "delays": {"a->b": [1, 2]}}, "later tier"),
        ({"tiers": [["a"], ["a", "b"]]}, "two tiers"),
        ({"targets": ["c"], "required": ["a->b"]}, "not a target"),
        ({"delays": {"a->b": [50, 60]}, "required": ["a->b"]}, "no window"),
        ({"delays": {"a->b": [2, 1]}}, "reversed"),
        ({"forbidden": ["a->zz"]}, "no variable 'zz'"),
        ({"forbidden": ["a"]}, "not an edge"),
        ({"forbiden": []}, "Did you mean 'forbidden'"),
        ("absent.yaml", "Cannot read"),
    ],
)
def test_refused(knowledge, message):
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.discover(FRAME, max_delay=3, knowledge=knowledge)


def test_a_file_and_flags_add_up(cli, tmp_path):
    FRAME.to_csv("data.csv", index=False)
    (tmp_path / "known.yaml").write_text("forbidden:\n  - a -> b\ninstant: no\n")
    assert (
        cli("discover", "data.csv", "--knowledge", "known.yaml", "--forbid", "d->b", "--out", ".")[
            0
        ]
        == 0
    )
    assert lagwise.load(".").edges[["source", "target"]].to_numpy().tolist() == [["b", "c"]]
