"""Times in pieces, beside each variable, and over a change of daylight saving."""

import numpy as np
import pandas as pd
import pytest
from exports import CLEAN, ROWS, TIMES, X, Y, assert_reads, read, save

import lagwise

DAYS = pd.date_range("2023-12-05", periods=ROWS)
MONTHS = pd.date_range("1998-03-01", periods=ROWS, freq="MS")
QUARTERS = pd.date_range("1950-01-01", periods=ROWS, freq="QS")
WEEKS = pd.date_range("2020-06-01", periods=ROWS, freq="7D")
SERIALS = np.array((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1))
HOURS = TIMES.hour + TIMES.minute / 60


def spelled(times, **layouts):
    columns = {
        name: times.strftime(how) if isinstance(how, str) else how for name, how in layouts.items()
    }
    return pd.DataFrame(columns).assign(x=X, y=Y)


@pytest.mark.parametrize(
    ("times", "layouts"),
    [
        (MONTHS, {"Year": "%Y", "Month": "%m"}),
        (MONTHS, {"month": "%B", "year": "%Y"}),
        (MONTHS, {"Year": "%Y", "Quarter": MONTHS.quarter, "Month": "M%m"}),
        (MONTHS, {"period": "%YM%m"}),
        (QUARTERS, {"yr": "%Y", "qtr": QUARTERS.quarter}),
        (QUARTERS, {"Year": "%Y", "Quarter": [f"Q{q}" for q in QUARTERS.quarter]}),
        (QUARTERS, {"period": QUARTERS.to_period("Q").astype(str)}),
        (WEEKS, {"year": "%G", "week": "%V"}),
        (DAYS, {"Day": "%d", "Month": "%b", "Year": "%y"}),
        (DAYS, {"YEAR": "%Y", "DOY": "%j"}),
        (DAYS, {"year": "%Y", "day": "%j"}),
        (DAYS, {"Jahr": "%Y", "Monat": "%m", "Tag": "%d"}),
        (TIMES, {"YY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M"}),
        (TIMES, {"year": "%Y", "day_of_year": "%j", "hhmm": "%H%M"}),
        (TIMES, {"Year": "%Y", "DoY": "%j", "Hour": HOURS}),
        (TIMES, {"Year": "%Y", "Month": "%m", "Day": "%d", "Time": "%H:%M"}),
        (TIMES, {"Date": "%Y-%m-%d", "Hour": "%H", "Minute": "%M"}),
        (TIMES, {"Date": "%d/%m/%Y", "Time": "%H%M"}),
        (TIMES, {"YYYYMMDD": "%Y%m%d", "HH": HOURS}),
        (TIMES, {"date": "%Y%m%d", "time": "%H:%M:%S"}),
        (TIMES, {"Date": "%d/%m/%Y", "Time": "%H.%M.%S"}),
        (TIMES, {"Datum": "%d.%m.%Y", "Zeit": "%H.%M"}),
        (pd.date_range("2024-03-13", periods=ROWS, freq="h"), {"datum": "%Y%m%d%H"}),
        (TIMES, {"when": "%d.%m.%Y %H.%M.%S"}),
        (TIMES, {"when": "%Y-%m-%d %H.%M"}),
        (TIMES, {"Date": SERIALS.round(5)}),
        (TIMES, {"Date": SERIALS // 1, "Time": SERIALS % 1}),
        (TIMES, {"Date": SERIALS // 1, "Time": "%H:%M"}),
        (TIMES + pd.Timedelta("10min"), {"time": SERIALS + 1 / 144}),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)
def test_a_time_in_pieces(tmp_path, times, layouts):
    assert_reads(save(tmp_path, spelled(times, **layouts)), CLEAN.assign(time=times))


def test_pieces_in_memory_and_by_other_names():
    frame = pd.DataFrame({"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "x": X, "y": Y})
    assert_reads(frame, CLEAN.assign(time=DAYS))
    assert list(frame) == ["year", "month", "day", "x", "y"]
    assert_reads(frame.set_axis([*"abc", "x", "y"], axis=1), CLEAN.assign(time=DAYS), time="a,b,c")


@pytest.mark.parametrize("clock", [{"hour": "%H", "min": "%M"}, {"time": "%H:%M"}])
def test_pieces_without_a_year_are_a_duration(tmp_path, clock):
    frame = spelled(TIMES, day=TIMES.day - 13, **clock)
    assert_reads(save(tmp_path, frame), CLEAN.assign(time=TIMES - TIMES[0]))


def test_the_hour_24_ends_its_day(tmp_path):
    times = pd.date_range("2024-03-13 01:00", periods=ROWS, freq="h")
    before = times - pd.Timedelta("1h")
    frame = spelled(before, date="%Y-%m-%d", hour=before.hour + 1)
    assert_reads(save(tmp_path, frame), CLEAN.assign(time=times))


def test_variables_with_the_names_of_pieces_stay(tmp_path):
    extra = {"min": np.resize([3, 9, 4.0], ROWS), "H": np.resize([1, 2, 7.0], ROWS), "Q": X * 2}
    frame = spelled(DAYS, year="%Y", month="%m", day="%d").assign(**extra)
    assert_reads(save(tmp_path, frame), CLEAN.assign(time=DAYS, **extra))


def test_a_duration_does_not_join_a_whole_time(tmp_path):
    frame = CLEAN.assign(time=pd.date_range("2024-03-13", periods=ROWS, freq="h"))
    assert_reads(save(tmp_path, frame.assign(lap="00:05:00")), frame, columns=["x", "y"])


def test_a_further_time_of_the_row_makes_no_group(tmp_path):
    for name in ("sunrise", "end time"):
        frame = CLEAN.assign(**{name: TIMES})[["time", "x", name, "y"]]
        with pytest.raises(lagwise.InputError, match="could each be the time"):
            read(save(tmp_path, frame))


def test_a_row_of_totals_below_pieces(tmp_path):
    text = spelled(DAYS, year="%Y", month="%m", day="%d").to_csv(index=False) + "Total,99,99,1,2"
    assert "without a time (line 62)" in assert_reads(save(tmp_path, text), CLEAN.assign(time=DAYS))


def test_a_day_that_does_not_exist_is_named(tmp_path):
    frame = spelled(DAYS, year="%Y", month="%m", day="%d")
    frame.loc[4, ["month", "day"]] = "02", "30"
    with pytest.raises(lagwise.InputError, match=r"month 02, day 30 is not a time \(line 6\)"):
        read(save(tmp_path, frame))


@pytest.mark.parametrize(
    ("name", "numbers"), [("time", 40000 + np.arange(ROWS) / 10), ("MJD", SERIALS)]
)
def test_other_numbers_are_no_serial_dates(tmp_path, name, numbers):
    table, _ = read(save(tmp_path, pd.DataFrame({name: numbers, "x": X})))
    np.testing.assert_allclose(table["time"], numbers)


LATER = TIMES[:25] + pd.Timedelta("7min")
APART = pd.concat([CLEAN[["time", "x"]], pd.DataFrame({"time": LATER, "y": Y[:25]})])


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Time,x,Time,y", [TIMES, X, LATER, Y[:25]]),
        ("x_time,x,,y_time,y", [TIMES, X, [], LATER, Y[:25]]),
        ("y,when y,x,when x", [Y[:25], LATER, X, TIMES]),
        ("Date,Time,x,Date,Time,y", [TIMES.date, TIMES.time, X, LATER.date, LATER.time, Y[:25]]),
    ],
)
def test_a_time_beside_each_variable(tmp_path, header, columns):
    rows = pd.DataFrame(dict(enumerate(map(pd.Series, columns)))).to_csv(index=False, header=False)
    assert_reads(save(tmp_path, f"{header}\n{rows}"), APART)


def test_numeric_times_beside_each_variable(tmp_path):
    steps = np.arange(ROWS) / 2
    path = save(tmp_path, pd.DataFrame({"t1": steps, "x": X, "t2": steps + 0.25, "y": Y}))
    own = [CLEAN[["x"]].assign(time=steps), CLEAN[["y"]].assign(time=steps + 0.25)]
    assert_reads(path, pd.concat(own))


@pytest.mark.parametrize("names", [("x", "y"), ("value", "value")])
def test_a_sheet_for_each_variable(tmp_path, names):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        notes = pd.DataFrame({"About": [f"remark {letter}" for letter in "abcdefghijklmno"]})
        notes.to_excel(book, sheet_name="notes", index=False)
        for sheet, name in zip("xy", names, strict=True):
            rows = APART[["time", sheet]].dropna().set_axis(["time", name], axis=1)
            rows.to_excel(book, sheet_name=sheet, index=False)
    assert "skipped 'notes'" in assert_reads(tmp_path / "book.xlsx", APART)


def autumn(step):
    return CLEAN.assign(time=pd.date_range("2024-11-03 02:00", periods=ROWS, freq=step))


def local(frame):
    return frame["time"].dt.tz_localize("UTC").dt.tz_convert("America/New_York")


def sparse(frame):
    return pd.concat([frame[["time", "x"]], frame[["time", "y"]]])


@pytest.mark.parametrize("step", ["20min", "1h"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("order", ["series", "true time", "written time"])
@pytest.mark.parametrize("shape", [lambda f: f, lambda f: f.melt("time"), sparse])
def test_the_repeated_hour(tmp_path, shape, order, direction, step):
    rows = shape(autumn(step))
    rows = rows.sort_values("time", kind="stable") if order == "true time" else rows
    rows = rows.assign(time=local(rows).dt.tz_localize(None))
    rows = rows.sort_values("time", kind="stable") if order == "written time" else rows
    path = save(tmp_path, rows.iloc[::direction])
    assert not assert_reads(path, autumn(step), timezone="America/New_York")


def test_an_empty_cell_in_the_repeated_hour(tmp_path):
    frame = autumn("1h").assign(y=np.where(np.arange(ROWS) == 3, np.nan, Y))
    path = save(tmp_path, frame.assign(time=local(frame).dt.tz_localize(None)))
    assert not assert_reads(path, frame, timezone="America/New_York")


def test_lone_readings_in_the_repeated_hour_stay_together(tmp_path):
    frame = autumn("3h")
    rows = frame.assign(time=local(frame).dt.tz_localize(None)).melt("time")
    path = save(tmp_path, rows.sort_values("time", kind="stable"))
    assert "may be an hour off" in assert_reads(path, frame, timezone="America/New_York")


def test_a_skipped_time_is_named(tmp_path):
    path = save(tmp_path, "time,x\n2024-03-10 01:30,1\n2024-03-10 02:30,2\n")
    with pytest.raises(lagwise.InputError, match=r"02:30:00 does not exist.*line 3"):
        read(path, timezone="America/New_York")


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("tz_cd", lambda times: times.dt.strftime("%Z")),
        ("zone", lambda times: times.dt.strftime("%Z")),
        ("UTC offset", lambda times: times.dt.strftime("%z")),
        ("utc_offset", lambda times: times.dt.strftime("%z").astype(int) // 100),
        ("utcOffset", lambda times: times.dt.strftime("%z").astype(int) // 100 * 60),
        ("Time Zone", lambda times: "America/New_York"),
    ],
)
def test_a_column_of_zones(tmp_path, name, spell):
    frame = autumn("1h")
    rows = frame.assign(time=local(frame).dt.tz_localize(None), **{name: spell(local(frame))})
    assert_reads(save(tmp_path, rows), frame)


def test_variables_with_the_names_of_zones_stay(tmp_path):
    frame = CLEAN.assign(zone=np.resize(["WEST", "EAST"], ROWS), Tz=X - 20, offset=Y // 20)
    assert_reads(save(tmp_path, frame), frame)
