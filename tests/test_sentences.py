"""What is said of an edge, for each kind of source and target."""

import pytest
from told import INSTANT, NEGATIVE, NO_EFFECT, QUICK, edge, result_with

from lagwise.result.digits import delay_text, figure, range_text
from lagwise.result.sentences import Wording
from lagwise.result.words import readable_edges


def say(*edges, **changes):
    wording = Wording(result_with(*edges, **changes))
    [text] = {wording.sentence(one) for one in wording.edges.values()}
    return text


def sized(effect, half, **changes):
    ends = {"effect_low": effect - half, "effect_high": effect + half}
    return {"effect": effect, "strength": 0.5 if effect > 0 else -0.5, **ends, **changes}


@pytest.mark.parametrize(
    ("pair", "changes", "text"),
    [
        (
            "heating temperature",
            {},
            "A lasting rise of 1 kW in heating raises temperature by 0.8 °C (0.7 to 0.9), "
            "starting after 41 min.",
        ),
        (
            "dose temperature",
            NEGATIVE,
            "Each mg of dose lowers temperature by 0.8 °C (0.7 to 0.9) at the peak",
        ),
        ("door temperature", {}, "A switch of door to open raises temperature by 0.8 °C"),
        ("heating meter", {}, "raises the rate of meter by 49 kWh per minute (41 to 56)"),
        ("meter heating", {}, "A lasting rise of 1 kWh per second in the rate of meter raises"),
        ("heating 431", {}, 'raises "431" by 0.8 (0.7 to 0.9), starting'),
        ("431 heating", {}, 'A lasting rise of 1 unit in "431" raises'),
        ("A B", QUICK, "Each A event is followed by 0.8 (0.7 to 0.9) more B events within 5 s."),
        ("A B", QUICK | NEGATIVE, "0.8 (0.7 to 0.9) fewer B events within 5 s."),
        ("A B", QUICK | {"delay_high": 600}, "within 10 min, half of them within 2 s."),
        ("A B", INSTANT, "goes with 0.8 (0.7 to 0.9) more B events at the same time."),
        ("A door", QUICK | NEGATIVE, "more switches of door away from open within 5 s."),
        (
            "A release",
            {},
            "raises the chance of release by 80 percentage points (70 to 90), usually after 41 min",
        ),
        ("A release", NEGATIVE | INSTANT, "a lower chance of release at the same time, by 80"),
        ("heating A", {}, "is followed by 49 (41 to 56) more A events per minute, after about"),
        ("heating door", NO_EFFECT, "is followed by a higher chance of door at open, about 41 min"),
        ("mode temperature", {}, "A change in mode is followed by a change in temperature"),
        ("heating temperature", {"effect_low": -0.1}, "by higher temperature, about 41 min later."),
        ("heating temperature", {"strength": -0.5}, "by lower temperature, about 41 min later."),
        ("dose 431", NO_EFFECT | {"strength": 0}, 'settle whether dose raises or lowers "431".'),
    ],
)
def test_a_finding_is_told_in_real_units(pair, changes, text):
    assert text in say(edge(pair, changes))


@pytest.mark.parametrize("mark", ["-->", "o-o", "x-x", "<->"])
def test_an_instant_link_is_not_worded_as_a_cause(mark):
    text = say(edge("heating temperature", INSTANT | {"mark": mark}))
    assert "goes with" in text
    assert ("0.8" in text) == (mark == "-->")


@pytest.mark.parametrize(
    ("source", "later", "texts"),
    [
        ("heating", sized(1, 0.3), ["rise of 4 °C (3.5 to 4.5)", "About 25% of that comes 41 min"]),
        ("heating", sized(0.1, 0.3), ["rise of 3.1 °C", "some of which may come 41 min later"]),
        ("heating", sized(-3, 0.3), ["a rise of 3 °C", "lowers temperature by 3 °C"]),
        ("dose", sized(1, 0.3), ["a rise of 3 °C", "by 1 °C (0.7 to 1.3) at the peak"]),
    ],
)
def test_the_instant_and_the_lagged_part_are_one_finding(source, later, texts):
    pair = f"{source} temperature"
    text = say(edge(pair, INSTANT | sized(3, 0.4)), edge(pair, later))
    assert [part for part in texts if part not in text] == []


@pytest.mark.parametrize(
    ("pair", "changes", "cell", "words"),
    [
        (
            "heating A",
            sized(-4.6e-6, 1.2e-6),
            "-0.4 events per day (-0.5 to -0.3)",
            "0.4 (0.3 to 0.5) fewer A events per day",
        ),
        ("A release", sized(0.51, 0.03), "51 percentage points (48 to 54)", None),
        ("heating meter", sized(0.002, 0.0001), "7.2 kWh per hour (6.8 to 7.6)", None),
        ("heating temperature", sized(2e-5, 2e-6), "0.00002 °C (0.000018 to 0.000022)", None),
    ],
)
def test_the_table_has_the_units_of_the_sentence(pair, changes, cell, words):
    result = result_with(edge(pair, changes))
    assert list(readable_edges(result, Wording(result))["effect"]) == [cell]
    assert (words or cell) in say(edge(pair, changes))


def test_given_units_and_labels_come_first():
    options = {"units": {"heating": "MW"}, "labels": {"heating": "the boiler", "431": "flow"}}
    wording = Wording(result_with(options=options))
    names = ["heating", "temperature", "431", "hidden 1"]
    assert list(map(wording.label, names)) == ["the boiler", "temperature", "flow", "hidden 1"]
    assert list(map(wording.unit, names)) == ["MW", "°C", "", ""]
    assert "1 MW in the boiler raises flow by" in say(edge("heating 431"), options=options)


def test_a_formula_has_readable_names():
    text = say(
        edge("A temperature", INSTANT),
        edge("B temperature", INSTANT),
        derived=[{"variable": "temperature", "formula": "2 * A - B + 1"}],
        options={"labels": {"A": "B side", "B": "A side"}},
    )
    assert text == "temperature is computed from other columns: it is 2 * B side - A side + 1."


def test_figures_are_written_out():
    assert list(map(figure, (4e-6, -1.25e-5, 123456))) == ["0.000004", "-0.0000125", "123,000"]


@pytest.mark.parametrize(
    ("seconds", "delay", "span"),
    [
        ((5256, 3600, 7300), "90 min", "1 to 2 h"),
        ((5256, 5130, 5400), "88 min", "86 to 90 min"),
        ((7190, 6950, 7440), "2 h", "116 to 124 min"),
        ((900, 450, 1350), "15 min", "7.5 to 22 min"),
        ((86400, 0, 259200), "1 day", "0 to 3 days"),
        ((36.6, 0, 38), "37 s", "0 to 38 s"),
        ((0.00713, 0.001, 9000), "7 ms", "1 ms to 2.5 h"),
    ],
)
def test_a_delay_has_the_digits_that_its_range_supports(seconds, delay, span):
    edge = dict(zip(("delay", "delay_low", "delay_high"), seconds, strict=True))
    assert (delay_text(edge, "seconds"), range_text(edge, "seconds")) == (delay, span)
