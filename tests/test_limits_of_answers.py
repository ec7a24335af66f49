"""A chance stays a chance, and a running total is not told from its later readings."""

import numpy as np
import pandas as pd
import plants
import pytest
from plants import of

import lagwise

GRAPH = ["flow -> meter", "flow -> valve"]


@pytest.fixture(scope="module", params=["regular", "irregular"])
def station(request):
    data, rng = plants.pump_station(0, rows=500), np.random.default_rng(0)
    if request.param == "irregular":
        data = data.assign(time=data["time"] + 0.9 * rng.random(len(data)))
        data = data[rng.random(len(data)) < 0.5]
    return data, lagwise.fit(data, GRAPH)


@pytest.mark.parametrize("change", ["+0.5", "+1.5", "-1.5", "+3"])
def test_a_what_if_on_a_chance_stays_within_0_and_1(station, change):
    data, result = station
    rows = of(result.what_if(data, {"flow": change}), "valve")
    assert rows[["low", "value", "high"]].stack().between(0, 1).all()
    assert (rows["low"] < rows["high"]).any()
    total = of(result.what_if(data, {"flow": change}, total=True), "valve").iloc[0]
    assert 0 <= total["low"] <= total["value"] <= total["high"] <= len(rows)


def test_a_counter_has_no_prediction_before_its_first_reading(station):
    data, result = station
    late = data[(data["variable"] != "meter") | (data["time"] > 50)]
    read = of(late, "meter")["time"].tolist()
    with pytest.warns(lagwise.LagwiseWarning, match="until after its first reading"):
        rows = result.predict(late, at=[10, *read[:2]], variables="meter")
    assert rows[["value", "low", "high"]][:2].isna().all(axis=None)
    assert rows["low"][2] < rows["value"][2] < rows["high"][2]
    assert result.predict(late, variables="meter")["time"].tolist() == pytest.approx(read[1:])


def test_a_counter_between_readings_does_not_know_the_next(station):
    data, result = station
    is_meter = data["variable"] == "meter"
    raised = data.assign(value=data["value"] + 500 * (is_meter & (data["time"] > 310)))
    kept, at = ~(is_meter & data["time"].between(300, 320)), [305, 312, 316, 319]
    pd.testing.assert_frame_equal(
        *(result.predict(one[kept], at=at, variables="meter") for one in (data, raised))
    )
