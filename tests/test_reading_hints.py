"""Rows that must not be merged, and hints that give the right reading when pasted as printed."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from exports import CLEAN, RNG, ROWS, TIMES, X, Y, assert_reads, read, save, values

import lagwise
from lagwise.api import split_options
from lagwise.cli import build_parser
from lagwise.cli.flags import as_options
from lagwise.errors import options_as_flags

MONTHS = pd.date_range("2001-01-01", periods=ROWS, freq="MS")
ROW = np.arange(ROWS)


def copies(frame, **labels):
    """The frame once for each label, with other values each time."""
    count = len(next(iter(labels.values())))
    numbers = frame.select_dtypes(float).columns
    return pd.concat(
        frame.assign(
            **{name: frame[name] + RNG.normal(0, 1, len(frame)).round(2) for name in numbers},
            **{name: own[at] for name, own in labels.items()},
        )
        for at in range(count)
    )


def shape(variables, readings, entities=0):
    """A check of the variables' names, and of how many distinct readings there are."""

    def check(table):
        assert set(table["variable"]) == set(variables)
        assert len(table.drop(columns="value").drop_duplicates()) == len(table) == readings
        assert (table["entity"].nunique() if "entity" in table else 0) == entities

    return check


def has(column, value):
    def check(table):
        assert value in list(table[column])

    return check


LONG = CLEAN.melt("time")
BY_HOST = shape("xy", 4 * ROWS, 2)
CODED = CLEAN.assign(y=np.where(ROW < 5, -9.99e30, Y))

# The input, the options given at first, the option that is hinted at, and the right reading.
HINTS = {
    "panel": (copies(CLEAN, participant=[1, 2]), {}, "entity", BY_HOST),
    "any name": (copies(CLEAN, **{"Rat no.": [4, 9]}), {}, "entity", BY_HOST),
    "shuffled": (
        copies(CLEAN, site=["a", "b"]).sample(frac=1, random_state=0),
        {},
        "entity",
        BY_HOST,
    ),
    "chosen columns": (
        copies(CLEAN, user=["a", "b"]),
        {"columns": "x"},
        "entity",
        shape("x", 120, 2),
    ),
    "long": (copies(LONG, host=["a", "b"]), {}, "entity", BY_HOST),
    "two labels": (
        copies(CLEAN, site=[*"aabb"], plot=[1, 2, 1, 2]),
        {},
        "entity",
        shape("xy", 8 * ROWS, 4),
    ),
    "a second label": (
        copies(CLEAN, site=[*"aabb"], plot=[1, 2, 1, 2]),
        {"entity": "site"},
        "entity",
        shape("xy", 8 * ROWS, 4),
    ),
    "several a day": (
        copies(CLEAN.assign(time=TIMES.date), rat=[1, 2, 3]),
        {},
        "entity",
        has("entity", "3"),
    ),
    "statistic": (
        copies(LONG, stat=["min", "max"]),
        {},
        "variable",
        shape(["x.min", "x.max", "y.min", "y.max"], 4 * ROWS),
    ),
    "two names": (
        copies(LONG, sensor=["a", "b"]),
        {},
        "variable",
        shape(["x.a", "x.b", "y.a", "y.b"], 4 * ROWS),
    ),
    "sensor ids": (
        LONG.set_axis(["time", "sensor_id", "v"], axis=1),
        {},
        "variable",
        shape("xy", 120),
    ),
    "unusual names": (
        LONG.set_axis(["time", "what is", "v"], axis=1),
        {},
        "variable",
        shape("xy", 120),
    ),
    "at own times": (
        LONG.set_axis(["time", "what", "v"], axis=1).assign(time=np.arange(120)),
        {},
        "variable",
        shape("xy", 120),
    ),
    "events": (
        LONG[["time", "variable"]].rename(columns={"variable": "what"}),
        {},
        "variable",
        shape("xy", 120),
    ),
    "two values": (
        LONG.rename(columns={"value": "a"}).assign(b=1),
        {"variable": "variable"},
        "value",
        has("value", X[0]),
    ),
    "month": (
        pd.DataFrame({"Year": MONTHS.year, "Month": MONTHS.month, "x": X, "y": Y}),
        {"time": "Year"},
        "time",
        has("time", MONTHS[7]),
    ),
    "period": (
        pd.DataFrame({"Year": 1990 + ROW // 4, "Period": ROW % 4 + 1, "x": X, "y": Y}),
        {},
        "time",
        has("time", pd.Timestamp("1991-10-01")),
    ),
    "hour": (
        CLEAN.assign(time=np.repeat(TIMES.date[::16], 24)[:ROWS], HE=ROW % 24),
        {},
        "time",
        has("time", pd.Timestamp("2024-03-14 23:00")),
    ),
    "a short overlap": (
        copies(CLEAN, host=["a", "b"]).head(ROWS + 12),
        {},
        "entity",
        shape("xy", 2 * ROWS + 24, 2),
    ),
    "two times": (CLEAN.assign(**{"end, UTC": TIMES}), {}, "time", shape("xy", 120)),
    "date order": (
        "time,x\n03/04/2024,1\n05/04/2024,2\n",
        {},
        "date_order",
        has("time", pd.Timestamp("2024-04-03")),
    ),
    "decimal": ("t;x\n1;1,234\n2;987\n", {}, "decimal", has("value", 1234)),
    "thousands": ("t;x\n1;1,234\n2;2,987\n", {}, "decimal", has("value", 1234)),
    "epochs": (CLEAN.assign(time=1_700_000_000 + ROW), {}, "time_unit", has("time", 1_700_000_001)),
    "serial dates": (
        CLEAN.rename(columns={"time": "date"}).assign(date=45000 + ROW),
        {},
        "time_unit",
        has("time", 45001),
    ),
    "days": (
        CLEAN.assign(time=45000 + ROW),
        {},
        "time_unit",
        has("time", pd.Timedelta(days=45001)),
    ),
    "code": (CODED, {}, "not_missing", has("value", -9.99e30)),
    "lone code": (CLEAN.assign(y=np.where(ROW, Y, 9999999)), {}, "missing", shape("xy", 119)),
    "infinity": (CLEAN.assign(y=np.where(ROW, Y, -np.inf)), {}, "missing", shape("xy", 119)),
}


def message(path, options):
    try:
        return read(path, **options)[1]
    except lagwise.InputError as error:
        return str(error)


def pasted_flag(path, options, name):
    flag = f"--{name.replace('_', '-')}"
    with options_as_flags():
        said = message(path, options)
    words = shlex.split(re.search(rf"{flag}([ =]('[^']*'|\S+))?", said)[0])
    words = words[:1] if name == "entity_per_file" else words
    flags = vars(build_parser().parse_args(["inspect", "file", *words]))
    del flags["command"], flags["files"]
    return getattr(split_options(as_options(flags))[0], name)


def pasted_keyword(path, options, name):
    said = message(path, options)
    assert not re.search(r"--[a-z]", said)
    return ast.literal_eval(re.search(rf'\b{name}=(\[.*?\]|".*?"|\S+)', said)[1])


@pytest.mark.parametrize("pasted", [pasted_flag, pasted_keyword])
@pytest.mark.parametrize("case", HINTS)
def test_a_pasted_hint_gives_the_right_reading(tmp_path, case, pasted):
    content, options, name, check = HINTS[case]
    path = save(tmp_path, content)
    if name in ("entity", "variable"):
        assert re.search(r"\b(entity|variable)=", message(path, options))[1] == name
    check(read(path, **options | {name: pasted(path, options, name)})[0])


@pytest.mark.parametrize("pasted", [pasted_flag, pasted_keyword])
@pytest.mark.parametrize(
    ("name", "check"), [("sheet", shape("xy", 120)), ("entity_per_file", BY_HOST)]
)
def test_the_hints_for_sheets_of_one_kind(tmp_path, pasted, name, check):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for sheet in ("North site", "South site"):
            CLEAN.to_excel(book, sheet_name=sheet, index=False)
    check(read(path, **{name: pasted(path, {}, name)})[0])


def test_the_hint_for_files_with_and_without_a_zone(tmp_path):
    save(tmp_path, CLEAN[["time", "x"]].assign(time=TIMES.tz_localize("UTC")), "a.csv")
    save(tmp_path, CLEAN[["time", "y"]].assign(time=TIMES + pd.Timedelta("9h")), "b.csv")
    assert "timezone=" in message(tmp_path, {})
    assert_reads(tmp_path, timezone="Asia/Tokyo")
    save(tmp_path, CLEAN[["time", "y"]].assign(time=[t.timestamp() for t in TIMES]), "b.csv")
    assert_reads(tmp_path)


@pytest.mark.parametrize("time", [TIMES, ROW], ids=["dates", "numbers"])
def test_the_example_of_windows_fits_the_time(cli, tmp_path, time):
    words = ["inspect", save(tmp_path, CLEAN.assign(time=time)), "--method", "window"]
    hint = re.search(r"--windows \S+", cli(*words)[2])[0]
    assert cli(*words, *hint.split())[0] == 0


def test_the_hint_for_too_many_files(tmp_path, monkeypatch):
    monkeypatch.setattr("lagwise.reading.assemble.MAX_VARIABLES", 3)
    for name in ("a.csv", "b.csv"):
        save(tmp_path, CLEAN, name)
    BY_HOST(read(tmp_path, entity_per_file=pasted_flag(tmp_path, {}, "entity_per_file"))[0])


@pytest.mark.parametrize("command", ["inspect", "discover"])
def test_the_commands_spell_flags(cli, tmp_path, command):
    save(tmp_path, copies(CLEAN, participant=[1, 2]))
    assert "--entity participant " in cli(command, "data.csv")[2]
    assert "--tau-max has no effect" in cli(command, "data.csv", "--tau-max", 2)[2]


def test_records_one_after_another_are_not_merged():
    frame = copies(CLEAN, run=[1, 2, 3]).drop(columns="run")
    with pytest.raises(lagwise.InputError, match=r"starts again \(rows 60, 120\)"):
        read(frame)
    assert "merged" in read(frame.sort_values("time"))[1]


def test_ties_that_nothing_tells_apart_are_merged():
    labels = {"shop": RNG.choice([*"abc"], ROWS), "items": RNG.integers(0, 25, ROWS)}
    assert "merged" in read(CLEAN.assign(time=ROW // 2, **labels))[1]
    assert "merged" in read(pd.concat([CLEAN] * 3))[1]


def test_ids_of_the_variables_are_no_entities(tmp_path):
    assert_reads(save(tmp_path, LONG.assign(sensor_id=np.repeat([7, 8], ROWS))))


def test_names_that_differ_in_case(tmp_path):
    both = CLEAN.set_axis(["time", "Flow", "flow"], axis=1)
    assert_reads(save(tmp_path, both.melt("time")), both)
    renamed = LONG.assign(variable=LONG["variable"].replace({"x": "Flow", "y": "level"}))
    renamed.loc[:20, "variable"] = "flow"
    assert list(values(read(save(tmp_path, renamed))[0], "Flow")) == list(X)
