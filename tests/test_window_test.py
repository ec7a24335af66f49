"""The window test: its bins, its p-values, and the causes and directions that it settles."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import drifting, listed, on_rows

import lagwise
from lagwise.graph import run
from lagwise.graph.bins import Bins
from lagwise.graph.foretelling import Foretelling, Foretold
from lagwise.graph.plain import is_plain
from lagwise.series.readings import Course, Readings, Times


def observed(monkeypatch, table, **options):
    """The record that the search is given, and the variables' places in it."""

    class Reached(Exception):
        pass

    def stop(data, scope):
        raise Reached(data.record, {name: k for k, name in enumerate(scope.names)})

    monkeypatch.setattr(run, "_propose", stop)
    with pytest.raises(Reached) as caught:
        lagwise.discover(table, **options)
    return caught.value.args


@given(st.integers(0, 1000), st.sampled_from(["level", "impulse"]))
def test_bins_are_means_over_the_rows_of_the_same_entity(seed, form):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 40, 3)
    rows = np.concatenate([np.arange(length) for length in lengths])
    at = Times(3.0 * rows, np.r_[0, lengths.cumsum()])
    values, bins = rng.normal(size=len(at)), Bins(np.array([1, 2, 4, 9]), 3.0)
    naive = [
        [
            sum(values[k - lag] for lag in range(begin, end) if lag <= row) / (end - begin)
            for begin, end in zip(bins.begins, bins.ends, strict=True)
        ]
        for k, row in enumerate(rows)
    ]
    means = bins.means(Readings(at, values, Course(form, 3.0, 3.0, 3.0)), at)
    np.testing.assert_allclose(means, naive, atol=1e-9)


def test_unrelated_series_keep_the_level_and_gain_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({f"v{k}": np.exp(drifting(rng, 600, k / 25) / 4) for k in range(24)})
    record, _ = observed(monkeypatch, table, step=1)
    found = []
    for target in record.targets:
        tests = Foretelling(record, target, np.inf)
        found += [tests.test(source) for source in record.readings if source != target]
    assert 0.005 < np.mean([one.log_p < np.log(0.05) for one in found]) < 0.075
    assert np.mean([one.gain for one in found]) == pytest.approx(0, abs=1.5)


def test_the_gain_is_the_share_that_the_source_explains(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    table = pd.DataFrame({"x": x, "y": -0.5 * np.roll(x, 2) + rng.normal(size=4000)})
    record, place = observed(monkeypatch, table, step=1)
    found = Foretelling(record, place["y"], np.inf).test(place["x"])
    assert found.gain == pytest.approx(4000 * 0.25 / 1.25, rel=0.12)
    assert (found.delay / record.step, found.sign) == (2, -1)


@pytest.mark.parametrize(
    ("gain", "log_p", "leak", "expected"),
    [
        pytest.param(200, -8, 0, True, id="a large gain that is an edge"),
        pytest.param(200, -6, 0, False, id="a large gain in one episode"),
        pytest.param(200, -50, 90, False, id="a large gain that a chain would leak"),
        pytest.param(60, -8, 0, False, id="a small gain that is just an edge"),
        pytest.param(60, -15, 0, True, id="a small gain that is overwhelming"),
    ],
)
def test_what_is_plain(gain, log_p, leak, expected):
    found = Foretold(gain=gain, log_p=log_p, log_tries=3, delay=0, width=1, sign=1)
    assert is_plain(found, readings=2000, leak=leak, bar=-7) == expected


@pytest.mark.parametrize("seed", range(3))
def test_an_effect_with_no_straight_part_is_found(seed):
    rng = np.random.default_rng(seed)
    temp = drifting(rng, 1500, 0.5)
    result = on_rows(temp=temp, load=np.abs(np.roll(temp, 3)) + drifting(rng, 1500, 0.3) / 2)
    assert listed(result, "mark", "delay") == [["temp", "load", "-->", 3]]
    assert "load is lowest where temp is near" in " ".join(str(result).split())


@pytest.mark.parametrize("seed", range(3))
def test_a_cause_that_is_mostly_zero_keeps_its_link(seed):
    rng = np.random.default_rng(seed)
    rain = (drifting(rng, 3000, 0.6) - 1.2).clip(0).round(1)
    result = on_rows(rain=rain, rides=drifting(rng, 3000, 0.7, -2 * rain))
    assert listed(result) == [["rain", "rides"]]
    assert result.edges["effect"][0] == pytest.approx(-2 / 0.3, rel=0.2)


def test_a_chain_gets_no_shortcut_around_a_noisy_middle():
    rng = np.random.default_rng(0)
    first = drifting(rng, 4000, 0.6)
    middle = drifting(rng, 4000, 0.6, np.roll(first, 2))
    last = drifting(rng, 4000, 0.6, np.roll(middle, 3))
    result = on_rows(first=first, middle=middle + rng.normal(size=4000), last=last)
    assert sorted(listed(result)) == [["first", "middle"], ["middle", "last"]]


def test_near_copies_of_a_recorded_cause_are_linked_with_a_caveat():
    rng = np.random.default_rng(0)
    sun = drifting(rng, 1000, 0.7)
    noise = {"sun": 0.2, "dc": 0.25, "ac": 0.3, "module": 0.4, "cell": 0.5}
    result = on_rows(**{name: sun + size * rng.normal(size=1000) for name, size in noise.items()})
    assert result.hidden.empty
    assert {name for edge in listed(result) for name in edge} == set(noise)
    assert {row[2] for row in result.options["chosen"]["rivals"]} == {"driver"}
    assert "would explain this as well" in " ".join(str(result).split())


def shops(seed, effect):
    rng = np.random.default_rng(seed)
    weather, rates = drifting(rng, 150, 0.9), drifting(rng, 150, 0.9)

    def shop(number):
        columns = {"weather": weather, "rates": rates}
        table = pd.DataFrame({k: x + 0.1 * rng.normal(size=150) for k, x in columns.items()})
        sales = drifting(rng, 150, 0.5, effect * np.roll(weather, 1))
        return table.assign(sales=sales, time=range(150), entity=number)

    return pd.concat(map(shop, range(30)))


@pytest.mark.parametrize("seed", range(3))
def test_a_series_that_all_entities_share_is_one_record(seed):
    assert listed(lagwise.discover(shops(seed, 0), entity="entity")) == []
    assert listed(lagwise.discover(shops(seed, 0.2), entity="entity")) == [["weather", "sales"]]


def test_entities_repeat_only_what_they_share(monkeypatch):
    record, place = observed(monkeypatch, shops(0, 0), entity="entity")
    assert record.sharing.repeats(place["weather"], place["rates"]) == pytest.approx(30, rel=0.1)
    assert record.sharing.repeats(place["weather"], place["sales"]) == pytest.approx(1, abs=0.2)


def test_targets_spare_the_equations_that_cannot_lead_to_them():
    rng = np.random.default_rng(0)
    a, other = drifting(rng, 1500, 0.5), drifting(rng, 1500, 0.5)
    b = drifting(rng, 1500, 0.5, np.roll(a, 1))
    table = pd.DataFrame({"a": a, "b": b, "c": drifting(rng, 1500, 0.5, np.roll(b, 2))})
    table = table.assign(other=other, its_effect=drifting(rng, 1500, 0.5, np.roll(other, 1)))
    whole = lagwise.discover(table, step=1)
    asked = lagwise.discover(table, step=1, knowledge={"targets": ["c"]})
    assert listed(asked, "effect") == [row for row in listed(whole, "effect") if row[1] == "c"]
    model = asked._model.get("auto")
    assert {model.names[edge.target] for edge in model.graph} == {"b", "c"}
