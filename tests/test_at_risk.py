"""Cases: events that come once, end a case or exclude each other, and logs of other periods."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from systems import pairs

import lagwise
from lagwise.rates import risk
from lagwise.rates.model import Fit, adding, scaling
from lagwise.rates.streams import Exposure, Stream, Timeline

CASES, DAYS = 1500, 40


def discover(**steps):
    """Each step is its cases and its times."""
    parts = [pd.DataFrame({"case": c, "t": t, "step": name}) for name, (c, t) in steps.items()]
    return lagwise.discover(pd.concat(parts), time="t", entity="case", variable="step")


def edge(result, source, target):
    return result.edges.set_index(["source", "target"]).loc[source, target]


def first_days(happens):
    """Each case's first day with an event, counted from 1, or infinity."""
    return np.where(happens.any(1), happens.argmax(1) + 1, np.inf)


@pytest.mark.parametrize(("form", "factor"), [("adds", 3), ("scales", 0.3)])
def test_the_rate_at_risk_is_that_of_a_piecewise_exponential_model(form, factor):
    """A fault comes once, unless the case closes first. A check changes its rate for ten days."""
    rng, day = np.random.default_rng(0), np.arange(1, DAYS + 1)
    check, close = rng.integers(1, 25, CASES), rng.integers(10, DAYS + 1, CASES)
    after = (day > check[:, None]) & (day <= check[:, None] + 10)
    fault = first_days(rng.random(after.shape) < 0.02 * np.where(after, factor, 1))
    fault[fault > close] = np.inf
    at_risk = day <= np.minimum(fault, close)[:, None]
    rows = (day == fault[:, None])[at_risk] * 1.0, sm.add_constant(after[at_risk] * 1.0)
    other = sm.GLM(*rows, family=sm.families.Poisson()).fit()

    offset = 100.0 * np.arange(CASES)
    watched = Exposure(offset, offset + DAYS)
    timeline = Timeline(1, True, 20, np.zeros(CASES), offset, watched)
    times = [(offset + days)[np.isfinite(days)] for days in (check, close, fault)]
    checks, closes, faults = (
        Stream(k, t, np.ones(len(t)), 1, watched, once=True) for k, t in enumerate(times)
    )
    target = risk.target_of(faults, timeline)
    [ending] = risk.possible_endings(target, [checks, closes])
    target = risk.ended(target, [ending])
    assert (ending.source, target.exposure.total) == (closes, at_risk.sum())

    term = (adding if form == "adds" else scaling)(target, checks, 0, 10)
    fit = Fit.constant(target).with_term(term, 1.0 * term.adds).fitted()
    ratio = 1 + fit.sizes[0] / term.mass / fit.base[0] if term.adds else np.exp(fit.sizes[0])
    assert fit.base[0] == pytest.approx(np.exp(other.params[0]), rel=0.03)
    assert np.log(ratio) == pytest.approx(other.params[1], abs=0.03)
    gain = fit.log_likelihood - Fit.constant(target).log_likelihood
    assert gain == pytest.approx(other.llf - other.llnull, rel=0.05)


@pytest.mark.parametrize("chance", [0.3, 1])
def test_a_step_that_comes_once_has_its_chance_and_its_usual_wait(chance):
    rng, case = np.random.default_rng(0), np.arange(1000)
    sent, wait = rng.uniform(0, 2000, 1000), rng.gamma(4, 3, 1000)
    answered = rng.random(1000) < chance
    result = discover(sent=(case, sent), reply=(case[answered], (sent + wait)[answered]))
    assert pairs(result) == {("sent", "reply")}
    found = edge(result, "sent", "reply")
    assert found["effect"] == pytest.approx(chance, abs=0.04)
    assert found["effect_high"] <= 1
    assert found["delay"] == pytest.approx(np.median(wait), rel=0.1)


def test_of_two_ends_the_early_one_takes_away_the_late_one():
    rng, case = np.random.default_rng(0), np.arange(1000)
    opened, early = rng.uniform(0, 3000, 1000), rng.random(1000) < 0.6
    result = discover(
        opened=(case, opened),
        solved=(case[early], (opened + rng.uniform(1, 10, 1000))[early]),
        expired=(case[~early], (opened + rng.uniform(30, 40, 1000))[~early]),
    )
    assert pairs(result) == {("opened", "solved"), ("opened", "expired"), ("solved", "expired")}
    assert edge(result, "opened", "solved")["effect"] == pytest.approx(0.6, abs=0.05)
    assert -1 <= edge(result, "solved", "expired")["effect"] < -0.8


def test_an_end_removes_no_more_events_than_a_case_has():
    rng, case = np.random.default_rng(0), np.arange(500)
    start, length = rng.uniform(0, 1000, 500), 1 + rng.exponential(5, 500)
    owner = np.repeat(case, rng.poisson(length))
    calls = start[owner] + rng.uniform(0, length[owner])
    result = discover(start=(case, start), end=(case, start + length), call=(owner, calls))
    assert pairs(result) == {("start", "end"), ("start", "call"), ("end", "call")}
    assert -1.05 * len(calls) / 500 <= edge(result, "end", "call")["effect_low"] < 0


def test_an_end_takes_a_step_away_in_cases_that_have_a_level_too():
    rng, case = np.random.default_rng(0), np.arange(1000)
    opened, early = rng.uniform(0, 3000, 1000), rng.random(1000) < 0.6
    end = opened + np.where(early, rng.uniform(1, 10, 1000), rng.uniform(30, 40, 1000))
    parts = [
        {"t": opened, "step": "opened"},
        {"t": end, "step": np.where(early, "solved", "expired")},
        *({"t": opened + k / 5, "step": "load", "x": rng.normal(size=1000)} for k in (1, 2, 3)),
    ]
    log = pd.concat(pd.DataFrame({"case": case, **part}) for part in parts)
    result = lagwise.discover(log, time="t", entity="case", variable="step", value="x")
    assert -1 <= edge(result, "solved", "expired")["effect"] < -0.8


def test_the_parts_of_one_occasion_do_not_inhibit_each_other():
    rng, items = np.random.default_rng(0), list("abcde")
    visits = 10.0 * np.arange(400) + rng.normal(0, 1, 400)
    rows = [(t, item) for t in visits for item in rng.choice(items, 2, replace=False)]
    edges = lagwise.discover(pd.DataFrame(rows, columns=["t", "item"]), variable="item").edges
    assert not (edges["mark"] == "-->").any()
