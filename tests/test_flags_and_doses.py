"""Columns that look like levels and are none, and formulas that are none."""

import numpy as np
import pandas as pd
import pytest
from systems import drifting, listed, on_rows

import lagwise


def kind(result, name):
    return result.sampling.set_index("variable")["kind"][name]


def test_ones_that_stand_alone_are_a_flag():
    rng = np.random.default_rng(0)
    promo = (rng.random(1200) < 0.03) * 1
    result = on_rows(promo=promo, sales=drifting(rng, 1200, 0.6) + 6 * promo)
    assert kind(result, "promo") == "state"
    # Nothing tells a promotion from an alarm that high sales set off.
    assert listed(result, "mark") == [["promo", "sales", "o-o"]]
    assert result.edges["effect"][0] == pytest.approx(6, rel=0.1)


def test_nothing_causes_a_flag_that_recurs_every_year():
    rng, days = np.random.default_rng(0), pd.date_range("2030-01-01", periods=1900)
    feast = ((days.month == 3) & (days.day == 17)) * 1
    table = pd.DataFrame({"time": days, "feast": feast, "y": drifting(rng, 1900, 0.6) - 12 * feast})
    assert listed(lagwise.discover(table), "mark") == [["feast", "y", "-->"]]


def patients(name, in_rows=False, start=0):
    rng, rows = np.random.default_rng(0), []
    for patient in range(30):
        dose, times = rng.uniform(50, 150), np.r_[0, np.sort(rng.uniform(0.2, 24, 10))]
        blood = start + dose / 10 * (np.exp(-times / 8) - np.exp(-times)) + rng.normal(0, 0.2, 11)
        rows += [(patient, time, "blood", value) for time, value in zip(times, blood, strict=True)]
        rows += [
            (patient, time, name, dose * (time == 0)) for time in times[: 11 if in_rows else 1]
        ]
    return pd.DataFrame(rows, columns=["entity", "time", "variable", "value"])


@pytest.mark.parametrize(
    ("name", "options"), [("dose", {"start": 20}), ("drug", {}), ("drug", {"in_rows": True})]
)
def test_one_dose_for_each_entity_is_an_impulse(name, options):
    result = lagwise.discover(patients(name, **options))
    assert kind(result, name) == "impulse"
    assert listed(result, "mark") == [[name, "blood", "-->"]]
    assert result.edges["effect"][0] == pytest.approx(0.065, rel=0.15)


def test_a_trait_that_is_read_once_is_no_dose():
    with pytest.warns(lagwise.LagwiseWarning, match="never change within an entity"):
        assert lagwise.discover(patients("weight", start=20)).edges.empty


FORMULAS = {
    "sum": lambda a, b: a + b,
    "product": lambda a, b: a * b,
    "rolling mean": lambda a, b: pd.Series(a).rolling(5, min_periods=1).mean().to_numpy(),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("rows", [3000, 5000])
def test_a_formula_must_hold_on_all_rows(name, rows):
    rng = np.random.default_rng(0)
    a, b, other = ((50 + 3 * drifting(rng, 5000, 0.7)).round(1) for _ in range(3))
    out = np.where(np.arange(5000) < rows, FORMULAS[name](a, b), FORMULAS[name](other, b))
    assert on_rows(a=a, b=b, out=out).derived["variable"].tolist() == ["out"] * (rows == 5000)


def test_orders_are_not_the_lowest_value_of_visits():
    rng = np.random.default_rng(0)
    day = np.sin(2 * np.pi * np.arange(2000) / 24)
    visits = rng.poisson(np.exp(4 + 1.5 * day + 0.2 * drifting(rng, 2000, 0.8)))
    views, orders = visits + rng.poisson(1.5 * visits), rng.binomial(visits, 0.2)
    assert on_rows(views=views, visits=visits, orders=orders).derived.empty
