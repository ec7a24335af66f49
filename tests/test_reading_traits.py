"""Columns that describe a case, like a fine's class or an order's amount."""

import warnings

import numpy as np
import pandas as pd
import pytest
from exports import read, save

import lagwise
from lagwise.answers.inputs import _read
from lagwise.events import Amounts
from lagwise.events.cases import is_trait
from lagwise.reading import ReadOptions, read_events

N = 60
RNG = np.random.default_rng(3)
CASES = pd.DataFrame(
    {
        "case": [f"c{number:02}" for number in range(N)],
        "class": RNG.choice(["car", "bus", "truck"], N),
        "weight": RNG.uniform(1, 9, N).round(2),
    }
)
WAITS = pd.to_timedelta(RNG.integers(60, 9000, (N, 3)).cumsum(axis=1).ravel(), "min")
TIMES = (pd.Timestamp("2024-01-01") + WAITS).to_numpy().reshape(N, 3)
STEPS = ["created", "sent", "paid"]
WIDE = CASES.assign(**dict(zip(STEPS, TIMES.T, strict=True)))
WIDE["paid"] = WIDE["paid"].mask(np.arange(N) % 4 == 3)
LOG = WIDE.melt(list(CASES), var_name="activity", value_name="time").dropna()
LOG = LOG.sort_values("time", ignore_index=True)
IS_FIRST = LOG["activity"] == "created"
NUMBER = LOG["case"].str[1:].astype(int)
STATED = {"entity": "case", "variable": "activity"}
XES = {"case": "case:concept:name", "activity": "concept:name", "time": "time:timestamp"}


def events_of(data, traits=None, **options):
    return read_events(data, ReadOptions(**options), traits=traits)


def traits_of(events):
    return [variable.name for variable in events.variables if is_trait(variable, events)]


def by_case(events, name):
    variable = events.variables[events.index(name)]
    assert (variable.clock.ticks == variable.clock.spread(events.first)).all()
    values = [variable.labels[int(v)] if variable.labels else v for v in variable.values]
    return dict(zip(variable.clock.spread(np.array(events.entities)), values, strict=True))


def assert_traits(events, names=("class", "weight")):
    assert events.names == [*sorted(STEPS), *names]
    assert traits_of(events) == list(names)
    assert all(step.counted for step in events.variables[:3])
    for name, column in zip(names, ("class", "weight"), strict=True):
        assert by_case(events, name) == dict(zip(CASES["case"], CASES[column], strict=True))


def on_first_rows(frame, blank=None):
    return frame.assign(**{n: frame[n].where(IS_FIRST, blank) for n in ("class", "weight")})


FORMS = {
    "recognised": (LOG, {}),
    "stated": (LOG, STATED),
    "only the entity stated": (LOG, {"entity": "case"}),
    "only the variable stated": (LOG, {"variable": "activity"}),
    "other names": (
        LOG.rename(columns={"case": "who", "activity": "what"}),
        {"entity": "who", "variable": "what"},
    ),
    "a status": (LOG.rename(columns={"case": "case_id", "activity": "status"}), {}),
    "on the first row": (on_first_rows(LOG), {}),
    "on the first row, stated": (on_first_rows(LOG), STATED),
    "N/A on later rows": (on_first_rows(LOG.astype({"weight": object}), "N/A"), {}),
    "newest first": (on_first_rows(LOG)[::-1], {}),
    "date and clock": (LOG.assign(time=LOG["time"].dt.time, date=LOG["time"].dt.date), {}),
    "milestones": (WIDE, {}),
    "milestones, stated": (WIDE, {"entity": "case"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_traits_are_read_at_the_first_time_of_each_case(tmp_path, form):
    frame, options = FORMS[form]
    frame = frame.reset_index(drop=True)
    for data in (frame, save(tmp_path, frame)):
        events = events_of(data, **options)
        assert_traits(events)
        said = " ".join(events.notes)
        assert "read 'class' and 'weight' as describing each case" in said
        assert "skipped" not in said
        assert events.roles["traits"] == ["class", "weight"]


def test_xes_names():
    names = {"class": "case:class", "weight": "case:weight"}
    events = events_of(LOG.assign(clerk=LOG.index % 7).rename(columns=XES | names))
    assert_traits(events, list(names.values()))
    assert "skipped 'clerk'," in " ".join(events.notes)


@pytest.mark.parametrize("keys", [None, ["month"], ["class"]])
def test_parquet(tmp_path, keys):
    frame = LOG.assign(month=NUMBER % 2) if keys == ["month"] else LOG
    frame.to_parquet(path := tmp_path / "log", partition_cols=keys, index=False)
    for events in (events_of(path), events_of(path, ["class", "weight"])):
        assert sorted(traits_of(events)) == ["class", "weight"]
        assert by_case(events, "class") == dict(zip(CASES["case"], CASES["class"], strict=True))


def test_a_file_for_each_case(tmp_path):
    for case, rows in LOG.groupby("case"):
        save(tmp_path, rows.drop(columns="case"), f"{case}.csv")
    assert_traits(events_of(tmp_path, entity_per_file=True, variable="activity"))


def test_a_log_that_begins_after_its_cases_has_no_traits(tmp_path):
    save(tmp_path, LOG.loc[IS_FIRST, ["case", "time"]], "created.csv")
    save(tmp_path, LOG[~IS_FIRST].drop(columns="weight"), "later.csv")
    assert events_of(tmp_path, entity="case").names == ["created", "paid", "sent"]


@pytest.mark.parametrize("options", [{}, STATED, {**STATED, "value": "amount"}])
def test_an_amount_is_the_size_of_the_events_and_a_trait(options):
    events = events_of(LOG.rename(columns={"weight": "amount"}), **options)
    assert traits_of(events) == ["class", "amount"]
    assert all(isinstance(step, Amounts) for step in events.variables[:3])
    assert "skipped" not in " ".join(events.notes)


def test_a_step_that_recurs_like_clockwork_keeps_its_amounts():
    again = LOG[LOG["activity"] == "sent"].assign(time=LOG["time"] + pd.Timedelta("30D"))
    log = pd.concat([LOG, again], ignore_index=True).rename(columns={"weight": "amount"})
    assert traits_of(events_of(log)) == ["class", "amount"]


NO_TRAITS = {
    "fee": (LOG["weight"].where(LOG["activity"] == "paid"), "not known when a case begins"),
    "route": (LOG["class"].mask(IS_FIRST), "not known when a case begins"),
    "carrier": (LOG["class"].mask(NUMBER % 4 == 3), "not known when a case begins"),
    "customer_id": (NUMBER // 3, "ids"),
    "parcel number": (NUMBER * 37 % 1000, "ids"),
    "remark": ("about " + LOG["case"], "text with too many values"),
    "due": (LOG.groupby("case")["time"].transform("min") + pd.Timedelta("9D"), "times"),
    "rate": (1.5, "the same in every case"),
    "bonus": (LOG["weight"].where(NUMBER < 9), "empty in most cases"),
    "sent": (LOG["weight"], "a step has that name"),
}


@pytest.mark.parametrize("options", [{}, STATED])
@pytest.mark.parametrize("name", NO_TRAITS)
def test_other_columns_are_skipped_with_their_reason(name, options):
    cells, reason = NO_TRAITS[name]
    events = events_of(LOG.assign(**{name: cells}), **options)
    assert_traits(events)
    assert f"skipped {name!r} ({reason}" in " ".join(events.notes)


def test_a_few_cases_may_lack_a_value_or_change_it():
    weight = LOG["weight"].mask(NUMBER < 3).mask((NUMBER == 9) & ~IS_FIRST, 5.0)
    expected = dict(zip(CASES["case"][3:], CASES["weight"][3:], strict=True))
    assert by_case(events_of(LOG.assign(weight=weight)), "weight") == expected


def test_a_measurement_still_makes_a_log_unclear():
    with pytest.raises(lagwise.InputError, match="would leave out 'cost', which"):
        events_of(LOG.assign(cost=RNG.uniform(size=len(LOG))))


@pytest.mark.parametrize("name", ["amount", "weight"])
def test_a_bad_cell_is_named_and_the_traits_are_not_blamed(name):
    log = LOG.assign(amount=LOG["weight"] * 9)
    log.loc[0, name] = np.inf
    with pytest.raises(lagwise.InputError, match="infinite value"):
        events_of(log)


def outcome(data, traits, options):
    try:
        events = events_of(data, traits, **options)
    except lagwise.InputError as error:
        return str(error)
    return events.notes, events.roles, [(v.name, type(v), [*v.values]) for v in events.variables]


SHUFFLED = LOG.assign(activity=RNG.permutation(LOG["activity"]))
FEES = LOG.assign(weight=NO_TRAITS["fee"][0])


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (SHUFFLED, {}),
        (SHUFFLED, STATED),
        (SHUFFLED.drop(columns="weight"), {}),
        (LOG[NUMBER < 5].drop(columns="weight"), {}),
        (LOG.assign(value=RNG.uniform(size=len(LOG))), STATED),
        (LOG, {**STATED, "value": "weight"}),
        (LOG, {"entity": "case", "columns": ["class", "weight"]}),
        (FEES, STATED),
    ],
)
def test_what_is_no_log_of_cases_is_read_as_if_traits_were_not_sought(frame, options):
    assert outcome(frame, None, options) == outcome(frame, [], options)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"exclude": "CLASS"}, ["created", "paid", "sent", "amount"]),
        ({"exclude": "amount"}, ["created", "paid", "sent", "class"]),
        ({"exclude": "created"}, ["paid", "sent", "class", "amount"]),
        ({"columns": ["created", "sent", "class"]}, ["created", "sent", "class"]),
        ({"columns": ["created", "sent", "amount"]}, ["created", "sent", "amount"]),
        ({"columns": ["created", "sent"]}, ["created", "sent"]),
    ],
)
def test_choosing_traits(options, names):
    events = events_of(LOG.rename(columns={"weight": "amount"}), **options)
    assert events.names == names
    assert traits_of(events) == [name for name in names if name not in STEPS]


def test_the_long_table_reads_back(tmp_path):
    table = read(LOG)[0]
    assert_traits(events_of(table))
    assert_traits(events_of(save(tmp_path, table)))
    events = events_of(read(LOG.rename(columns={"weight": "amount"}))[0])
    assert traits_of(events) == ["amount", "class"]
    assert all(isinstance(step, Amounts) for step in events.variables[:3])


def test_inspect_shows_traits(cli, tmp_path):
    code, shown, _ = cli("inspect", save(tmp_path, LOG))
    assert code == 0
    assert "weight" in shown


def fitted(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return lagwise.discover(data, **options)


@pytest.mark.parametrize("form", ["recognised", "stated", "a status", "milestones"])
def test_questions_read_the_traits_of_a_few_open_cases(tmp_path, form):
    frame, options = FORMS[form]
    result = fitted(frame, **options)
    opened = frame.assign(sent=None, paid=None) if frame is WIDE else frame[IS_FIRST]
    for count in (1, 3):
        new = opened.drop_duplicates("class")[:count].reset_index(drop=True)
        for data in (new, save(tmp_path, new)):
            events = _read(result, data, {}, epochs=True)
            assert events.names == ["created", "class", "weight"]
            assert events.variables[0].counted
            assert sorted(by_case(events, "class").values()) == sorted(new["class"])
    assert _read(result, new.drop(columns="weight"), {}, epochs=True).names == ["created", "class"]


def test_a_result_without_traits_reads_new_data_without_them():
    result = fitted(LOG.drop(columns=["class", "weight"]))
    events = _read(result, LOG.drop(columns="weight"), {}, epochs=True)
    assert events.names == sorted(STEPS)


def test_a_known_trait_is_never_taken_from_a_later_row():
    late = LOG.assign(weight=LOG["weight"].mask(IS_FIRST & (NUMBER == 0)))[NUMBER < 2]
    events = read_events(late, ReadOptions(**STATED), traits=["weight"])
    assert list(by_case(events, "weight")) == ["c01"]


@pytest.mark.parametrize("order", ["time", "case"])
@pytest.mark.parametrize("traits", [[], ["class", "weight"]])
@pytest.mark.parametrize(
    "names", [("case", "activity", "time"), ("case_id", "status", "timestamp")]
)
def test_a_log_of_few_cases_in_one_order_is_read_as_events(tmp_path, names, traits, order):
    few = LOG[NUMBER < 22].sort_values(order, kind="stable")[["case", "activity", "time", *traits]]
    events = events_of(save(tmp_path, few.set_axis([*names, *traits], axis=1)))
    assert len(events.entities) == 22
    assert [v.name for v in events.variables if v.counted] == sorted(STEPS)
    assert traits_of(events) == traits
