"""Everyday tables on which a likelihood, taken at its word, would give a wrong arrow."""

import numpy as np
import pytest
from scipy.signal import lfilter
from systems import drifting, listed, on_rows


def standard(rng, rows, keep):
    return drifting(rng, rows, keep) * np.sqrt(1 - keep**2)


def lagged(values, span):
    return lfilter([1 / span], [1, 1 / span - 1], values)


def arrows(result):
    return {(source, target) for source, target, mark in listed(result, "mark") if mark == "-->"}


@pytest.mark.parametrize("seed", range(3))
def test_an_input_made_of_sines_is_not_driven_by_its_effect(seed):
    rng, turns = np.random.default_rng(seed), np.arange(1500) / 1500
    lines = rng.choice(np.arange(3, 40), 10, replace=False)
    valve = sum(np.sin(2 * np.pi * (line * turns + rng.random())) for line in lines)
    heat = 2 * lagged(lagged(valve, 10), 25) + 0.1 * standard(rng, 1500, 0.9)
    assert arrows(on_rows(valve=valve, heat=heat)) == {("valve", "heat")}


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_of_counts_in_slow_waves_has_no_shortcut(seed):
    rng = np.random.default_rng(seed)
    calls = rng.poisson(400 * np.exp(5 * lagged(lagged(standard(rng, 1500, 0.8), 20), 20)))
    visits = rng.binomial(np.roll(calls, 2), 0.1)
    repairs = rng.binomial(np.roll(visits, 4), 0.2)
    result = on_rows(calls=calls[5:], visits=visits[5:], repairs=repairs[5:])
    assert arrows(result) == {("calls", "visits"), ("visits", "repairs")}


def rated_waits(seed):
    rng = np.random.default_rng(seed)
    load = rng.normal(size=300)
    wait = 0.8 * np.roll(load, 1) + rng.normal(size=300)
    stars = np.rint(3 - 0.7 * wait + 0.6 * rng.normal(size=300)).clip(1, 5)
    return on_rows(load=load, wait=wait, stars=stars)


def test_a_rating_is_seldom_driven_by_the_cause_of_its_cause():
    found = [sorted(listed(rated_waits(seed))) for seed in range(10)]
    assert found.count([["load", "wait"], ["wait", "stars"]]) >= 8


@pytest.mark.parametrize("keep", [0.7, 0.9, 0.98])
def test_a_flag_that_a_level_sets_is_not_said_to_drive_it(keep):
    level = standard(np.random.default_rng(0), 3000, keep)
    result = on_rows(level=level, flag=(level > 0.7) * 1)
    assert listed(result)
    assert ("flag", "level") not in arrows(result)
