"""Codes, outages, limits and units among a variable's numbers."""

import numpy as np
import pandas as pd
import pytest
from exports import CLEAN, ROWS, X, Y, assert_reads, read, save, units, values

import lagwise

RNG = np.random.default_rng(1)
N = 6000
SHAPES = {
    "temperature": RNG.normal(12, 7, N).round(1),
    "wind": RNG.gamma(3, 2, N).round(1),
    "direction": RNG.integers(0, 360, N).astype(float),
    "gas": RNG.lognormal(5.5, 0.7, N).round(),
    "pressure": RNG.normal(1013, 8, N).round(1),
    "switch": RNG.integers(0, 2, N).astype(float),
    "rating": RNG.integers(1, 8, N).astype(float),
    "count": RNG.poisson(6, N).astype(float),
    "rain": RNG.exponential(2, N).round(1) * (RNG.random(N) < 0.1),
    "load": RNG.normal(6, 1, N).round(2),
    "dry": np.zeros(N),
}


def with_cells(column, cells, share=0.05):
    planted = RNG.random(len(column)) < share
    planted[:12] = True
    return np.where(planted, np.resize(cells, len(column)), column), planted


@pytest.mark.parametrize("rows", [200, N])
@pytest.mark.parametrize(
    ("shape", "codes", "share"),
    [
        ("temperature", [-200], 0.05),
        ("temperature", [-200], 0.8),
        ("temperature", [99.9], 0.05),
        ("temperature", [-9999, 9999], 0.05),
        ("temperature", [-999.25], 0.05),
        ("temperature", [3276.7], 0.05),
        ("temperature", [1e20], 0.05),
        ("wind", [99], 0.6),
        ("wind", [-9999, -8888, 6999], 0.05),
        ("direction", [999], 0.05),
        ("gas", [-200], 0.05),
        ("gas", [32767], 0.05),
        ("pressure", [9999], 0.05),
        ("pressure", [-1], 0.05),
        ("load", [85], 0.05),
        ("switch", [255], 0.05),
        ("rating", [99], 0.05),
        ("rating", [-9], 0.05),
        ("count", [-99], 0.05),
        ("rain", [999.9], 0.05),
        ("dry", [-9999], 0.05),
    ],
)
def test_a_code_is_left_out_and_named(shape, codes, share, rows):
    column, planted = with_cells(SHAPES[shape][:rows], codes, share)
    table, said = read({"t": range(rows), "v": column})
    np.testing.assert_array_equal(table["value"], column[~planted])
    assert said.count("not_missing=") == len(codes)
    assert len(read({"t": range(rows), "v": column}, not_missing=codes)[0]) == rows


@pytest.mark.parametrize("rows", [200, N])
@pytest.mark.parametrize(
    "column",
    [
        *SHAPES.values(),
        with_cells(SHAPES["pressure"], [0])[0],
        with_cells(SHAPES["count"], [120])[0],
        with_cells(SHAPES["count"], [-1])[0],
        with_cells(SHAPES["load"], [100])[0],
        with_cells(SHAPES["load"], [50], 0.8)[0],
        with_cells(SHAPES["load"], [70, 71, 72])[0],
        np.minimum(SHAPES["gas"], 999),
        np.minimum(SHAPES["gas"] * 60, 65535),
        np.minimum(SHAPES["direction"] / 3, 99),
        np.maximum(SHAPES["temperature"], -1),
        SHAPES["switch"] * 255,
        SHAPES["switch"] * 99,
        RNG.choice([-1.0, 0, 1], N),
        RNG.choice([0.0, 5, 10, 500], N),
    ],
)
def test_true_values_stay(column, rows):
    table, said = read({"t": range(rows), "v": column[:rows]})
    assert (len(table), said) == (rows, "")


def test_a_shared_code_makes_no_edge():
    frame = pd.DataFrame(RNG.normal(20, 3, (400, 2)), columns=["a", "b"]).assign(t=range(400))
    frame.loc[RNG.random(400) < 0.1, ["a", "b"]] = -200
    options = {"method": "window", "windows": [(0, 1)], "alpha": 0.001}
    assert lagwise.discover(frame, **options).edges.empty
    assert len(lagwise.discover(frame, not_missing=-200, **options).edges) == 1


@pytest.mark.parametrize("word", ["I/O Timeout", "Bad", "Sensor unplugged", "#DIV/0!"])
@pytest.mark.parametrize("long", [False, True])
def test_numbers_outlast_an_outage(tmp_path, word, long):
    out = np.arange(ROWS) >= 9
    frame = CLEAN.assign(y=CLEAN["y"].astype(object).mask(out, word))
    path = save(tmp_path, frame.melt("time") if long else frame)
    assert repr(word) in assert_reads(path, CLEAN.assign(y=CLEAN["y"].mask(out)))


@pytest.mark.parametrize("states", [["0", "1"], ["off", "on"]])
def test_a_state_outlasts_an_outage(tmp_path, states):
    cells = np.resize([*states, "Comm Fail", "I/O Timeout", "I/O Timeout"], ROWS)
    table, _ = read(save(tmp_path, CLEAN.assign(y=cells)))
    assert {str(value).removesuffix(".0") for value in values(table, "y")} == set(states)


@pytest.mark.parametrize(
    "labels",
    [["Low", "Medium", "High"], ["<50K", ">50K"], ["<18", "18-65", ">65"], ["1", "2a", "2b", "x"]],
)
def test_categories_stay_categories(tmp_path, labels):
    table, _ = read(save(tmp_path, CLEAN.assign(y=np.resize(labels, ROWS))))
    assert set(values(table, "y")) == set(labels)


@pytest.mark.parametrize(
    ("cell", "number"),
    [("<5", 5), ("< 0.5", 0.5), (">=120", 120), ("Low", Y[40:].min()), ("HIGH", Y[40:].max())],
)
def test_a_reading_past_a_limit_is_the_limit(tmp_path, cell, number):
    past = np.arange(ROWS) < 40
    path = save(tmp_path, CLEAN.assign(y=CLEAN["y"].astype(object).mask(past, cell)))
    said = assert_reads(path, CLEAN.assign(y=np.where(past, number, Y)))
    assert f"past a limit, like {cell!r}" in said


@pytest.mark.parametrize(
    ("cells", "numbers", "unit"),
    [
        (["850 ms", "900ms", "1.20 s", "2 mins", "0"], [850, 900, 1200, 120000, 0], "ms"),
        (["512 MiB", "700 MiB", "1.5 GiB", "0 B"], [512, 700, 1536, 0], "MiB"),
        (["2 kB/s", "3 kB/s", "500 B/s", "1 MB/s"], [2, 3, 0.5, 1000], "kB/s"),
        (["964", "1.10 K", "2.5 M", "1 Bil"], [964, 1100, 2.5e6, 1e9], ""),
        (["3K", "2K", "1.5M"], [3e3, 2e3, 1.5e6], ""),
        (["964", "12", "80", "1.1k"], [964, 12, 80, 1100], ""),
        (["964 req/s", "80 req/s", "1.10K req/s"], [964, 80, 1100], "req/s"),
        (["1,5 kW", "2,5 kW", "-800 W"], [1.5, 2.5, -0.8], "kW"),
        (["40 µs", "50 µs", "2 ms"], [40, 50, 2000], "µs"),
        (["293 K", "280 K"], [293, 280], "K"),
        (["<5 mg/L", "7 mg/L", "9 mg/L"], [5, 7, 9], "mg/L"),
        (["12.5%", "40%"], [12.5, 40], "%"),
    ],
)
def test_scaled_units(tmp_path, cells, numbers, unit):
    path = save(tmp_path, CLEAN.assign(y=np.resize(cells, ROWS)))
    assert_reads(path, CLEAN.assign(y=np.resize(numbers, ROWS).astype(float)))
    assert units(path) == {"x": "", "y": unit}


def test_units_without_a_common_scale_are_not_mixed(tmp_path):
    cells = [f"{y} °{'CF'[row % 2]}" for row, y in enumerate(Y)]
    assert "skipped 'y'" in assert_reads(
        save(tmp_path, CLEAN.assign(y=cells)), CLEAN[["time", "x"]]
    )


def test_a_column_of_units(tmp_path):
    long = CLEAN.melt("time").assign(unit=["°C"] * ROWS + ["g"] * (ROWS - 5) + ["kg"] * 5)
    long.loc[long["unit"] == "kg", "value"] /= 1000
    assert_reads(path := save(tmp_path, long))
    assert units(path) == {"x": "°C", "y": "g"}
    long.loc[0, "unit"] = "°F"
    assert "cannot be converted (°F, °C)" in read(long)[1]


def test_the_result_has_the_units():
    frame = CLEAN.assign(x=[f"{x} m" for x in X])
    sampling = lagwise.discover(frame, method="window", max_delay="6h").sampling
    assert (sampling.columns[-1], list(sampling["unit"])) == ("unit", ["m", ""])
