"""The compiled simulation of cases. It goes from event to event, however long the time between.

Each wait has a budget, drawn from the unit exponential, and fires when its hazard has used that up
(Anderson, 2007). Random numbers belong to the waits, so two runs differ only where their causes do.

A record is rerun by thinning (Noorbakhsh and Gomez-Rodriguez, 2022): a recorded event stays with
the chance `new hazard / old hazard`, and others come at the rate by which the new one is higher.
"""

from typing import NamedTuple

import numpy as np

from lagwise.compiled import compiler

_compiled = compiler(set())
# A call would count references to each of the process's arrays, which takes longer than its work.
_inlined = compiler(set(), inline=True)

SINCE, EVER, MOVED, OF_TRAIT = range(4)
# A loop of steps that a fit has made endless stops after so many events.
_MOST_EVENTS = 1000


class Terms(NamedTuple):
    """A process as arrays.

    Step j has the waits from `waits[j]` to `waits[j + 1]`, and likewise its `conditions`. `rates`
    and their integrals `totals` are (draws, waits, bins), and `ratios` (draws, conditions). For a
    condition on a trait, `variables` has the source of its wait.
    """

    waits: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    ends: np.ndarray
    rates: np.ndarray
    totals: np.ndarray
    conditions: np.ndarray
    kinds: np.ndarray
    variables: np.ndarray
    ratios: np.ndarray
    once: np.ndarray


class Runs(NamedTuple):
    """Cases to simulate from their `states`, between the ages `begin` and `end`.

    `holds` (cases, conditions) tells the conditions on traits. From the age `changed[c, 0]` to
    `changed[c, 1]`, each step's hazard is multiplied by its one of the `factors`. One below 1
    is the chance that a case keeps the step, since a lower hazard would only put it off. Steps that
    are `barred` have no hazard at any age.

    Case c has the events from `starts[c]` to `starts[c + 1]` of `ages` and `steps`. Those that are
    `forced` happen. If `is_rerun` the others are a record, which was made while `held` held.
    """

    states: np.ndarray
    begin: np.ndarray
    end: np.ndarray
    holds: np.ndarray
    changed: np.ndarray
    factors: np.ndarray
    barred: np.ndarray
    starts: np.ndarray
    ages: np.ndarray
    steps: np.ndarray
    forced: np.ndarray
    is_rerun: bool
    held: np.ndarray


@_compiled
def _uniform(seed: int, stream: int, count: int) -> float:
    """Between 0 and 1, by the mixing function of SplitMix64."""
    z = np.uint64(seed)
    for key in (stream, count):
        z = (z + np.uint64(key + 1)) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        z ^= z >> np.uint64(31)
    return float(((z >> np.uint64(12)) + 0.5) / 2.0**52)


@_inlined
def _factor(terms: Terms, draw: int, wait: int, state: np.ndarray, holds: np.ndarray) -> float:
    """What the conditions make of the wait's rates. It is 0 before the wait begins."""
    source, target = terms.sources[wait], terms.targets[wait]
    began, factor = state[source], 1.0
    if began == -np.inf or (terms.once[wait] and state[target] > -np.inf):
        return 0.0
    for k in range(terms.conditions[target], terms.conditions[target + 1]):
        kind, variable = terms.kinds[k], terms.variables[k]
        if kind == SINCE:
            is_true = state[variable] > began
        elif kind == EVER:
            is_true = variable != source and state[variable] > -np.inf
        elif kind == MOVED:
            is_true = variable == source and state.max() > began
        else:
            is_true = variable == source and holds[k]
        if is_true:
            factor *= terms.ratios[draw, k]
    return factor


@_inlined
def _bin(table: np.ndarray, wait: int, value: float) -> int:
    """The last bin of the wait whose entry in the table is below the value."""
    place = 0
    while place + 1 < table.shape[1] and table[wait, place + 1] < value:
        place += 1
    return place


@_compiled
def _hazard(
    terms: Terms, draw: int, step: int, age: float, state: np.ndarray, holds: np.ndarray
) -> float:
    hazard = 0.0
    for wait in range(terms.waits[step], terms.waits[step + 1]):
        factor = _factor(terms, draw, wait, state, holds)
        if factor > 0:
            place = _bin(terms.ends, wait, age - state[terms.sources[wait]])
            hazard += factor * terms.rates[draw, wait, place]
    return hazard


@_inlined
def _total(terms: Terms, draw: int, wait: int, waited: float) -> float:
    """The integral of the wait's rates up to this time."""
    place = _bin(terms.ends, wait, waited)
    within = terms.rates[draw, wait, place] * (waited - terms.ends[wait, place])
    return float(terms.totals[draw, wait, place] + within)


@_inlined
def _reached(terms: Terms, draw: int, wait: int, total: float) -> float:
    """The inverse of `_total`. It is infinite beyond the last bin, whose rate is 0."""
    place = _bin(terms.totals[draw], wait, total)
    within = (total - terms.totals[draw, wait, place]) / terms.rates[draw, wait, place]
    return float(terms.ends[wait, place] + within)


@_inlined
def _soonest(
    terms: Terms, draw: int, age: float, state: np.ndarray, factors: np.ndarray, budgets: np.ndarray
) -> tuple[float, int]:
    """When the first wait has used up its budget, and which one that is."""
    soonest, firing = np.inf, -1
    for wait in range(len(factors)):
        if factors[wait] > 0:
            began = state[terms.sources[wait]]
            total = _total(terms, draw, wait, age - began) + budgets[wait] / factors[wait]
            due = began + _reached(terms, draw, wait, total)
            if due < soonest:
                soonest, firing = due, wait
    return max(soonest, np.nextafter(age, np.inf)), firing


@_inlined
def _used(terms: Terms, draw: int, wait: int, state: np.ndarray, begin: float, end: float) -> float:
    """The integral of the wait's rates between two ages."""
    began = state[terms.sources[wait]]
    return float(_total(terms, draw, wait, end - began) - _total(terms, draw, wait, begin - began))


@_compiled
def _run(
    terms: Terms, runs: Runs, case: int, draw: int, seed: int, first: np.ndarray, counts: np.ndarray
) -> None:
    """One path. For each step it notes the age at its `first` new event, and their `counts`."""
    waits = len(terms.sources)
    state, recorded = runs.states[case].copy(), runs.states[case].copy()
    holds, held = runs.holds[case], runs.held[case]
    budgets, fired, factors = np.full(waits, np.nan), np.zeros(waits, np.int64), np.zeros(waits)
    age, row = runs.begin[case], runs.starts[case]
    changes = runs.factors.copy()
    for step in np.flatnonzero(changes < 1):
        changes[step] = _uniform(seed, waits + 1, step) < changes[step]
    bounds = np.maximum(changes, 1.0) * ~runs.barred

    for event in range(_MOST_EVENTS + runs.starts[case + 1] - row):
        for wait in range(waits):
            factors[wait] = _factor(terms, draw, wait, state, holds) * bounds[terms.targets[wait]]
            if factors[wait] > 0 and np.isnan(budgets[wait]):
                budgets[wait] = -np.log(_uniform(seed, wait, fired[wait]))
        soonest, firing = _soonest(terms, draw, age, state, factors, budgets)
        if row < runs.starts[case + 1] and runs.ages[row] <= soonest:
            soonest, firing = runs.ages[row], -1
        if soonest > runs.end[case]:
            return
        for wait in range(waits):
            if factors[wait] > 0:
                used = factors[wait] * _used(terms, draw, wait, state, age, soonest)
                budgets[wait] = max(budgets[wait] - used, 1e-12)
        age = soonest

        step = terms.targets[firing] if firing >= 0 else runs.steps[row]
        is_changed = runs.changed[case, 0] <= age <= runs.changed[case, 1]
        change = changes[step] if is_changed else 1.0
        new = _hazard(terms, draw, step, age, state, holds) if runs.is_rerun else 1.0
        old = _hazard(terms, draw, step, age, recorded, held) if runs.is_rerun else 0.0
        if firing >= 0:
            budgets[firing], fired[firing] = np.nan, fired[firing] + 1
            chance = (change * new - old) / (bounds[step] * new)
        elif runs.forced[row]:
            chance, row = 1.0, row + 1
        else:
            # What the process does not explain, like a case's first step, stays as it was.
            chance = change * new / old if old > 0 else change
            recorded[step], row = age, row + 1
        if _uniform(seed, waits, event) < chance:
            state[step], first[step] = age, min(first[step], age)
            counts[step] += 1


@_compiled
def run_all(
    terms: Terms,
    runs: Runs,
    draws: np.ndarray,
    seeds: np.ndarray,
    first: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The shapes are (paths,), then (cases, paths), and for the results (cases, paths, steps)."""
    for case in range(len(seeds)):
        for path in range(len(draws)):
            seed = seeds[case, path]
            _run(terms, runs, case, draws[path], seed, first[case, path], counts[case, path])


@_compiled
def events_due(terms: Terms, runs: Runs) -> np.ndarray:
    """For each case, the integral of all hazards while it stays in its state."""
    due = np.zeros(len(runs.states))
    for case in range(len(runs.states)):
        state = runs.states[case]
        for wait in range(len(terms.sources)):
            factor = _factor(terms, 0, wait, state, runs.holds[case])
            if factor > 0:
                used = _used(terms, 0, wait, state, runs.begin[case], runs.end[case])
                due[case] += factor * used
    return due
