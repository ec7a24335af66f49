"""`Result.backtest` and `lagwise predict`, beside closed forms and slow, obvious twins."""

import numpy as np
import pandas as pd
import plants
import pytest
import shops
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import lagwise
from lagwise.cli import main
from lagwise.equations.noise import Noise
from lagwise.equations.whitening import Columns, Whitening
from lagwise.model.carry import Habits, Recall
from lagwise.model.forms.backtest import CUTS
from lagwise.model.forms.design import Block, Design
from lagwise.responses import Lags
from lagwise.series.copies import copies
from lagwise.series.readings import Course, Readings, Times
from lagwise.series.seasons import Season

# The mean size of a standard Gaussian number.
SIZE = (2 / np.pi) ** 0.5
SEEDS = st.integers(0, 10_000)
QUICK = settings(max_examples=20, deadline=None, derandomize=True)


def weekly(seed, days=1500):
    rng, time = np.random.default_rng(seed), pd.date_range("2020-01-06", periods=days)
    x = rng.normal(size=days)
    y = 50 + 20 * shops.WEEK[time.day_of_week] + 3 * x + rng.normal(size=days)
    return pd.DataFrame({"time": time, "x": x, "y": y})


def scattered_times(rng, counts=(40, 1, 25)):
    times = [np.cumsum(rng.integers(1, 4, count)) * 1.0 for count in counts]
    return Times(np.concatenate(times), np.cumsum([0, *counts]))


@pytest.mark.parametrize(("planned", "spread"), [(None, 10**0.5), ("x", 1)])
def test_the_errors_are_those_of_the_noise_and_of_causes_that_are_not_planned(planned, spread):
    table = weekly(0)
    rows = lagwise.fit(table, ["x -> y"], planned=planned).backtest(table, "28d", "y")
    assert list(rows) == ["variable", "error", "copy_error", "coverage"]
    assert rows["error"].item() == pytest.approx(SIZE * spread, rel=0.12)
    assert rows["copy_error"].item() == pytest.approx(SIZE * 20**0.5, rel=0.12)
    assert 0.9 < rows["coverage"].item() < 0.99


def test_the_fit_does_not_see_the_time_that_it_is_judged_on():
    """The effect turns round in the last third. Only a fit that saw that could allow for it."""
    table = weekly(0)
    table.loc[1000:, "y"] -= 6 * table["x"]
    result = lagwise.fit(table, ["x -> y"], planned="x")
    with pytest.warns(lagwise.LagwiseWarning, match="copying the last value or season foretold y"):
        rows = result.backtest(table, "7d")
    assert rows["error"].item() == pytest.approx(SIZE * 37**0.5, rel=0.12)
    assert rows["coverage"].item() < 0.5


def test_data_after_the_fit_is_forecast_by_the_result_itself():
    table = weekly(0)
    other = table.assign(y=table["y"] + 5 * table["x"])
    rows = lagwise.fit(other[:1000], ["x -> y"], planned="x").backtest(table, "7d")
    assert rows["error"].item() == pytest.approx(SIZE * 26**0.5, rel=0.15)


def test_each_entity_gets_a_row():
    table = pd.concat(weekly(seed, 400).assign(shop=name) for seed, name in enumerate("ab"))
    table.loc[table["shop"] == "b", "y"] *= 10
    rows = lagwise.fit(table, ["x -> y"], entity="shop").backtest(table, "14d", "y")
    assert rows["entity"].tolist() == ["a", "b"]
    assert rows["error"][1] / rows["error"][0] == pytest.approx(10, rel=0.3)


def test_irregular_readings_counters_states_and_events_are_checked():
    data = pd.concat(
        [
            plants.pump_station(0, rows=600),
            plants.alarms(0, 1, 600.0).drop(columns="entity", errors="ignore"),
        ]
    )
    data = data.sample(frac=0.8, random_state=0)
    result = lagwise.discover(data)
    rows = result.backtest(data, 10).set_index("variable")
    assert {"flow", "meter", "valve", "alarm"} <= set(rows.index)
    assert (rows["error"] < 1.3 * rows["copy_error"]).all() and (rows["error"] > 0).all()
    assert (rows["coverage"] > 0.8).all()


def test_the_steps_of_cases_beside_a_level_are_not_judged():
    rng = np.random.default_rng(0)
    opened = rng.uniform(0, 1000, 300)
    steps = [(case, time, "open") for case, time in enumerate(opened)]
    steps += [(case, time + rng.uniform(1, 5), "call") for case, time in enumerate(opened)]
    steps += [(case, time + rng.uniform(6, 9), "call") for case, time in enumerate(opened)]
    log = pd.DataFrame(steps, columns=["case", "time", "step"])
    levels = log.assign(time=log["time"] + 0.1, step="load", value=rng.normal(size=len(log)))
    log = pd.concat([log, levels])
    result = lagwise.discover(log, entity="case", variable="step", value="value")
    with pytest.raises(lagwise.InputError, match="a step of a case"):
        result.backtest(log, 10, "call")


def test_a_released_result_can_be_backtested():
    result = lagwise.load(plants.__file__.replace("plants.py", "result_with_curves.json"))
    rows = result.backtest(plants.workshop(1, rows=600), 5, "logged")
    assert rows["error"].item() < rows["copy_error"].item()


@pytest.mark.parametrize(
    ("ahead", "variables", "message"),
    [
        ("0d", None, "more than 0"),
        ("soon", None, "ahead"),
        ("200d", None, "too short for a backtest"),
        ("1h", None, "Look further ahead"),
        ("7d", "z", "no variable 'z'"),
    ],
)
def test_a_backtest_that_cannot_be_made_says_why(ahead, variables, message):
    table = weekly(0, 300)
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.fit(table, ["x -> y"]).backtest(table, ahead, variables)


def test_predict_warns_if_the_copy_won_the_fit_s_own_backtest():
    """Each week repeats the last exactly, but for a few days on which all begins anew."""
    rng = np.random.default_rng(0)
    y = np.repeat(rng.normal(size=(6, 1, 7)), 25, axis=1).ravel()
    table = weekly(0, len(y)).assign(y=y)
    with pytest.warns(lagwise.LagwiseWarning, match="foretold y better"):
        lagwise.fit(table, []).predict(table, at=table["time"].iloc[-1] + pd.Timedelta("3D"))


def test_the_command_tells_the_course_its_peaks_and_the_check(tmp_path, capsys):
    table = shops.shop(0, 1095)
    table.loc[913:, ["price", "sales"]] = np.nan
    table.to_csv(tmp_path / "shop.csv", index=False)
    flags = ["--planned", "sale,closed", "--seasons", "7d,1y", "--out", str(tmp_path / "out")]
    assert not main(["predict", str(tmp_path / "shop.csv"), "--ahead", "26w", *flags])
    rows = pd.read_csv(tmp_path / "out/predictions.csv").query("variable == 'sales'")
    assert rows["time"].tolist() == table["time"][913:].astype(str).tolist()
    peak = rows["time"][rows["value"].idxmax()]
    assert peak == "2023-11-24"
    page = (tmp_path / "out/predictions.html").read_text()
    for text in (" ".join(capsys.readouterr().out.split()), page):
        assert f"at {peak}" in text and "Its low is 0 (0 to 0) at 2023-12-25" in text
        assert "Copying the last value or season had" in text


@pytest.mark.parametrize(
    ("frequency", "ahead", "zone"),
    [("MS", "1y", None), ("ME", "6mo", None), ("B", "2w", None), ("D", "8w", "Europe/Berlin")],
)
def test_the_times_ahead_are_on_the_calendar_of_the_data(frequency, ahead, zone, tmp_path):
    time = pd.date_range("2020-01-01", periods=130, freq=frequency)
    weekly(0, 70).assign(time=time[:70]).to_csv(tmp_path / "data.csv", index=False)
    flags = [
        "--ahead",
        ahead,
        "--out",
        str(tmp_path / "out"),
        *(["--timezone", zone] if zone else []),
    ]
    assert not main(["predict", str(tmp_path / "data.csv"), "--variables", "y", *flags])
    found = pd.to_datetime(pd.read_csv(tmp_path / "out/predictions.csv")["time"])
    expected = pd.date_range(time[69], found.iloc[-1], freq=frequency.replace("B", "D"))[1:]
    assert found.tolist() == expected.tolist()
    assert len(found) == {"1y": 12, "6mo": 6, "2w": 14, "8w": 56}[ahead]


@QUICK
@given(SEEDS)
def test_copies_are_the_last_reading_of_the_same_phase(seed):
    rng = np.random.default_rng(seed)
    at = scattered_times(rng)
    series = Readings(at, rng.normal(size=len(at)), Course("level", 1.0, 10.0, 1.0))
    origins = np.sort(rng.integers(0, len(at), 30))
    times = at.times[origins] + rng.integers(1, 30, 30)
    found, entities = copies(series, origins, times, [7.0]), at.entities()
    np.testing.assert_array_equal(found[0], series.values[origins])
    for origin, time, copy in zip(origins, times, found[1], strict=True):
        while time > at.times[origin]:
            time -= 7
        earlier = series.values[(entities == entities[origin]) & (at.times <= time)]
        assert copy == (earlier[-1] if len(earlier) else series.values[origin])


@QUICK
@given(SEEDS)
def test_the_fit_before_each_cut_is_least_squares_on_those_rows_alone(seed):
    rng = np.random.default_rng(seed)
    at = scattered_times(rng, (90, 70))
    noise = Noise(2.0, fast_span=3.0, slow_span=20.0)
    x, y = rng.normal(size=(len(at), 3)), rng.normal(size=(len(at), 1))
    folds = np.searchsorted(np.quantile(at.times, CUTS), at.times)
    design = Design(Whitening(noise, at, np.ones(len(at))), folds)
    (sizes,) = design.sizes(Columns(y), [Block(Columns(x))])
    for fold in range(len(CUTS) + 1):
        kalman = noise.filter(at.keep(rows := folds <= fold))
        expected = np.linalg.lstsq(kalman.whitened(x[rows]), kalman.whitened(y[rows]))[0]
        np.testing.assert_allclose(sizes[:, fold], expected[:, 0], atol=1e-7)


@QUICK
@given(SEEDS)
def test_nothing_after_an_origin_or_of_another_entity_is_recalled(seed):
    rng = np.random.default_rng(seed)
    at, origin = scattered_times(rng), rng.integers(42, 65)
    habits = Habits(2.0, (4.0, 16.0), (Season(7.0),))
    wanted = at.times[origin] + np.array([[1.0], [7.0], [30.0]])
    recall = Recall(habits, Noise(2.0, 3.0, 20.0), at, np.array([origin]), wanted)
    residuals, other = rng.normal(size=(2, len(at), 1))
    other[41 : origin + 1] = residuals[41 : origin + 1]
    first, second = (list(recall.of(one, np.zeros(1, int))) for one in (residuals, other))
    assert len(first) == 6 and first[2].any()
    for one, same in zip(first, second, strict=True):
        np.testing.assert_allclose(one, same, atol=1e-12)


def test_the_variance_that_a_response_passes_on_is_that_of_a_simulation():
    def lag(values, span):
        return lfilter([1 - np.exp(-1 / span)], [1, -np.exp(-1 / span)], values)

    x = lag(np.random.default_rng(0).normal(size=1_000_000), 30)
    passed = (0.5 * x + 2 * lag(x, 20) - 0.7 * lag(x, 100)).var() / x.var() / 1.8**2
    shape = Lags(0.0, (20.0, 100.0), (0.5, 2.0, -0.7))
    assert shape.variance_share(30.0) == pytest.approx(passed, rel=0.03)
