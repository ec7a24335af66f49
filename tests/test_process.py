"""The multi-state model of cases, beside statsmodels, a slow twin and closed forms."""

import numpy as np
import pytest
import statsmodels.api as sm
from processes import discover, invoices, table
from scipy.integrate import quad
from statsmodels.duration.survfunc import CumIncidenceRight

from lagwise.rates.cases.fit import Fit
from lagwise.rates.cases.log import log_of
from lagwise.rates.cases.process import Condition, Hazard, Layout, Process, Wait
from lagwise.rates.cases.search import CaseRecord
from lagwise.rates.cases.simulation import Simulator
from lagwise.rates.cases.tables import Table, conditions_of
from lagwise.reading import ReadOptions, read_events


def record_of(log):
    events = read_events(log, ReadOptions(time="time", entity="case", variable="activity"))
    count = len(events.names)
    log = log_of(events, count, np.ones((count, count), bool))
    return CaseRecord(log, conditions_of(log, [False] * count)), events.names


def fit_of(record, step, sources, conditions):
    log, columns = record.log, [record.conditions.index(one) for one in conditions]
    fit = Fit(int(np.sum(log.following == step)), 1e-300, np.full(len(record.conditions), np.inf))
    for source in sources:
        fit = fit.with_wait(Table.of(log, record.waiting[source], step, (0, np.inf)))
    return fit.with_conditions(columns).fitted()


@pytest.mark.parametrize("ratio", [0.3, 2.5])
def test_a_step_that_puts_off_or_hastens_another_has_the_ratio_of_coxs_regression(ratio):
    rng, cases = np.random.default_rng(0), 1500
    check, budget = rng.uniform(0, 15, cases), rng.exponential(1, cases)
    # A Weibull hazard, which the check multiplies from then on.
    used = (check / 10) ** 1.5
    done = 10 * np.where(budget < used, budget, used + (budget - used) / ratio) ** (1 / 1.5)
    checked = np.flatnonzero(check < done)
    events = [(c, 0.0, "open") for c in range(cases)] + [(c, done[c], "done") for c in range(cases)]
    record, names = record_of(table(events + [(c, check[c], "check") for c in checked]))
    opened, step, source = map(names.index, ("open", "done", "check"))
    conditions = [Condition("since", source), Condition("ever", step)]
    hazard = fit_of(record, step, [opened], conditions).stored(step, record.conditions)

    cox = sm.PHReg(
        np.r_[np.minimum(check, done), done[checked]],
        np.r_[np.zeros(cases), np.ones(len(checked))],
        status=np.r_[check >= done, np.ones(len(checked))],
        entry=np.r_[np.zeros(cases), check[checked]],
    ).fit()
    assert hazard.log_ratios[0] == pytest.approx(cox.params[0], abs=cox.bse[0])
    assert hazard.covariance[0][0] ** 0.5 == pytest.approx(cox.bse[0], rel=0.05)
    assert hazard.log_ratios[1] < -6


@pytest.mark.parametrize("seed", range(3))
def test_the_likelihood_is_that_of_a_walk_through_each_case(seed):
    record, names = record_of(invoices(seed, cases=60))
    log, (invoice, payment, reminder) = record.log, map(names.index, sorted(names))
    conditions = [Condition("since", reminder), Condition("ever", payment)]
    fit = fit_of(record, payment, [invoice, reminder, payment], conditions)
    hazard = fit.stored(payment, record.conditions)

    def rate(age, last):
        total = 0.0
        for wait in (wait for wait in hazard.waits if wait.source in last):
            place = np.searchsorted(wait.ends, age - last[wait.source]) - 1
            since = last.get(reminder, -1) > last[wait.source]
            ever = payment in last and wait.source != payment
            if 0 <= place < len(wait.rates):
                total += wait.rates[place] * np.exp(np.dot(hazard.log_ratios, [since, ever]))
        return total

    slow = -np.sum(np.square(hazard.log_ratios)) / 50
    for case, watched in enumerate(log.watched):
        rows, last = range(log.starts[case], log.starts[case + 1]), {}
        for row, until in zip(rows, [*log.exact[rows][1:], watched], strict=True):
            step, age = log.rows.step[row], log.exact[row]
            slow += np.log(rate(age, last)) if step == payment else 0
            last[step] = age
            bends = [
                last[w.source] + end for w in hazard.waits if w.source in last for end in w.ends
            ]
            bends = [bend for bend in bends if age < bend < until]
            slow -= quad(rate, age, max(until, age), (last,), points=bends or None, limit=200)[0]
    assert fit.log_likelihood == pytest.approx(slow, abs=1e-6)


def race(rates, ratio):
    """Step 0 opens a case. Steps 1 and 2 come once, and 1 multiplies the rate of 2 by `ratio`."""
    hazards = []
    for step, rate in enumerate(rates, 1):
        conditions = (Condition("ever", step), Condition("since", 3 - step))
        wait = Wait(0, (0.0, 1.0, 50.0), (rate, rate), (1e9, 1e9), (0.0, 0.0))
        log_ratios = -50.0, np.log(ratio) if step == 2 else 0.0
        hazards.append(Hazard(step, (wait,), conditions, log_ratios, ((1e-9, 0), (0, 1e-9))))
    return Simulator(Process(Layout(3, 1e-9, (0, 1, 2), 0, 50.0), tuple(hazards)))


@pytest.mark.parametrize("ratio", [1e-20, 0.5, 3])
def test_paths_follow_the_closed_form_of_an_illness_death_model(ratio):
    (a, b), until, simulator = (0.3, 0.2), 4.0, race((0.3, 0.2), ratio)
    opened = np.array([[0, -np.inf, -np.inf, 0, -np.inf]])
    runs = simulator.onwards(opened, np.zeros((1, 3)), [0], [until])
    first = simulator.run(runs, np.zeros(40_000), np.arange(40_000)).first[0]

    after = quad(lambda t: a * np.exp(-(a + b) * t - ratio * b * (until - t)), 0, until)[0]
    assert np.isinf(first[:, 2]).mean() == pytest.approx(np.exp(-(a + b) * until) + after, abs=0.01)
    assert np.isinf(first[:, 1]).mean() == pytest.approx(np.exp(-a * until), abs=0.01)
    assert simulator.silence(runs)[0] == pytest.approx(np.exp(-(a + b) * until))


def test_the_chances_of_two_ends_are_their_cumulative_incidences():
    """A third of the cases are still open when the log ends."""
    rng, cases = np.random.default_rng(0), 3000
    begin, waits = rng.uniform(0, 40, cases), np.c_[rng.gamma(2, 12, cases), rng.gamma(6, 4, cases)]
    wait = np.minimum(waits.min(1), 40 - begin)
    end = np.where(wait < 40 - begin, 1 + waits.argmin(1), 0)
    events = [(c, begin[c], "open") for c in range(cases)]
    events += [(c, begin[c] + wait[c], ("won", "lost")[end[c] - 1]) for c in np.flatnonzero(end)]
    ages = [8.0, 16.0, 28.0]
    got = discover(table(events)).predict(table([(0, 0.0, "open")]), at=ages)

    other = CumIncidenceRight(wait, end)
    for name, incidence in zip(("won", "lost"), other.cinc, strict=True):
        expected = np.interp(ages, other.times, incidence)
        assert got.loc[got["variable"] == name, "chance"].tolist() == pytest.approx(
            expected, abs=0.025
        )
