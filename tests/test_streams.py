"""Streams of events: fixed prices, smooth forecasts, breaks in the recording and rare flags."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import expit

import lagwise
from lagwise.options import Options
from lagwise.rates.streams import make_timeline
from lagwise.reading import ReadOptions, read_events
from lagwise.responses import Curve, Lags, Response, Windows
from lagwise.series import prepare
from lagwise.series.readings import Course, Flow, Impulses, Times
from lagwise.series.recordings import recordings, watched_time

START, DAY = pd.Timestamp("2031-01-06"), 86400
MONTH = 30 * DAY


def at(seconds):
    return (START + pd.to_timedelta(np.asarray(seconds), unit="s")).round("us")


def log(**times):
    parts = [pd.DataFrame({"time": at(own), "event": name}) for name, own in times.items()]
    return pd.concat(parts).sort_values("time", kind="stable")


def edges_of(result):
    return [f"{edge.source} {edge.mark} {edge.target}" for edge in result.edges.itertuples()]


def kinds_of(result):
    return result.sampling.set_index("variable")["kind"]


PRICES = {
    "one price": lambda rng, card, days: np.full(len(days), 2.5),
    "two prices": lambda rng, card, days: rng.choice([2.5, 3], len(days)),
    "three prices": lambda rng, card, days: rng.choice([8.99, 9.99, 10.99], len(days)),
    "a price that is raised": lambda rng, card, days: np.where(days < 45, 2.5, 3),
    "a price for each card": lambda rng, card, days: np.full(len(days), 5 + card / 100),
    "about one price": lambda rng, card, days: rng.normal(50 + card, 1, len(days)),
    "a debit": lambda rng, card, days: np.full(len(days), -2.5),
}


def payments(price):
    """Six fees in ten are refunded."""
    rng, rows = np.random.default_rng(0), []
    for card in range(200):
        fees, purchases = (rng.uniform(0, 90, rng.poisson(mean)) for mean in (5, 15))
        refunds = (fees + rng.gamma(8, 0.25, len(fees)))[rng.random(len(fees)) < 0.6]
        rows += [(card, t, "fee", x) for t, x in zip(fees, price(rng, card, fees), strict=True)]
        rows += [(card, t, "refund", rng.gamma(2, 20)) for t in refunds]
        rows += [(card, t, "purchase", rng.gamma(2, 20)) for t in purchases]
    table = pd.DataFrame(rows, columns=["card", "time", "type", "amount"])
    return table.assign(time=at(table["time"] * DAY), amount=table["amount"].round(2))


@pytest.mark.parametrize("price", PRICES)
def test_a_type_with_a_fixed_price_is_an_event(price):
    result = lagwise.discover(payments(PRICES[price]))
    assert kinds_of(result)["fee"] == "impulse"
    assert edges_of(result) == ["fee --> refund"]
    assert result.edges["effect"][0] == pytest.approx(0.6, abs=0.08)


def test_a_balance_among_the_amounts_stays_a_level():
    rng = np.random.default_rng(0)
    table = log(balance=np.sort(rng.uniform(0, DAY, 500)), fee=rng.uniform(0, DAY, 500))
    balance = 100 + lfilter([1], [1, -0.95], rng.normal(size=1000))
    result = lagwise.discover(table.assign(amount=np.where(table["event"] == "fee", 2.5, balance)))
    assert kinds_of(result).to_dict() == {"balance": "level", "fee": "impulse"}


@pytest.mark.parametrize("spread", [0, 1000])
def test_entities_share_an_end_only_if_theirs_differ_by_chance(spread):
    """Each is watched for 90 days. An end that follows the last event feigns inhibition."""
    rng = np.random.default_rng(0)
    days = rng.uniform(0, spread, (200, 1)) + rng.uniform(0, 90, (200, 20))
    table = pd.DataFrame({"entity": np.arange(4000) // 20, "time": at(DAY * days.ravel())})
    events = read_events(table.assign(variable=rng.choice(["a", "b"], 4000)), ReadOptions())
    series = [prepare(events, index, Options()).series[0] for index in range(2)]
    timeline = make_timeline(events, series, None, 0)
    begin, end = timeline.exposure.begin, timeline.exposure.end
    watched = (end - begin) * timeline.unit / 1e9 / DAY
    assert watched.mean() == pytest.approx(90, abs=2)
    assert spread or watched.std() < 2


def requests(seed=0, delay=0.08, begin=0):
    """Ten minutes of five requests a second. Half of them bring an error."""
    rng = np.random.default_rng(seed)
    request = rng.uniform(-2 * delay, 600, rng.poisson(5 * (600 + 2 * delay)))
    error = (request + rng.gamma(8, delay / 8, len(request)))[rng.random(len(request)) < 0.5]
    inside = [times[(times > 0) & (times < 600)] + begin for times in (request, error)]
    return log(request=inside[0], error=inside[1])


@pytest.mark.parametrize("delay", [0.002, 0.08, 0.3, 1])
def test_a_steady_rate_is_forecast_flat_whatever_the_delay(delay):
    table = requests(delay=delay)
    ahead = at(600 + 4 * delay + np.geomspace(0.03, 60, 40))
    rates = lagwise.discover(table).predict(table, at=ahead, variables="error")["value"]
    assert rates.between(2, 3).all()
    assert np.ptp(rates[-10:]) < 0.1


def test_the_next_event_is_expected_at_once():
    table = requests(delay=0.002)
    soon = [table["time"].max() + pd.Timedelta("30ms")]
    assert 2 < lagwise.discover(table).predict(table, at=soon, variables="error")["value"][0] < 3


def test_a_steady_rate_stays_flat_along_a_chain_and_far_ahead():
    table, rng = requests(), np.random.default_rng(1)
    errors = table.query("event == 'error'")
    later = pd.to_timedelta(rng.gamma(8, 0.002, len(errors)), unit="s").round("us")
    table = pd.concat([table, errors.assign(event="alert", time=errors["time"] + later)])
    result = lagwise.fit(table, ["request -> error", "error -> alert"])
    for lead in (60, 12 * MONTH):
        ahead = at(600 + lead * np.linspace(0.1, 1, 10))
        assert result.predict(table, at=ahead, variables="alert")["value"].between(2, 3).all()


@pytest.mark.parametrize(
    ("shape", "width"),
    [
        (Windows((0, 0.1, 0.3, 7), (0, 0, 0.5, 0.8)), 0),
        (Windows((0, 0.1, 0.3, 7), (0, 0, 0.5, 0.8)), 40),
        (Lags(0.4, (0.2, 5), (9, 1, 2)), 0),
    ],
)
def test_a_flow_does_what_many_small_events_do(shape, width):
    """The second of three entities has no flow."""
    cells = Times(np.tile(np.arange(1.0, 101), 2), np.array([0, 100, 100, 200]))
    rates, course = np.random.default_rng(0).uniform(1, 2, 200), Course("impulse", 1, 1, 1)
    nothing = Times(np.empty(0), np.zeros(4, np.int64))
    flow = Impulses(nothing, np.empty(0), course, np.empty(0), Flow.of(cells, rates, 1, 3))
    parts = (cells.times[:, None] - (np.arange(1000)[::-1] + 0.5) / 1000).ravel()
    counts = np.repeat(rates / 1000, 1000)
    small = Impulses(Times(parts, 1000 * cells.starts), 3 * counts, course, counts)
    wanted = Times(np.tile(np.linspace(-3, 99, 50), 3), 50 * np.arange(4))
    found, expected = (Response(0, Curve(), shape).of({0: x}, wanted, width) for x in (flow, small))
    np.testing.assert_allclose(found, expected, atol=0.02 * expected.max())


def two_recordings(entities=False):
    parts = [requests(seed, begin=seed * MONTH) for seed in range(2)]
    return pd.concat(p.assign(entity=f"run {k}") if entities else p for k, p in enumerate(parts))


@pytest.mark.parametrize("fitted_to", ["both", "both as entities", "the first"])
def test_answers_resolve_the_recordings_and_not_the_month_between(fitted_to):
    table = two_recordings(entities=fitted_to == "both as entities")
    # A day apart, so that a fault here does not take all the memory.
    if fitted_to == "the first":
        table = pd.concat([requests(), requests(1, begin=DAY)])
    result = lagwise.discover(requests() if fitted_to == "the first" else table)
    halved = result.what_if(table, {"request": "*0.5"}).query("variable == 'error'")
    assert 1000 < len(halved) < len(table)
    assert halved["actual"].mean() == pytest.approx(2.5, rel=0.06)
    assert halved["value"].sum() / halved["actual"].sum() == pytest.approx(0.5, abs=0.02)
    parts = result.contributions(table, "error").groupby("part")["value"]
    assert parts.size()["request"] == len(halved)
    assert parts.mean()["request"] == pytest.approx(2.5, rel=0.06)
    ahead = table["time"].max() + pd.to_timedelta(6 * np.arange(1, 11), unit="s")
    assert result.predict(table, at=ahead, variables="error")["value"].between(2, 3).all()


def test_a_break_in_the_recording_is_told_and_is_no_hidden_driver():
    logins = np.random.default_rng(2).uniform(0, 600, (600, 2)) + np.array([0, MONTH])
    result = lagwise.discover(pd.concat([two_recordings(), log(login=logins.ravel())]))
    assert edges_of(result) == ["request --> error"]
    assert result.hidden.empty
    assert any("break in the recording" in warning for warning in result.warnings)


def test_the_silences_between_storms_are_no_breaks():
    rng = np.random.default_rng(0)
    faults = rng.uniform(0, 12 * MONTH, 12)
    alarms = (faults + rng.uniform(0, 5, (300, 12))).ravel()
    events = read_events(log(fault=faults, alarm=alarms), ReadOptions())
    assert watched_time(events) == events.last[0] - events.first[0]


@pytest.mark.parametrize("seed", range(5))
def test_recordings_are_the_runs_of_all_rows_in_order(seed):
    rng = np.random.default_rng(seed)
    columns = {"entity": list("pqr"), "time": np.arange(300), "variable": list("abc")}
    table = pd.DataFrame({name: rng.choice(some, 80) for name, some in columns.items()})
    events = read_events(table, ReadOptions(entity="entity", time="time", variable="variable"))
    longest, expected = 15 / events.axis.tick, []
    for entity in range(3):
        ticks = np.unique(np.concatenate([c.ticks[c.entities() == entity] for c in events.clocks]))
        runs = np.split(ticks, np.flatnonzero(np.diff(ticks) > longest) + 1)
        expected += [(entity, run[0], run[-1] + 1) for run in runs]
    assert list(zip(*recordings(events, longest), strict=True)) == expected


def rare_flag(seed, rows, strength):
    """The table, and the mean rise in the flag's chance for each unit of the level."""
    rng = np.random.default_rng(seed)
    level = lfilter([0.19**0.5], [1, -0.9], rng.normal(size=rows + 106))[100:]
    chance = expit(np.log(0.01) - strength**2 / 2 + strength * level[:-6])
    columns = {"level": 50 + 5 * level[6:], "flag": (rng.random(rows) < chance) * 1}
    table = pd.DataFrame(columns).assign(time=at(60 * np.arange(rows)))
    return table, np.mean(strength * chance * (1 - chance)) / 5


@pytest.mark.parametrize(("rows", "strength"), [(3000, 2), (8000, 1), (20_000, -1)])
def test_a_rare_flag_follows_a_level_with_an_effect_on_its_chance(rows, strength):
    held = 0
    for seed in range(6):
        table, slope = rare_flag(seed, rows, strength)
        result = lagwise.discover(table)
        assert edges_of(result) == ["level --> flag"]
        edge = result.edges.iloc[0]
        assert edge["delay"] / pd.Timedelta("1min") == pytest.approx(6, abs=1)
        assert edge["effect"] == pytest.approx(result.total_effects()["effect"][0])
        held += edge["effect_low"] < slope < edge["effect_high"]
    assert held >= 5
    assert f"{'raises' if strength > 0 else 'lowers'} the chance of flag at 1 by" in str(result)
    assert "percentage points" in str(result)


@pytest.mark.parametrize(("off", "on"), [("off", "on"), (20, 70)])
def test_the_chance_of_a_flag_does_not_depend_on_how_it_is_written(off, on):
    rng = np.random.default_rng(0)
    level, flag = lfilter([0.3], [1, -0.95], rng.normal(size=8000)), [0]
    for value, luck in zip(np.roll(level, 5)[:-1], rng.random(7999), strict=True):
        flag.append(int(luck < (0.8 if flag[-1] else 0.02 * np.exp(value))))
    plain, written = (
        lagwise.discover(pd.DataFrame({"level": level, "flag": values}), step=1).edges["effect"]
        for values in (flag, np.where(flag, on, off))
    )
    assert plain[0] > 0
    assert written.tolist() == pytest.approx(plain.tolist(), rel=0.01)
