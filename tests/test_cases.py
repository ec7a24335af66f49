"""What the owner of a process asks: what stops what, what comes next, and what if."""

import numpy as np
import pandas as pd
import pytest
from processes import chain, claims, discover, facts, invoices, orders, table
from systems import pairs

import lagwise

pytestmark = pytest.mark.filterwarnings("ignore:.*describing each case")


@pytest.fixture(scope="module")
def billing():
    return discover(invoices())


@pytest.fixture(scope="module")
def insurer():
    return discover(claims())


def edge(result, source, target):
    return result.edges.set_index(["source", "target"]).loc[source, target]


def test_a_step_that_may_come_twice_stops_another(billing):
    enabling = {("invoice", "payment"), ("invoice", "reminder"), ("reminder", "payment")}
    assert pairs(billing) == enabling | {("payment", "reminder")}
    assert facts(billing, "payment", "reminder")["chances"] == pytest.approx([0, 1], abs=0.01)
    assert -1 <= edge(billing, "payment", "reminder")["effect_low"] < -0.98
    assert edge(billing, "invoice", "reminder")["effect"] == pytest.approx(0.6, abs=0.04)
    assert edge(billing, "invoice", "reminder")["delay"] == pytest.approx(60, abs=3)


def test_a_step_that_puts_off_another_changes_its_wait_and_not_its_chance():
    result = discover(orders())
    assert pairs(result) == {
        ("order", "check"),
        ("check", "rework"),
        ("check", "ship"),
        ("rework", "ship"),
    }
    with_it, without = facts(result, "rework", "ship")["waits"]
    # Without its second rework, an order has still had its first.
    assert with_it == pytest.approx(7, abs=0.4)
    assert 2 < with_it - without < 5.5
    assert edge(result, "rework", "ship")["effect"] == pytest.approx(0, abs=0.02)

    shares = result.what_if(orders(), {"rework": 0}).attrs["shares"]["ship"]
    assert shares["value"] == pytest.approx(1, abs=0.01)
    assert shares["wait"] == pytest.approx(2.9, abs=0.2)
    assert shares["actual_wait"] > shares["wait"] + 0.3


def test_the_end_of_a_steady_run_of_steps_is_an_edge():
    rng, events = np.random.default_rng(0), []
    for case, t in enumerate(rng.uniform(0, 300, 400)):
        stay = 1 + rng.exponential(3)
        events += [(case, t, "admit"), (case, t + stay, "leave")]
        events += [(case, t + age, "test") for age in rng.uniform(0, stay, rng.poisson(2.5 * stay))]
    result = discover(table(events))
    assert pairs(result) == {("admit", "leave"), ("admit", "test"), ("leave", "test")}
    assert edge(result, "admit", "test")["effect"] == pytest.approx(10, rel=0.1)
    assert edge(result, "leave", "test")["effect"] >= -1


def test_steps_that_only_share_their_opening_get_no_edges_among_them():
    extra = 0
    for seed in range(12):
        rng, events = np.random.default_rng(seed), []
        for case, t in enumerate(rng.uniform(0, 300, 150)):
            events.append((case, t, "open"))
            events += [
                (case, t + rng.gamma(2, k), f"s{k}") for k in (1, 2, 3) if rng.random() < 0.7
            ]
        found = pairs(discover(table(events)))
        assert found >= {("open", f"s{k}") for k in (1, 2, 3)}
        extra += len(found) > 3
    assert extra <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_short_log_in_one_order_is_answered(seed):
    assert pairs(discover(chain(seed))) == {("a", "b"), ("b", "c"), ("c", "d")}


def test_steps_that_share_a_time_have_an_arrow_only_if_they_have_an_order_elsewhere():
    rng, events = np.random.default_rng(0), []
    for case, t in enumerate(rng.integers(0, 900, 300)):
        events += [(case, t, "open"), (case, t := t + rng.integers(3, 30), "sent")]
        events.append((case, t + (rng.random() < 0.3), "read"))
        events += [(case, t := t + rng.integers(5, 30), "signed"), (case, t, "sealed")]
    edges = discover(table(events)).edges.query("kind == 'instant'")
    marks = {frozenset((one.source, one.target)): one.mark for one in edges.itertuples()}
    assert marks == {frozenset(("sent", "read")): "-->", frozenset(("signed", "sealed")): "o-o"}


def test_names_and_the_order_of_rows_change_nothing(billing):
    names = {"invoice": "z", "payment": "a", "reminder": "m"}
    other = discover(invoices().replace({"activity": names}).sample(frac=1, random_state=0))
    for one in billing.edges.itertuples():
        assert edge(other, names[one.source], names[one.target])["effect"] == one.effect


def test_traits_cause_steps_and_waits(insurer):
    steps = {("filed", "review"), ("filed", "paid")}
    assert pairs(insurer) == steps | {("worth", "review"), ("plan", "paid")}
    review, paid = facts(insurer, "worth", "review"), facts(insurer, "plan", "paid")
    assert review["values"][0] > 1000 > review["values"][1]
    assert review["chances"] == pytest.approx([0.6, 0.1], abs=0.06)
    waits = dict(zip(paid["values"], paid["waits"], strict=True))
    assert waits == pytest.approx({"gold": 2 + 3 * np.log(2), "plain": 2 + 9 * np.log(2)}, rel=0.1)


def test_a_trait_acts_on_one_wait_and_not_on_the_next():
    rng, events = np.random.default_rng(0), []
    for case, t in enumerate(rng.uniform(0, 700, 2000)):
        kind = rng.choice(["firm", "home"])
        events.append((case, t, "invoice", kind))
        if rng.random() < (0.7 if kind == "firm" else 0.2):
            events.append((case, t + rng.uniform(1, 15), "payment", kind))
            continue
        events.append((case, t + rng.uniform(30, 40), "reminder", kind))
        events += [(case, events[-1][1] + rng.uniform(1, 30), "payment", kind)] * (
            rng.random() < 0.5
        )
    result = discover(table(events, "kind"))
    assert facts(result, "kind", "payment")["chances"] == pytest.approx([0.6, 0.85], abs=0.03)
    assert set(result.edges["grade"]) == {"fair"}
    got = result.predict(table([(1, 0, "invoice", "home")], "kind"), variables="reminder")
    assert got["chance"].item() == pytest.approx(0.8, abs=0.03)


def test_an_open_case_gets_the_chance_and_the_time_of_each_step(billing):
    new = table([(1, 0, "invoice"), (1, 2, "payment"), (2, 2, "invoice")])
    got = billing.predict(new).set_index(["entity", "variable"])
    assert got.loc[("1", "reminder"), "chance"] < 0.01
    assert got.loc[("1", "payment"), "value"] == 1
    unpaid = got.loc["2", "reminder"]
    assert unpaid["chance_low"] < 0.6 < unpaid["chance_high"] < unpaid["chance_low"] + 0.1
    assert unpaid[["when_low", "when", "when_high"]].tolist() == pytest.approx([42, 61, 81], abs=3)

    # By a time that is named, the value goes by the record, in which the second has not paid.
    by_then = billing.predict(new, at=[30, 200], variables="reminder")
    assert by_then["value"].tolist() == pytest.approx([0, 0, 0, 1], abs=0.02)
    assert by_then["chance"].tolist() == pytest.approx([0, 0, 0, 0.6], abs=0.04)


def test_silence_is_news(billing):
    new = table([(1, 0, "invoice"), (2, 25, "invoice")])
    chances = billing.predict(new, variables="reminder")["chance"]
    assert chances.tolist() == pytest.approx([1, 0.6], abs=0.04)


def test_cases_that_were_cut_short_go_on_from_their_last_row(billing):
    new = table([(case, 20 * case, "invoice") for case in range(40)])
    with pytest.warns(lagwise.LagwiseWarning, match="its own last row"):
        chances = billing.predict(new, variables="reminder")["chance"]
    assert chances.between(0.54, 0.66).all()


def test_no_change_gives_back_the_record(billing):
    log = invoices(1, cases=100)
    same = billing.what_if(log, {"payment": "*1.0000001"})
    assert same["value"].tolist() == pytest.approx(same["actual"].tolist(), abs=1e-3)
    assert same["when"].equals(same["actual_when"])
    assert len(same) == 300


def test_what_if_gives_the_share_of_cases_that_end_each_way(billing, insurer):
    def share(result, log, changes, step, **window):
        return result.what_if(log, changes, **window).attrs["shares"][step]["value"]

    log = invoices(1)
    assert share(billing, log, {"payment": 0}, "reminder") == pytest.approx(1, abs=0.01)
    assert share(billing, log, {"payment": "*0.5"}, "reminder") == pytest.approx(0.8, abs=0.02)
    assert share(billing, log, {"payment": 0}, "reminder", start=350) == pytest.approx(
        0.8, abs=0.03
    )
    assert share(billing, log, {"invoice": 0}, "payment") == 0
    assert share(insurer, claims(1), {"floor": 3}, "review") == pytest.approx(0.27, abs=0.03)
    assert share(insurer, claims(1), {"worth": 100}, "review") == pytest.approx(0.1, abs=0.03)


def test_a_cause_that_is_taken_away_leaves_the_events_that_would_have_come_anyway():
    rng, events, anyway = np.random.default_rng(0), [], 0
    for case, begin in enumerate(rng.uniform(0, 50, 1000)):
        end = begin + rng.exponential(900)
        anyway += (end < 400) / 1000
        for t in begin + np.cumsum(rng.exponential(150, 12)):
            if t < min(end, 400):
                events.append((case, t, "outage"))
                end = min(end, t + rng.gamma(3, 2)) if rng.random() < 0.2 else end
        events += [(case, begin, "signup")] + [(case, end, "cancel")] * bool(end < 400)
    changed = discover(table(events)).what_if(table(events), {"outage": 0})
    assert changed.attrs["shares"]["cancel"]["value"] == pytest.approx(anyway, abs=0.04)


def test_a_backtest_scores_later_cases_beside_the_base_rate(billing):
    log = invoices()
    rows = billing.backtest(log, 100, variables="reminder")
    begun = log.groupby("case")["time"].min()
    assert begun[rows["entity"].astype(int)].min() > 0.6 * log["time"].max()
    # An invoice leaves 2 * 0.6 * 0.4 to chance, and a payment before the reminder nothing.
    assert rows["error"].mean() == pytest.approx(0.6 * 0.4 + 0.4 * 0.6 / 2, abs=0.03)
    assert rows["copy_error"].mean() > rows["error"].mean() + 0.1
    assert rows["coverage"].mean() > 0.95


def test_total_effects_count_each_path_once():
    totals = discover(chain(cases=200)).total_effects().set_index(["source", "target"])
    assert len(totals) == 6
    assert totals["effect"].between(0.97, 1.01).all()


def test_a_stored_result_and_a_fit_of_its_graph_answer_alike(insurer, tmp_path):
    insurer.save(tmp_path)
    new = claims(1, cases=5).query("activity == 'filed'")
    pd.testing.assert_frame_equal(lagwise.load(tmp_path).predict(new), insurer.predict(new))
    again = lagwise.fit(claims(), insurer, time="time", entity="case", variable="activity")
    pd.testing.assert_series_equal(again.edges["effect"], insurer.edges["effect"])


def test_knowledge_holds():
    log = chain(cases=200)
    found = pairs(discover(log, knowledge={"forbidden": ["b->c"], "required": ["a->d"]}))
    assert found == {("a", "b"), ("a", "c"), ("c", "d"), ("a", "d")}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r, log: r.predict(log.drop(columns="plan")), "the data has no plan"),
        (lambda r, log: r.predict(log, variables="worth"), "worth describes a case"),
        (lambda r, log: r.what_if(log, {"worth": pd.Series([1.0])}), "not a series"),
        (lambda r, log: r.backtest(log, 5, variables="filed"), "does not foretell"),
    ],
)
def test_a_question_without_an_answer_says_why(insurer, ask, message):
    with pytest.raises(lagwise.InputError, match=message):
        ask(insurer, claims(1, cases=50))


def test_a_type_that_was_logged_from_an_earlier_date_opens_no_cases():
    rng, events = np.random.default_rng(0), []
    for machine in range(100):
        events += [(machine, t, "service") for t in (-rng.uniform(0, 99), *rng.uniform(0, 365, 3))]
        events += [(machine, t, kind) for kind in "abc" for t in rng.uniform(0, 365, 3)]
    assert "cases" not in discover(table(events)).options["chosen"]


def test_a_step_that_never_came_twice_does_not_come_again():
    log = chain(cases=14)
    assert not discover(log).predict(log)["chance"].any()


def test_cases_that_began_before_the_log_do_not_blur_an_effect():
    log = chain(cases=400)
    result = discover(log[(log["case"] >= 60) | (log["activity"] > "b")])
    assert facts(result, "c", "d")["chances"] == pytest.approx([1, 0], abs=0.02)


def test_a_step_with_open_cases_or_a_tied_follower_is_no_ending():
    log = chain(cases=400)
    log = pd.concat([log, log[log["activity"] == "d"].head(300).assign(activity="e")])
    steps = discover(log[log["time"] < 60]).options["chosen"]["cases"]["steps"]
    assert [steps[name]["ends"] for name in "abcde"] == pytest.approx([0, 0, 0, 0.25, 1], abs=0.06)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.what_if(invoices(1, 20), {"payment": 1}), "has no effect"),
        (lambda r: r.predict(table([(1, 0, "invoice"), (1, 1, "Paid")])), "had no Paid"),
        (lambda r: r.predict(table([(1, 0, "invoice"), (2, 99, "invoice")])), "Overdue.*: 1\\."),
    ],
)
def test_a_doubtful_question_gets_a_warning(billing, ask, message):
    with pytest.warns(lagwise.LagwiseWarning, match=message):
        ask(billing)


def test_a_step_that_always_follows_has_all_of_the_chance_in_a_short_log():
    rng, events = np.random.default_rng(0), []
    for case, t in enumerate(rng.integers(0, 300, 300)):
        events += [(case, t, "open"), (case, t := t + rng.integers(1, 9), "solve")]
        while rng.random() < 0.2:
            events.append((case, t := t + rng.integers(1, 5), "reopen"))
            events.append((case, t := t + rng.integers(0, 4), "solve"))
    assert facts(discover(table(events)), "reopen", "solve")["chances"][0] > 0.97


def test_cases_without_a_value_of_a_trait_are_not_taken_for_its_lowest():
    log = claims(cases=3000)
    log.loc[log["case"] % 3 == 0, "worth"] = np.nan
    new = table([(1, 0, "filed", 50, "gold"), (2, 0, "filed", np.nan, "gold")], "worth", "plan")
    chances = discover(log).predict(new, variables="review")["chance"]
    assert chances.tolist() == pytest.approx([0.1, 0.27], abs=0.04)
