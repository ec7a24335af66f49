"""The default method on events and states, and its model of rates against independent fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.signal import lfilter
from systems import pairs, true_pairs

import lagwise
from lagwise.metrics import score
from lagwise.rates.model import Fit, Target, adding, scaling
from lagwise.rates.sources import Sources
from lagwise.rates.streams import Exposure, Stream, Timeline
from lagwise.simulate import Cascades

SMALL = Cascades(types=5, edges=4, events=4000, delays=(0.0002, 0.2))
KINDS = {
    "plain": SMALL,
    "storms": replace(SMALL, storms=0.5, entities=10, busy=1, spread=10),
    "load": replace(SMALL, load=0.8),
    "inhibition": replace(SMALL, inhibiting=0.5, delays=(0.1, 0.2)),
    "states": replace(SMALL, form="states"),
    "cases": replace(SMALL, form="cases", entities=500, delays=(0.2, 2)),
}


def discover(data, **options):
    return lagwise.discover(data.frame, **data.reading, **options)


def log(**times):
    frame = pd.DataFrame({"t": np.concatenate(list(times.values()))})
    return frame.assign(what=np.repeat(list(times), [len(own) for own in times.values()]))


def on_a_line(length, *times):
    exposure = Exposure(np.array([0.0]), np.array([float(length)]))
    streams = [
        Stream(k, np.sort(own) * 1.0, np.ones(len(own)), 1, exposure) for k, own in enumerate(times)
    ]
    return streams, Timeline(1, True, 50, np.zeros(1), np.zeros(1), exposure)


@pytest.mark.parametrize("kind", KINDS)
def test_cascades(kind):
    errors = 0
    for seed in range(3):
        data = KINDS[kind].generate(seed, 0)
        result = discover(data)
        assert pairs(result) >= true_pairs(data)
        errors += len(result.edges) - len(data.truth)
    assert errors <= 1
    assert (kind == "load") == bool(len(result.hidden))
    assert set(result.sampling["kind"]) == {"state" if kind == "states" else "impulse"}


@pytest.mark.parametrize("kind", KINDS)
def test_unrelated_types_rarely_get_an_edge(kind):
    source = replace(KINDS[kind], types=4, edges=0, events=1000)
    assert sum(len(discover(source.generate(seed, 0)).edges) > 0 for seed in range(20)) <= 3


def test_delays_a_thousand_times_apart():
    rng = np.random.default_rng(0)
    a, b, c = rng.uniform(0, 1e6, (3, 1000))
    data = log(
        a=a,
        b=np.r_[b, a[:400] + rng.uniform(0.08, 0.12, 400)],
        c=np.r_[c, a[500:] + rng.uniform(160, 240, 500)],
    )
    edges = lagwise.discover(data, variable="what").edges
    assert list(edges["target"]) == ["b", "c"]
    np.testing.assert_allclose(edges["delay"], [0.1, 200], rtol=0.1)
    np.testing.assert_allclose(edges["effect"], [0.4, 0.5], rtol=0.1)


def test_a_shared_daily_cycle_is_no_edge():
    def edges(rng):
        times = {
            name: rng.integers(0, 200, 600) * 24 + rng.normal(hour, 2.5, 600)
            for name, hour in zip("ab", (10, 13), strict=True)
        }
        return lagwise.discover(log(**times), variable="what").edges

    assert sum(len(edges(np.random.default_rng(seed))) > 0 for seed in range(10)) <= 2


def test_ties_give_an_instant_link():
    a, b, c = np.random.default_rng(0).integers(0, 10**6, (3, 500))
    result = lagwise.discover(log(a=a, b=np.r_[b, a[:100]], c=c), variable="what")
    assert result.edges[["source", "mark", "target", "kind"]].to_numpy().tolist() == [
        ["a", "o-o", "b", "instant"]
    ]


def test_a_level_changes_a_rate_and_an_event_a_level():
    rng = np.random.default_rng(0)
    heat = lfilter([1], [1, -0.9], rng.normal(size=8000))
    trips = rng.random(8000) < 0.05 * np.exp(0.3 * np.roll(heat, 4))
    backlog = lfilter([1], [1, -0.8], rng.normal(size=8000) + 2 * np.roll(trips, 6))
    frame = pd.DataFrame({"t": np.arange(8000), "heat": heat, "backlog": backlog}).melt("t")
    frame = pd.concat([frame, pd.DataFrame({"t": np.flatnonzero(trips), "variable": "trip"})])
    edges = lagwise.discover(frame, variable="variable", value="value").edges.set_index("source")
    assert edges["target"].to_dict() == {"heat": "trip", "trip": "backlog"}
    assert edges["delay"].to_dict() == pytest.approx({"heat": 4, "trip": 6}, abs=1)
    assert edges["effect"].to_dict() == pytest.approx(
        {"heat": 0.3 * trips.mean(), "trip": 2}, rel=0.15
    )


def test_only_the_large_events_set_others_off():
    rng = np.random.default_rng(0)
    times, sizes = rng.uniform(0, 1e5, 1500), rng.lognormal(0, 1, 1500)
    calls = np.r_[np.repeat(times, rng.poisson(0.2 * sizes)) + 5, rng.uniform(0, 1e5, 500)]
    frame = pd.concat(
        [log(call=calls + rng.normal(0, 0.5, len(calls))), log(payment=times).assign(x=sizes)]
    )
    result = lagwise.discover(frame, variable="what", value="x")
    assert pairs(result) == {("payment", "call")}
    assert result.edges["effect"][0] == pytest.approx(0.2 * sizes.mean(), rel=0.15)


def test_a_rare_flag_is_an_effect():
    rng = np.random.default_rng(0)
    wear = lfilter([1], [1, -0.9], rng.normal(size=4000))
    result = lagwise.discover(
        pd.DataFrame(
            {"wear": wear, "fault": (np.roll(wear, 7) + rng.normal(0, 0.5, 4000) > 4) * 1}
        ),
        step=1,
    )
    assert list(result.sampling["kind"]) == ["level", "state"]
    assert result.edges[["source", "target", "delay"]].to_numpy().tolist() == [["wear", "fault", 7]]
    assert result.edges["strength"][0] > 0


@pytest.mark.parametrize("on_change", [True, False])
def test_a_state_holds_until_its_next_row(on_change):
    rng = np.random.default_rng(0)
    on = np.cumsum(rng.random(6000) < 0.03) % 2
    flow = lfilter([0.3], [1, -0.7], rng.normal(size=6000) + 3 * np.roll(on, 5))
    rows = np.flatnonzero(np.diff(on, prepend=-1)) if on_change else np.arange(6000)
    valve = pd.Series(np.array(["closed", "open"])[on[rows]], rows)
    result = lagwise.discover(
        pd.DataFrame({"valve": valve, "flow": pd.Series(flow)}).reset_index(names="t")
    )
    assert list(result.sampling["kind"]) == ["state", "level"]
    assert result.edges[["source", "target", "delay"]].to_numpy().tolist() == [["valve", "flow", 5]]
    assert result.edges["effect"][0] == pytest.approx(3, rel=0.1)


def test_states_that_are_logged_in_either_order_get_no_edge_back():
    """Each signal is stamped up to 0.25 late, so one effect in five is logged before its cause.

    The relay sometimes misses a pair of commands, which shows that the valve follows the relay.
    """
    for seed in range(3):
        rng = np.random.default_rng(seed)
        flips = np.cumsum(rng.uniform(10, 60, 200))
        passed = flips[np.repeat(rng.random(100) < 0.8, 2)]
        relay = passed + 0.1 + rng.uniform(0, 0.25, len(passed))
        frame = log(
            command=flips + rng.uniform(0, 0.25, 200),
            relay=relay,
            valve=relay + 0.9 + rng.uniform(0, 0.25, len(relay)),
        )
        frame = frame.assign(x=np.arange(len(frame)) % 2)
        found = pairs(lagwise.discover(frame, variable="what", value="x"))
        assert found == {("command", "relay"), ("relay", "valve")}


def test_a_case_that_is_watched_until_its_last_step_gives_that_step_no_cause():
    data = replace(KINDS["cases"], types=10, edges=10, entities=2000).generate(4, 0)
    result = discover(data)
    assert pairs(result) == true_pairs(data)
    assert score(result.edges, data.truth)["delay_error"] < 0.05


def episodes(rng, types):
    """Short bursts that reach all types, each to its own degree."""
    starts, lengths = rng.uniform(0, 1e5, 300), rng.lognormal(3, 0.5, 300)
    sizes, times = rng.gamma(2, 1.5, 300), {}
    for name in types:
        episode = np.repeat(np.arange(300), rng.poisson(sizes * rng.lognormal(0, 1)))
        within = starts[episode] + rng.exponential(lengths[episode])
        times[name] = np.r_[within, rng.uniform(0, 1e5, 300)]
    return times


def test_shared_episodes_are_a_hidden_driver_and_no_edge():
    results = [
        lagwise.discover(log(**episodes(np.random.default_rng(seed), "abcd")), variable="what")
        for seed in range(6)
    ]
    assert sum(len(result.edges) > 0 for result in results) <= 1
    assert all(len(result.hidden) for result in results)


def test_a_sharp_peak_stands_out_from_a_shared_load_though_it_spills_backwards():
    data, rng = replace(KINDS["load"], edges=0).generate(0, 0), np.random.default_rng(0)
    causes = data.frame.query("variable == 'E1'").iloc[::20]
    delays = rng.normal(0.7, 1, len(causes)) * 1e-7 * np.ptp(data.frame["time"])
    effects = causes.assign(variable="E2", time=causes["time"] + delays)
    result = lagwise.discover(pd.concat([data.frame, effects]), **data.reading)
    assert pairs(result) == {("E1", "E2")}


def test_a_rare_type_is_left_out_and_the_rest_go_on():
    data = SMALL.generate(0, 0)
    frame = pd.concat([data.frame, data.frame.head(3).assign(variable="rare")])
    with pytest.warns(lagwise.LagwiseWarning, match="Left out.*rare"):
        result = lagwise.discover(frame, **data.reading)
    assert pairs(result) == pairs(discover(data)) >= true_pairs(data)
    assert set(result.pairs.query("source == 'rare'")["verdict"]) == {"untested"}


def test_knowledge_resamples_periods_and_regimes():
    rng = np.random.default_rng(0)
    a, b, c = rng.uniform(0, 40_000, (3, 1200))
    frame = log(a=a, b=np.r_[b, a[a > 20_000] + rng.uniform(1, 2, (a > 20_000).sum())], c=c)
    options = {"variable": "what", "n_jobs": 1}
    assert lagwise.discover(frame, knowledge={"forbidden": ["a->b"]}, **options).edges.empty
    assert ("c", "a") in pairs(lagwise.discover(frame, knowledge={"required": ["c->a"]}, **options))
    result = lagwise.discover(frame, resamples=3, period=19_990, **options)
    assert list(result.edges["stability"]) == [1]
    assert list(result.timeline["period"]) == list(result.periods["period"][1:])
    shifts = pd.DataFrame({"t": [0, 20_000], "what": "shift", "x": [0, 1]})
    result = lagwise.discover(pd.concat([frame, shifts]), value="x", regime="shift", **options)
    assert result.timeline[["period", "source", "target"]].to_numpy().tolist() == [["1", "a", "b"]]


@given(st.integers(0, 10**6))
def test_sums_over_windows_agree_with_a_count_of_all_pairs(seed):
    rng = np.random.default_rng(seed)
    streams, timeline = on_a_line(300, *(rng.choice(300, size) for size in (5, 40, 90)))
    streams[0] = replace(streams[0], weights=rng.integers(1, 9, 5) / 4)
    sources, times = Sources(streams, timeline), streams[seed % 3].times
    first, second = rng.random((2, len(times)))
    low, high = sources.edges[sources.windows].T[:, :, None, None]
    found = sources.sums(times, first, second).transpose(1, 0, 2)
    for own, sums, tied in zip(streams, found, sources.tied(times), strict=True):
        delays = times[:, None] - own.times
        counts = ((low < delays) & (delays <= high)) @ own.weights
        np.testing.assert_allclose(
            sums, [counts @ first, counts**2 @ first**2, counts @ second], atol=1e-9
        )
        np.testing.assert_array_equal(
            own.within(times, low[-1].item(), high[-1].item()), counts[-1]
        )
        assert tied == np.isin(own.times, times).sum()


def test_adding_terms_have_the_likelihood_of_counts_in_every_step():
    rng = np.random.default_rng(0)
    cause = rng.random(20_000) < 0.02
    recent = np.convolve(cause, [0, 0, 0, 1, 1, 1])[:20_000]
    counts = rng.random(20_000) < 0.01 + 0.1 * recent
    (source, stream), timeline = on_a_line(
        20_000, np.flatnonzero(cause) + 1, np.flatnonzero(counts) + 1
    )
    target = Target(stream, timeline, timeline.exposure, stream.times)
    fitted = Fit.constant(target).with_term(term := adding(target, source, 2, 5), 1.0).fitted()

    def loss(logs):
        rate = np.exp(logs[0]) + np.exp(logs[1]) * recent
        return rate.sum() - np.log(rate[counts]).sum()

    best = minimize(loss, [-3, -3], method="Nelder-Mead")
    assert fitted.log_likelihood == pytest.approx(-best.fun, abs=0.05)
    assert fitted.sizes[0] / term.mass == pytest.approx(np.exp(best.x[1]), rel=0.02)


def test_scaling_terms_agree_with_scikit_learns_poisson_regression():
    from sklearn.linear_model import PoissonRegressor

    rng = np.random.default_rng(0)
    cause = rng.random(40_000) < 0.05
    recent = np.convolve(cause, [0, *[1] * 8])[:40_000]
    counts = rng.random(40_000) < 0.05 * np.exp(-0.7 * recent)
    (source, stream), timeline = on_a_line(
        40_000, np.flatnonzero(cause) + 1, np.flatnonzero(counts) + 1
    )
    target = Target(stream, timeline, timeline.exposure, stream.times)
    fitted = Fit.constant(target).with_term(scaling(target, source, 0, 8), 0.0).fitted()
    other = PoissonRegressor(alpha=0, tol=1e-9).fit(recent[:, None], counts)
    assert fitted.sizes[0] == pytest.approx(other.coef_[0], abs=0.02)
