"""A table saved in any ordinary way reads as the clean file does."""

import gzip

import numpy as np
import pandas as pd
import pytest

import lagwise

RNG = np.random.default_rng(0)
WIDE = pd.DataFrame(
    {
        "time": pd.date_range("2024-03-09 10:00", periods=40, freq="427min"),
        "débit": RNG.normal(0, 2000, 40).round(2),
        "level": RNG.normal(5, 2, 40).round(1),
    }
)
WIDE.loc[3, "level"] = np.nan
LONG = WIDE.melt("time").dropna().sort_values("time", kind="stable")


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def numbers(frame, spell):
    floats = frame.select_dtypes(float)
    return frame.assign(**{name: floats[name].map(spell, na_action="ignore") for name in floats})


def insert(text, at, line):
    lines = text.splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]])


WAYS = {
    "bom": lambda f: csv(f).encode("utf-8-sig"),
    "utf16 with tabs": lambda f: csv(f, sep="\t").encode("utf-16"),
    "utf16 without a mark": lambda f: csv(f).encode("utf-16-le"),
    "cp1252": lambda f: csv(f).encode("cp1252"),
    "separate accents": lambda f: csv(f).replace("é", "e\u0301"),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "bare cr": lambda f: csv(f, lineterminator="\r"),
    "pipes": lambda f: csv(f, sep="|"),
    "spaces": lambda f: csv(f, sep=" ", na_rep="NA").replace('"', ""),
    "aligned": lambda f: f.to_string(index=False),
    "padded cells": lambda f: csv(f).replace(",", " , "),
    "all quoted": lambda f: csv(f, quoting=1),
    "trailing separator": lambda f: csv(f, lineterminator=",\n"),
    "row numbers": lambda f: f.to_csv(),
    "sep line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "decimal comma": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal comma": lambda f: csv(f, decimal=","),
    "thousands commas": lambda f: csv(numbers(f, "{:,.2f}".format)),
    "thousands points": lambda f: csv(
        numbers(f, lambda x: f"{x:,.2f}".translate({44: 46, 46: 44})), sep=";"
    ),
    "thousands spaces": lambda f: csv(
        numbers(f, lambda x: f"{x:,.2f}".translate({44: 160, 46: 44})), sep=";"
    ),
    "accounting": lambda f: csv(numbers(f, lambda x: f"${x}" if x > 0 else f"(${-x})")),
    "units in cells": lambda f: csv(numbers(f, "{} m".format)),
    "typographic minus": lambda f: csv(numbers(f, lambda x: str(x).replace("-", "\u2212"))),
    "missing spelled out": lambda f: csv(f, na_rep="#N/A"),
    "titles": lambda f: "Gauge report\nExported:,2024-05-01,\n\n" + csv(f),
    "group row": lambda f: "When,Readings,Readings\n" + csv(f),
    "units row": lambda f: insert(csv(f), 1, "UTC,m³/s,m"),
    "blank rows": lambda f: insert(insert(csv(f), 5, ""), 9, ",,"),
    "comment and repeated header": lambda f: insert(csv(f), 7, "# restarted\n" + ",".join(f)),
    "total row": lambda f: csv(f) + "Total,,12.5\n",
    "columns reversed": lambda f: csv(f.iloc[:, ::-1]),
    "unsorted": lambda f: csv(f.iloc[::-1]),
    "day first": lambda f: csv(f, date_format="%d/%m/%Y %H:%M"),
    "month first": lambda f: csv(f, date_format="%m/%d/%y %I:%M %p"),
    "dots": lambda f: csv(f, date_format="%d.%m.%Y %H:%M:%S"),
    "month names": lambda f: csv(f, date_format="%d %b %Y %H:%M"),
    "long month names": lambda f: csv(f, date_format="%A, %B %d, %Y %H:%M"),
    "compact": lambda f: csv(f, date_format="%Y%m%d%H%M%S"),
    "offsets over a change of daylight saving": lambda f: csv(
        f.assign(time=f["time"].dt.tz_localize("UTC").dt.tz_convert("America/New_York"))
    ),
    "zone names": lambda f: csv(
        f.assign(time=f["time"].dt.tz_localize("UTC").dt.tz_convert("America/New_York")),
        date_format="%Y-%m-%d %H:%M %Z",
    ),
    "date and clock": lambda f: csv(f.assign(day=f["time"].dt.date, time=f["time"].dt.time)),
    **{
        f"epoch {unit}": lambda f, unit=unit: csv(
            f.assign(time=f["time"].dt.as_unit(unit).astype(int))
        )
        for unit in ("s", "ms", "us", "ns")
    },
    "json lines": lambda f: f.to_json(orient="records", lines=True, date_format="iso"),
    "parquet": lambda f: f.to_parquet(),
}


def read(tmp_path, content, name="data.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return lagwise.read(tmp_path / name, **options)


def assert_clean(table):
    found, expected = (
        t.sort_values(["variable", "time"], ignore_index=True) for t in (table, LONG)
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize("frame", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("way", WAYS)
def test_ways_of_saving(tmp_path, way, frame):
    assert_clean(read(tmp_path, WAYS[way](frame)))


@pytest.mark.parametrize("frame", [WIDE, LONG], ids=["wide", "long"])
def test_a_workbook_with_a_title(tmp_path, frame):
    with pd.ExcelWriter(tmp_path / "data.xlsx") as book:
        frame.to_excel(book, index=False, startrow=2)
        book.sheets["Sheet1"]["A1"] = "Gauge report"
    assert_clean(lagwise.read(tmp_path / "data.xlsx"))


@pytest.mark.parametrize(
    ("name", "encoding"), [("температура", "cp1251"), ("かわのみずのたかさ", "cp932")]
)
def test_other_code_pages(tmp_path, name, encoding):
    with pytest.warns(lagwise.LagwiseWarning, match="encoding="):
        table = read(tmp_path, csv(WIDE.rename(columns={"débit": name})).encode(encoding))
    assert set(table["variable"]) == {name, "level"}


def test_letter_case(tmp_path):
    text = csv(LONG).replace("time,variable", "TIME,Variable").replace("level", "LEVEL", 2)
    assert_clean(read(tmp_path, text, time="time", variable="variable"))


def test_a_marker_for_missing(tmp_path):
    assert_clean(read(tmp_path, csv(WIDE, na_rep="-1.0"), missing=-1))


def test_local_times_over_a_change_of_daylight_saving(tmp_path):
    times = pd.date_range("2024-10-26 22:00", periods=12, freq="30min")
    local = times.tz_localize("UTC").tz_convert("Europe/Lisbon").tz_localize(None)
    table = read(
        tmp_path, csv(pd.DataFrame({"time": local, "x": range(12)})), timezone="Europe/Lisbon"
    )
    assert list(table["time"]) == list(times)


def test_serial_dates_are_pointed_out(tmp_path):
    with pytest.warns(lagwise.LagwiseWarning, match="spreadsheet's dates.*time_unit=.d."):
        assert list(read(tmp_path, "time,x\n45719.25,1\n45720,2\n")["time"]) == [45719.25, 45720]


def test_elapsed_times_numbers_and_steps(tmp_path):
    assert read(tmp_path, "Time,x\n00:07,1\n47:30,2\n")["time"][1] == pd.Timedelta("47.5h")
    assert read(tmp_path, "x,y\n1,2\n3,4\n", step="15min")["time"][1] == pd.Timedelta("15min")
    assert read(tmp_path, "t,x\n0.5,1\n1.5,2\n", time_unit="h")["time"][1] == pd.Timedelta("90min")
    assert list(read(tmp_path, "0.5 7\n1.5 8\n", time="column1")["time"]) == [0.5, 1.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,x\n03/04/2024,1\n05/04/2024,2\n", 'date_order="dmy"'),
        (
            "start,end,x\n2024-01-01,2024-01-02,1\n2024-01-03,2024-01-04,2\n",
            "'start' and 'end'.*time=",
        ),
        ("p,q\n1,2\n3,4\n", "time=.*step="),
        ("t;x\n1;1,234\n2;987\n", "decimal="),
        ("t,patient,x\n1,a,1\n1,b,2\n2,a,3\n2,b,4\n", 'entity="patient"'),
        (insert(csv(WIDE), 9, "2024-02-30 10:00:00,1,2"), "2024-02-30.*line 10"),
        (insert(csv(WIDE), 9, "2024-03-30 10:00:00+01:00,1,2"), "offset.*line 10"),
        (insert(csv(WIDE), 4, '2024-03-30 10:00:00,"1,2'), "quote opens on line 5"),
        ("time,x\n", "no data"),
        ("", "empty"),
        (b"\x80\x04\x95\x10\x00\x00\x00\x00\x00\x00\x00\x8c\x02os\x94.", "not a table"),
        (gzip.compress(csv(WIDE).encode(), mtime=0)[:-20], "damaged gzip"),
        ('{"t": 1, "x": 2}\n{"t": 2,\n', "line 2 is not valid JSON"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, content, message):
    with pytest.raises(lagwise.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (",1,2", r"skipped 1 row without a time \(line 7\)"),
        ("2024-04-01 10:00:00,1,2,3", r"more than 3 cells \(line 7\)"),
        (
            "2024-04-01 10:00:00,about 3,",
            r"'débit' that are not numbers, like 'about 3' \(line 7\)",
        ),
    ],
)
def test_nothing_is_dropped_silently(tmp_path, line, message):
    with pytest.warns(lagwise.LagwiseWarning, match=message):
        assert_clean(read(tmp_path, insert(csv(WIDE), 6, line)))


def test_the_limit_on_size_holds_once_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("lagwise.reading.decoding.MAX_TEXT_BYTES", 10_000)
    with pytest.raises(lagwise.InputError, match="limit of 2 GiB once unpacked"):
        read(tmp_path, gzip.compress(b"1,2\n" * 10_000))


def test_errors_name_the_keys_of_a_parquet_folder(tmp_path):
    x, y = np.random.default_rng(0).normal(size=(2, 300))
    frame = pd.DataFrame({"time": np.arange(300) % 100, "site": np.arange(300) // 100})
    frame.assign(x=x, y=y).to_parquet(tmp_path / "levels", partition_cols=["site"])
    frame.to_parquet(tmp_path / "events", partition_cols=["site"])
    with pytest.raises(lagwise.InputError, match=r"entity.*site"):
        lagwise.read(tmp_path / "levels")
    with pytest.raises(lagwise.InputError, match=r"variable.*site"):
        lagwise.read(tmp_path / "events")
    assert lagwise.read(tmp_path / "levels", entity_per_file=True)["entity"].nunique() == 3
