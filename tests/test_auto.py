"""The default method on simulated levels. The benchmark's experiments do the same on many seeds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from systems import discover, drifting, irregular, listed, on_rows, pairs, true_pairs

import lagwise
from lagwise.metrics import score
from lagwise.simulate import Dosing, PaperStream, Signals

SMALL = Signals(variables=4, edges=3, length=2500, weights=(1, 1.3))
KINDS = {
    "poisson": SMALL,
    "bursty": replace(SMALL, clock="bursty"),
    "heavy": replace(SMALL, memory=(10, 20), heavy_tails=True),
    "impulses": replace(SMALL, impulses=2),
    "entities": replace(SMALL, entities=100, length=25, delays=(2, 4), baseline=2),
    "seasonal": replace(SMALL, trend=1, cycle=1),
}


@pytest.mark.parametrize("noise_ratio", [0, 1, 4])
def test_the_papers_graph_with_no_options(noise_ratio):
    data = PaperStream().generate(0, noise_ratio)
    result = discover(data)
    assert score(result.edges, data.truth)["shd"] == 0
    assert result.edges["delay"].between(5.5, 6.5).all()
    assert result.options["chosen"]["max_delay"] == result.windows["window_high"].max()


@pytest.mark.parametrize("kind", KINDS)
def test_coupled_signals(kind):
    data = KINDS[kind].generate(1, 0)
    scores = score(discover(data).edges, data.truth)
    assert scores["shd"] == 0
    assert scores["delay_error"] < 0.25


def test_unrelated_signals_get_an_edge_about_as_often_as_alpha_says():
    """At alpha 0.05 the 180 tables should raise 9 alarms. Three times that passes once in 400."""
    alarms = {}
    for name, kind in KINDS.items():
        source = replace(kind, edges=0, variables=3, length=kind.length // 4 + 15)
        alarms[name] = sum(len(discover(source.generate(seed, 0)).edges) > 0 for seed in range(30))
    assert sum(alarms.values()) <= 14, alarms
    assert max(alarms.values()) <= 4, alarms


SHARED = {
    "opening hours": lambda t: 2.0 * (t % 24 > 14) + 1.5 * (t % 168 > 120),
    "growth": lambda t: np.exp(t / 200),
    "a lasting shift": lambda t: 2.0 * (t > 400),
}


@pytest.mark.parametrize("shape", SHARED)
def test_what_time_alone_does_to_all_variables_is_no_edge(shape):
    def edges(rng):
        times = np.sort(rng.uniform(0, 800, 800))
        values = SHARED[shape](times) + 0.5 * rng.normal(size=(3, 800))
        return lagwise.discover({"t": times, **dict(zip("abc", values, strict=True))}).edges

    assert sum(len(edges(np.random.default_rng(seed))) > 0 for seed in range(60)) <= 7


def test_a_true_shortcut_and_a_true_instant_edge_are_not_taken_for_leaks():
    graph = [
        ["F1", "F2"],
        ["F2", "F3"],
        ["F1", "F3", 0.5, 2],
        ["F4", "F5"],
        ["F4", "F6"],
        ["F5", "F6", 0.3, 0],
    ]
    right = 0
    for seed in range(4):
        data = PaperStream(days=2000, variables=6, graph=graph).generate(seed, 2)
        result = discover(data)
        right += pairs(result) == true_pairs(data)
        assert [set(pair) for pair in pairs(result, "instant")] == [{"F5", "F6"}]
    assert right >= 3


def test_leaks_stay_out_however_much_data_there_is():
    data = PaperStream(days=4000, variables=4, graph=[[1, 2], [1, 3], [2, 4]]).generate(0, 2)
    assert score(discover(data).edges, data.truth)["shd"] == 0


@pytest.mark.parametrize("causes", ["b", "a", "ab"], ids=["chain", "fork", "shortcut"])
def test_tightly_coupled_levels(causes):
    """b is nearly a late copy of a, so each fills the gaps between the other's readings."""
    right = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        a, b, c = lfilter([1], [1, -0.975], rng.normal(size=(3, 30_000)))
        b = np.roll(a, 30) + b / 2
        c = np.roll(a, 90) * ("a" in causes) + np.roll(b, 60) * ("b" in causes) + c / 2
        data = {}
        for name, path, gap in zip("abc", (a, b, c), (10, 13, 17), strict=True):
            times = np.flatnonzero(rng.random(len(path)) < 1 / gap)
            data[name] = times, path[times]
        right += pairs(lagwise.discover(data)) == {("a", "b"), *((cause, "c") for cause in causes)}
    # Noise in b looks much like a shortcut, so a true one is sometimes lost.
    assert right >= (3 if causes == "ab" else 4)


def test_debits_are_impulses():
    data = replace(SMALL, impulses=1).generate(0, 0).frame
    data.loc[data["variable"] == "V1", "value"] *= -1
    kinds = lagwise.discover(data).options["chosen"]["kinds"]
    assert kinds == {"V1": "impulse", "V2": "level", "V3": "level", "V4": "level"}


def test_very_short_entities_with_shared_baselines():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3, 3000, 10))
    for t in range(1, 10):
        x[:, :, t] += 0.5 * x[:, :, t - 1]
        x[1:, :, t] += 0.6 * x[:2, :, t - 1]
    x += 3 * rng.normal(size=(1, 3000, 1)) + rng.normal(size=(3, 3000, 1))
    frame = pd.DataFrame(x.reshape(3, -1).T).assign(who=np.arange(30_000) // 10)
    edges = lagwise.discover(frame, entity="who", step=1).edges
    assert edges[["source", "target", "delay"]].to_numpy().tolist() == [
        ["0", "1", 1],
        ["1", "2", 1],
    ]


def test_bare_events_trigger_bare_events():
    rng = np.random.default_rng(0)
    alarms, other = rng.uniform(0, 5000, (2, 400))
    calls = np.r_[alarms[:200] + rng.normal(3, 0.3, 200), rng.uniform(0, 5000, 200)]
    log = pd.DataFrame(
        {"t": np.r_[alarms, calls, other], "what": np.repeat(["alarm", "call", "other"], 400)}
    )
    result = lagwise.discover(log, variable="what")
    assert pairs(result) == {("alarm", "call")}
    assert result.edges["delay_low"][0] < 3 < result.edges["delay_high"][0]


def test_kinds_and_transforms_are_inferred_reported_and_settable():
    rng = np.random.default_rng(0)
    walk = pd.Series(rng.normal(size=600)).ewm(alpha=0.2).mean().to_numpy()
    values = {
        "plain": rng.normal(size=600),
        "skewed": np.exp(4 * walk),
        "drifting": rng.normal(size=600) + np.linspace(-3, 3, 600),
        "dose": rng.lognormal(size=600),
    }
    data = {name: (np.sort(rng.uniform(0, 600, 600)), own) for name, own in values.items()}
    found = lagwise.discover(data).sampling
    assert list(found["kind"]) == ["level", "level", "level", "impulse"]
    assert list(found["transform"]) == ["none", "log", "detrend", "none"]
    found = lagwise.discover(data, kinds={"dose": "level"}, transforms={"skewed": "none"}).sampling
    assert (set(found["kind"]), list(found["transform"])) == (
        {"level"},
        ["none", "none", "detrend", "log"],
    )


def test_an_effect_at_the_end_of_the_range_gets_a_warning():
    with pytest.warns(lagwise.LagwiseWarning, match="end of the delays searched"):
        lagwise.discover(irregular(0), max_delay=2.1)


def test_the_profile_peaks_at_the_delay():
    profile = lagwise.discover(irregular(0)).profiles.query("source == 'b'")
    assert profile["delay"][profile["strength"].idxmin()] == pytest.approx(2, abs=0.3)


def test_the_false_discovery_rate_admits_more():
    more = 0
    for seed in range(3):
        data = PaperStream(days=100, weight=0.24, graph="random", edges=14).generate(seed, 0)
        strict, lenient = (discover(data, correction=correction) for correction in ("fwer", "fdr"))
        assert score(lenient.edges, data.truth)["precision"] > 0.85
        assert lenient.edges["p_value"].max() <= 0.05
        more += len(pairs(lenient) & true_pairs(data)) - len(pairs(strict) & true_pairs(data))
    assert more > 0


@pytest.mark.parametrize("restarts", [(), (400, 900)])
def test_a_running_total_is_analysed_as_its_rate(restarts):
    rng = np.random.default_rng(0)
    rate = 50 + 5 * drifting(rng, 1200, 0.6)
    total = np.cumsum(rate)
    for at in restarts:
        total[at:] -= total[at - 1]
    result = on_rows(sent=total, queue=drifting(rng, 1200, 0.5, 0.1 * np.roll(rate, 3)))
    assert list(result.sampling["kind"]) == ["counter", "level"]
    assert listed(result, "delay") == [["sent", "queue", 3]]
    assert result.edges["effect"][0] == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize(
    "source", [replace(SMALL, faults=True), replace(SMALL, smooth=True)], ids=["faults", "smooth"]
)
def test_faulty_and_smooth_sensors(source):
    data = source.generate(0, 0)
    assert score(discover(data).edges, data.truth)["shd"] == 0


def test_smooth_signals_without_noise_rarely_get_an_edge():
    source = Signals(variables=4, edges=0, length=800, memory=(5, 10), smooth=True)
    assert sum(len(discover(source.generate(seed, 0)).edges) > 0 for seed in range(30)) <= 4


def test_logging_on_a_dead_band():
    rng = np.random.default_rng(0)
    x, z = drifting(rng, 20_000, 0.98), drifting(rng, 20_000, 0.98)
    data = {}
    for name, path in {
        "x": x,
        "y": drifting(rng, 20_000, 0.95, 0.1 * np.roll(x, 40)),
        "z": z,
    }.items():
        logged = [0]
        for t in range(len(path)):
            if abs(path[t] - path[logged[-1]]) > path.std() / 2:
                logged.append(t)
        data[name] = np.array(logged), path[logged]
    assert listed(lagwise.discover(data)) == [["x", "y"]]


def test_a_long_delay_is_found_or_named():
    rng = np.random.default_rng(0)
    x = drifting(rng, 2500, 0.5)
    frame = pd.DataFrame({"x": x, "y": drifting(rng, 2500, 0.5, 0.6 * np.roll(x, 120))})
    assert listed(lagwise.discover(frame, step=1), "delay") == [["x", "y", 120]]
    with pytest.warns(lagwise.LagwiseWarning, match="x may act on y after about 120"):
        assert lagwise.discover(frame, step=1, max_delay=20).edges.empty


def test_an_unrelated_sparse_variable_changes_no_delay():
    rng = np.random.default_rng(0)
    x, z = (
        drifting(rng, 1000, 0.7),
        np.where(rng.random(1000) < 0.1, drifting(rng, 1000, 0.7), np.nan),
    )
    assert listed(on_rows(x=x, y=drifting(rng, 1000, 0.5, np.roll(x, 3)), z=z), "delay") == [
        ["x", "y", 3]
    ]


@pytest.mark.parametrize("unlogged", [0, 0.3])
def test_dosing_never_flips_a_sign(unlogged):
    for seed in range(3):
        result = discover(Dosing(unlogged=unlogged).generate(seed, 0))
        [edge] = result.edges.query("source == 'insulin' and target == 'glucose'").itertuples()
        assert edge.strength < 0
        # The peak of the generator's two lags, for one unit.
        peak = lfilter([0.08 * 1.2 * 2 / 5], np.poly([0.92, 0.97]), np.eye(100)[0]).max()
        assert edge.effect == pytest.approx(-peak, rel=0.2)


def test_many_variables_are_fitted_in_blocks(caplog):
    data = Signals(variables=50, edges=25, length=1000, weights=(1, 1.3)).generate(0, 0)
    with caplog.at_level("INFO", "lagwise.progress"):
        result = discover(data)
    assert "fitting model 5 of 5" in caplog.text
    assert score(result.edges, data.truth)["shd"] <= 1
    assert result.pairs["score"].notna().all()


@pytest.mark.parametrize("entities", [1, 40])
def test_a_long_record_is_summed_in_parts(entities, monkeypatch):
    data = replace(SMALL, entities=entities, length=8000 // entities).generate(0, 0)
    whole = discover(data).edges
    monkeypatch.setattr("lagwise.series.long.plan._SAMPLE", 2500)
    parts = discover(data).edges
    for column in ("delay", "strength", "effect"):
        np.testing.assert_allclose(parts[column], whole[column], rtol=0.12)
    with pytest.warns(lagwise.LagwiseWarning, match="Only 2.% of the record"):
        some = discover(data, max_samples=2000).edges
    assert (
        some["effect_high"] - some["effect_low"]
        > 1.5 * (whole["effect_high"] - whole["effect_low"])
    ).all()
