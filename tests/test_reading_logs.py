"""Logs of transactions, cases, trades and milestones, and the option `exclude`."""

import shlex

import numpy as np
import pandas as pd
import pytest
from exports import CLEAN, ROWS, X, assert_reads, orders, payments, read, save, trades, values

import lagwise
from lagwise.api import split_options
from lagwise.cli import build_parser
from lagwise.cli.flags import as_options
from lagwise.events import Amounts
from lagwise.reading import ReadOptions, read_events

PAID, ORDERS, TRADES = payments(), orders(), trades()
ROW = np.arange(len(PAID))
RNG = np.random.default_rng(6)
NUMBERS = RNG.uniform(1, 9, len(PAID)).round(2)
SHOPS = RNG.choice(["north", "south", "web"], len(PAID))
COUNTED = PAID.assign(amount=np.nan)
STEPS = ORDERS.melt("order_id", var_name="type", value_name="time").dropna()
STEPS = STEPS.rename(columns={"order_id": "card"}).assign(amount=np.nan)
PRICES = TRADES.rename(columns={"symbol": "type", "price": "amount"})


def assert_events(table, expected):
    """`expected` has the columns of the payments."""
    names = {"card": "entity", "type": "variable", "amount": "value"}
    expected = expected.rename(columns=names)
    assert set(table.columns) == set(expected.columns)

    def rows(frame):
        frame = frame[sorted(frame.columns)].fillna({"value": -1})
        return sorted(tuple(map(str, row)) for row in frame.itertuples(index=False))

    assert rows(table) == rows(expected)


def named(frame, *names):
    return frame.set_axis(names, axis=1)


PLAIN = {
    "payments": (PAID, PAID),
    "other names": (named(PAID, "Account No", "Booked", "TransactionType", "Amount (EUR)"), PAID),
    "an id for each row": (pd.concat([pd.Series(ROW, name="txn_id"), PAID], axis=1), PAID),
    "a merchant's id": (PAID.assign(merchant_id=ROW % 7).iloc[:, ::-1], PAID),
    "words besides": (PAID.assign(shop=SHOPS, currency="EUR"), PAID),
    "any name for the type": (PAID.rename(columns={"type": "what"}).assign(currency="EUR"), PAID),
    "sorted by type": (PAID.sort_values(["type", "time"]), PAID),
    "codes for types": (
        coded := PAID.assign(type=PAID["type"].map({"sale": 1, "refund": 2, "dispute": 3})),
        coded,
    ),
    "date and clock": (PAID.assign(time=PAID["time"].dt.time, date=PAID["time"].dt.date), PAID),
    "a column of values": (PAID.rename(columns={"amount": "value"}), PAID),
    "one account": (PAID.drop(columns="card"), PAID.drop(columns="card")),
    "one type": (PAID.drop(columns="type"), PAID.assign(type="amount")),
    "an empty column of types": (PAID.assign(type=""), PAID.assign(type="amount")),
    "no amounts": (PAID.drop(columns="amount"), COUNTED),
    "no amounts, sorted by type": (PAID.drop(columns="amount").sort_values("type"), COUNTED),
    "only types": (PAID[["time", "type"]], COUNTED.drop(columns="card")),
    "attributes": (
        named(PAID, "Case ID", "Timestamp", "Activity", "Age").assign(
            Age=np.where(PAID["type"] == "refund", NUMBERS, np.nan), Clerk=SHOPS
        ),
        COUNTED,
    ),
    "tickets": (named(PAID.drop(columns="amount"), "ticket", "time", "status"), COUNTED),
    "milestones": (ORDERS, STEPS),
    "milestones and attributes": (ORDERS.assign(weight=1.5, by="post"), STEPS),
    "milestones without ids": (
        ORDERS.drop(columns="order_id"),
        STEPS.assign(card=STEPS["card"].str[1:]),
    ),
    "trades": (TRADES.assign(size=ROW[:200] % 9, trade_id=ROW[:200]), PRICES),
}


@pytest.mark.parametrize("case", PLAIN)
def test_a_plain_log_is_read_without_options(tmp_path, case):
    frame, expected = PLAIN[case]
    table, said = read(save(tmp_path, frame))
    assert_events(table, expected)
    assert "read it as" in said
    assert_events(read(frame.reset_index(drop=True))[0], expected)


def test_the_note_names_each_column_and_its_role():
    said = read(PAID.assign(shop=SHOPS))[1]
    assert "each 'type', with 'amount' as their size, for each 'card', and skipped 'shop'" in said


@pytest.mark.parametrize(
    "options",
    [
        {"entity": "card"},
        {"variable": "type"},
        {"value": "amount"},
        {"time": "time"},
        {"variable": "type", "value": "amount"},
        {"entity": "card", "variable": "type"},
    ],
    ids=" and ".join,
)
def test_a_stated_role_leaves_the_others_to_be_found(options):
    assert_events(read(PAID, **options)[0], PAID)


def test_an_entity_of_two_columns_in_two_files(tmp_path):
    both = PAID.assign(bank=np.where(PAID["card"] % 2, "a", "b"))
    for bank, rows in both.groupby("bank"):
        save(tmp_path, rows, f"{bank}.csv")
    expected = PAID.assign(card=both["bank"] + "." + both["card"].astype(str))
    assert_events(read(tmp_path, entity=["bank", "card"])[0], expected)


UNCLEAR = {
    "a balance": (PAID.assign(balance=NUMBERS), PAID),
    "two owners": (PAID.assign(customer_id=PAID["card"] // 2), PAID),
    "two types": (PAID.assign(action=SHOPS), PAID),
    "two amounts": (PAID.assign(qty=ROW % 3 + 1), PAID),
    "two amounts of one type": (
        PAID.drop(columns="type").assign(qty=ROW % 3 + 1),
        PAID.assign(type="amount"),
    ),
    "two times": (PAID.assign(**{"settled, UTC": PAID["time"] + pd.Timedelta("1D")}), PAID),
    "two labels": (PAID.rename(columns={"type": "what"}).assign(shop=SHOPS), PAID),
    "a cost": (PAID.rename(columns={"amount": "cost"}), COUNTED),
    "quotes": (TRADES.rename(columns={"price": "bid"}).assign(ask=TRADES["price"] + 1), PRICES),
    "all at once": (PAID.assign(balance=NUMBERS, action=SHOPS, user_id=ROW % 9, id=ROW), PAID),
}


def read_as_pasted(said):
    """Read with the command on the last line."""
    program, *words = shlex.split(said.strip().splitlines()[-1])
    assert (program, words[0]) == ("lagwise", "discover")
    flags = vars(build_parser().parse_args(words))
    reading = vars(split_options({})[0]).keys()
    options = {name: value for name, value in as_options(flags).items() if name in reading}
    return read(flags["files"], **options)[0]


@pytest.mark.parametrize("case", UNCLEAR)
def test_an_unclear_log_stops_with_a_command_that_reads_it(cli, tmp_path, case):
    frame, expected = UNCLEAR[case]
    code, _, said = cli("discover", save(tmp_path, frame, "my log.csv"))
    assert code == 2
    assert_events(read_as_pasted(said), expected)


@pytest.mark.parametrize("case", UNCLEAR)
def test_an_unclear_log_stops_with_a_call_that_reads_it(case):
    frame, expected = UNCLEAR[case]
    with pytest.raises(lagwise.InputError) as stop:
        read(frame)
    call = str(stop.value).splitlines()[-1].replace("lagwise.discover", "read")
    assert_events(eval(call, {"read": read, "data": frame})[0], expected)


def test_the_command_keeps_the_reading_options(cli, tmp_path):
    frame = PAID.assign(balance=NUMBERS, time=PAID["time"].dt.strftime("%d/%m/%Y %H:%M:%S"))
    given = ["--exclude", "dispute", "--date-order", "dmy", "--missing", "?!", "--missing=-1"]
    said = cli("discover", save(tmp_path, frame), *given)[2]
    assert "--missing '?!' --missing -1 --date-order dmy" in said
    assert_events(read_as_pasted(said), PAID[PAID["type"] != "dispute"])


def test_several_logs_stop_once(cli, tmp_path):
    calls = PAID.assign(type=SHOPS, time=PAID["time"] + pd.Timedelta("1h"), amount=np.nan)
    save(tmp_path, PAID.assign(balance=NUMBERS), "paid.csv")
    save(tmp_path, named(calls, "card", "time", "event", "wait").assign(wait=NUMBERS), "calls.csv")
    said = cli("discover", "paid.csv", "calls.csv")[2]
    assert_events(read_as_pasted(said), pd.concat([PAID, calls]))


def test_logs_of_the_same_entities(tmp_path):
    visits = COUNTED.assign(type=SHOPS)
    save(tmp_path, PAID, "paid.csv")
    save(tmp_path, visits.drop(columns="amount").rename(columns={"type": "shop"}), "visits.csv")
    save(tmp_path, PAID[["card", "time"]][:30], "blocked.csv")
    expected = pd.concat([PAID, visits, COUNTED[:30].assign(type="blocked")])
    assert_events(read(tmp_path)[0], expected)


@pytest.mark.parametrize("options", [{}, {"entity": "card", "variable": "type"}])
@pytest.mark.parametrize("form", ["%Y-%m", "%b"])
def test_a_file_for_each_month_is_one_log(tmp_path, form, options):
    for month, rows in PAID.groupby(PAID["time"].dt.strftime(form)):
        save(tmp_path, rows, f"paid_{month}.csv")
    assert_events(read(tmp_path, **options)[0], PAID)


def test_logs_of_other_names_stay_apart(tmp_path):
    for name in ("failed.csv", "mended.csv"):
        save(tmp_path, PAID.drop(columns="amount"), name)
    assert {"failed.sale", "mended.sale"} < set(read(tmp_path)[0]["variable"])


@pytest.mark.parametrize("key", ["type", "card"])
def test_a_role_in_the_folders_names(tmp_path, key):
    PAID.to_parquet(tmp_path, partition_cols=[key], index=False)
    assert_events(read(tmp_path)[0], PAID)


def test_an_event_without_an_amount_is_an_event():
    gaps = (ROW % 10 == 0) & (PAID["type"] == "sale")
    table, said = read(PAID.assign(amount=PAID["amount"].mask(gaps)))
    usual = PAID["amount"][~gaps & (PAID["type"] == "sale")].median()
    assert_events(table, PAID.assign(amount=PAID["amount"].mask(gaps, usual)))
    assert f"{gaps.sum()} events of 'sale' have no amount" in said


@pytest.mark.parametrize("cell", ["", "N/A", "0.00"])
def test_a_type_that_never_has_an_amount_is_counted(tmp_path, cell):
    disputed = PAID["type"] == "dispute"
    path = save(tmp_path, PAID.assign(amount=PAID["amount"].astype(str).mask(disputed, cell)))
    assert_events(read(path)[0], PAID.assign(amount=PAID["amount"].mask(disputed)))


PANEL = pd.DataFrame({"patient": ROW // 100, "time": ROW % 100, "pulse": 60 + NUMBERS})


@pytest.mark.parametrize(
    "more",
    [
        {"activity": np.where(ROW % 40 < 20, "rest", "walk")},
        {"activity": SHOPS},
        {"dose": NUMBERS[::-1]},
        {"dose": NUMBERS[::-1], "sex": np.where(ROW < 100, "f", "m")},
        {
            "type": np.where(ROW % 2, "meter", "scale"),
            "pulse": np.where(ROW % 2, NUMBERS, np.nan),
            "weight": np.where(ROW % 2, np.nan, NUMBERS),
        },
    ],
    ids=["a state", "a diary", "a dose", "an attribute", "a kind of row"],
)
def test_a_wide_table_is_no_log(more):
    table, said = read(PANEL.assign(**more), entity="patient")
    assert "read it as" not in said
    assert len(values(table, "pulse")) >= len(PANEL) / 2


def test_columns_makes_a_table_wide():
    table = read(PAID.assign(balance=NUMBERS), entity="card", columns=["amount", "balance"])[0]
    assert set(table["variable"]) == {"amount", "balance"}


def test_a_card_number_is_never_a_variable():
    with pytest.raises(lagwise.InputError, match='entity="card"'):
        read(PAID[["card", "time"]].assign(x=NUMBERS, y=NUMBERS[::-1]))


def test_a_half_filled_id_is_no_entity_and_no_variable(tmp_path):
    ids = [f"s{row}" * (row > ROWS / 2) for row in range(ROWS)]
    assert "'sampleID'" in assert_reads(save(tmp_path, CLEAN.assign(sampleID=ids)))


@pytest.mark.parametrize(
    ("frame", "options", "expected"),
    [
        (PAID, {"exclude": "amount"}, COUNTED),
        (PAID, {"exclude": "CARD"}, PAID.drop(columns="card")),
        (PAID, {"exclude": ["refund", "dispute"]}, PAID[PAID["type"] == "sale"]),
        (PAID, {"columns": ["sale", "refund"]}, PAID[PAID["type"] != "dispute"]),
        (ORDERS, {"exclude": "returned"}, STEPS[STEPS["type"] != "returned"]),
        (ORDERS, {"columns": ["paid", "sent"]}, STEPS[STEPS["type"] != "returned"]),
    ],
)
def test_choosing_within_a_log(frame, options, expected):
    assert_events(read(frame, **options)[0], expected)


def test_excluding_from_wide_files(tmp_path):
    assert not assert_reads(save(tmp_path, CLEAN.assign(z=1.5), "a.csv"), exclude="z")
    save(tmp_path, CLEAN, "b.csv")
    assert set(read(tmp_path, exclude=["z", "b.x"])[0]["variable"]) == {"x", "a.y", "b"}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"exclude": "refnd"}, "Did you mean 'refund'"),
        ({"exclude": "amont"}, "Did you mean 'amount'"),
        ({"exclude": "card", "entity": "card"}, "both as entity and in exclude"),
        ({"exclude": list(PAID)}, "leaves no column"),
    ],
)
def test_a_wrong_exclusion_is_refused(options, said):
    with pytest.raises(lagwise.InputError, match=said):
        read(PAID, **options)


def test_a_marker_of_ones_is_searched_as_events():
    marks = pd.DataFrame({"time": CLEAN["time"][::4] + pd.Timedelta("7min"), "deploy": 1})
    long = pd.concat([CLEAN.melt("time"), marks.melt("time")])
    kinds = lagwise.discover(long).sampling.set_index("variable")["kind"]
    assert kinds["deploy"] == "impulse"


def test_amounts_are_known_as_such_unless_they_are_polled():
    stock = pd.DataFrame({"card": 1000, "time": CLEAN["time"], "type": "stock", "amount": X})
    events = read_events(pd.concat([PAID, stock]), ReadOptions())
    assert {v.name for v in events.variables if isinstance(v, Amounts)} == set(PAID["type"])
