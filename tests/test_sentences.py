"""What is said of an edge, for each kind of source and target."""

from dataclasses import replace
from pathlib import Path

import pytest

import lagwise
from lagwise.result.digits import delay_text, range_text
from lagwise.result.evidence import Evidence
from lagwise.result.sentences import Wording
from lagwise.result.tables import make_table

VARIABLES = {
    "heating": ("level", "kW", "none", {}),
    "temperature": ("level", "°C", "none", {}),
    "431": ("level", "", "log", {}),
    "meter": ("counter", "kWh", "none", {}),
    "dose": ("impulse", "mg", "none", {}),
    "A": ("impulse", "", "none", {"counted": True}),
    "B": ("impulse", "", "none", {"counted": True}),
    "door": ("state", "", "none", {"on": "open"}),
    "mode": ("state", "", "none", {"on": ""}),
}
EDGE = {
    **{"kind": "lagged", "mark": "-->", "strength": 0.5, "p_value": 1e-9},
    **{"delay": 2431, "delay_low": 2050, "delay_high": 2810},
    **{"effect": 0.8123, "effect_low": 0.68, "effect_high": 0.94},
}
NEGATIVE = {"strength": -0.5, "effect": -0.8123, "effect_low": -0.94, "effect_high": -0.68}
NO_EFFECT = dict.fromkeys(("effect", "effect_low", "effect_high"))
QUICK = {"delay": 2, "delay_low": 0, "delay_high": 5}


@pytest.fixture(scope="module")
def say():
    stored = lagwise.load(Path(__file__).with_name("result_format_1.json"))
    rows = [
        stored.sampling.iloc[0].to_dict()
        | {"variable": name, "kind": kind, "unit": unit, "transform": transform}
        | {"median_gap": 1, "longest_gap": 1}
        for name, (kind, unit, transform, _) in VARIABLES.items()
    ]
    traits = Evidence({"traits": {name: own[3] for name, own in VARIABLES.items()}})
    sampling = make_table("sampling", rows, "seconds")
    wording = Wording(replace(stored, sampling=sampling, _evidence=traits))
    return lambda pair, own: wording.sentence(
        EDGE | dict(zip(("source", "target"), pair.split(), strict=True)) | own
    )


@pytest.mark.parametrize(
    ("pair", "own", "text"),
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
        ("heating meter", {}, "raises the rate of meter by 0.8 kWh per second"),
        ("heating 431", {}, 'raises "431" by 0.8 (0.7 to 0.9) at typical values'),
        ("A B", QUICK, "Each A is followed by 0.8 (0.7 to 0.9) more B within 5 s."),
        ("A B", QUICK | NEGATIVE, "0.8 (0.7 to 0.9) fewer B within 5 s."),
        ("A B", QUICK | {"delay_high": 600}, "within 10 min, half of them within 2 s."),
        ("A door", QUICK | NEGATIVE, "more switches of door from open within 5 s."),
        ("heating A", {}, "raises the rate of A by 49 events per minute (41 to 56)"),
        ("heating door", NO_EFFECT, "is followed by a higher chance of door at open, about 41 min"),
        ("mode temperature", {}, "A change in mode is followed by a change in temperature"),
        ("heating temperature", {"effect_low": -0.1}, "later, but its net effect is unclear."),
        ("heating temperature", {"strength": -0.5}, "later, but its net effect is unclear."),
    ],
)
def test_a_finding_is_told_in_real_units(say, pair, own, text):
    assert text in say(pair, own)


@pytest.mark.parametrize("mark", ["-->", "o-o", "x-x", "<->"])
def test_an_instant_link_is_not_worded_as_a_cause(say, mark):
    text = say("heating temperature", {"kind": "instant", "mark": mark})
    assert "goes with" in text
    assert ("0.8" in text) == ("likelier cause" in text) == (mark == "-->")


@pytest.mark.parametrize(
    ("seconds", "delay", "span"),
    [
        ((5256, 3600, 7300), "90 min", "1 to 2 h"),
        ((5256, 5130, 5400), "88 min", "86 to 90 min"),
        ((7190, 6950, 7440), "2 h", "116 to 124 min"),
        ((900, 450, 1350), "15 min", "7.5 to 22 min"),
        ((36.6, 0, 38), "37 s", "0 to 38 s"),
        ((0.00713, 0.001, 9000), "7 ms", "1 ms to 2.5 h"),
    ],
)
def test_a_delay_has_the_digits_that_its_range_supports(seconds, delay, span):
    edge = dict(zip(("delay", "delay_low", "delay_high"), seconds, strict=True))
    assert (delay_text(edge, "seconds"), range_text(edge, "seconds")) == (delay, span)
