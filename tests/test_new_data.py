"""New data is read as the fitted data was, however little of it there is."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from exports import orders, payments, read, save, trades
from hypothesis import given, settings
from hypothesis import strategies as st

import lagwise
from lagwise.answers.inputs import world_of
from lagwise.api import split_options, with_graph
from lagwise.events.frame import long_frame
from lagwise.methods.streamed import discover_streamed
from lagwise.model.entities import _places
from lagwise.reading import ReadOptions, read_events
from lagwise.reading.new_data import read_new_data
from lagwise.reading.partitions import find_partitions
from lagwise.reading.precedent import from_roles
from lagwise.reading.units import conversion

ROWS = 120
RNG = np.random.default_rng(8)
TIMES = pd.Series(pd.date_range("2024-02-20", periods=ROWS, freq="210min"))
X, Y = RNG.normal(20, 3, ROWS).round(2), RNG.normal(50, 9, ROWS).round(1)
LATE = np.arange(ROWS) >= 90
WIDE = pd.DataFrame({"time": TIMES, "x": X, "y": Y})


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def in_pieces(**pieces):
    return csv(pd.DataFrame(pieces | {"x": X, "y": Y}))


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


LONG = WIDE.melt("time", var_name="sensor", value_name="level").sort_values("time")
PAID = payments(ROWS, 6)
FLUX = LONG.set_axis(["_time", "room", "_value"], axis=1).assign(_field="temp", table=0)
STEP = np.arange(ROWS)
NINTH = STEP % 9 == 0
STOPPED = np.where(LATE, np.nan, Y)
CLOCKS = (TIMES + pd.to_timedelta(STEP % 3 * 15, "min")).dt.strftime("%H.%M")
TITLES = "Plant 4, hall B\nexported, by, hand, daily\n"
THOUSANDS = WIDE.assign(x=[german(int(x * 99)) for x in X], y=["0,5"] + [""] * (ROWS - 1))
EXPORTS = {
    "day first": csv(WIDE, date_format="%d/%m/%Y %H:%M"),
    "month first": csv(WIDE, date_format="%m/%d/%y %I:%M %p"),
    "titles and units": TITLES + csv(WIDE, sep=";").replace("\n", "\n;kW;bar\n", 1),
    "no header": csv(WIDE.assign(time=STEP * 2.5), header=False),
    "thousands": csv(THOUSANDS, sep="\t"),
    "serial days": csv(WIDE.assign(t=45342 + STEP * 7 / 48).drop(columns="time")),
    "seconds that spell dates": csv(WIDE.assign(time=1801011200 + STEP)),
    "hhmm": in_pieces(year=2024, doy=60 + STEP // 48, hhmm=STEP % 48 // 2 * 100 + STEP % 2 * 30),
    "date and hour": in_pieces(date=TIMES.dt.strftime("%Y%m%d"), hour=STEP * 7 // 2 % 24),
    "dotted clock": in_pieces(date=TIMES.dt.date, time=CLOCKS),
    "one label": csv(WIDE.assign(pump=np.where(LATE | (X > 20), "run", "idle"))),
    "labels like numbers": csv(WIDE.assign(gear=np.where(LATE, "1", RNG.choice([*"PR1"], ROWS)))),
    "stopped": csv(WIDE.assign(y=STOPPED)),
    "outage": csv(WIDE.assign(y=np.where(LATE, "Shutdown", Y))),
    "even rise": csv(WIDE.assign(z=np.where(LATE, STEP, X), record=STEP)),
    "codes": csv(WIDE.assign(x=np.where(NINTH, -9999, X))),
    "limits": csv(WIDE.assign(x=np.where(NINTH, "Low", X))),
    "scaled units": csv(WIDE.assign(x=np.char.add(X.astype(str), np.where(LATE, " s", " ms")))),
    "multiples": csv(WIDE.assign(x=np.where(LATE, [f"{x}K" for x in X], X))),
    "own times": csv(pd.DataFrame({"time": TIMES, "x": X, "y_time": TIMES[~LATE], "y": STOPPED})),
    "long": csv(LONG),
    "influx": csv(FLUX),
    "payments": csv(PAID.assign(amount=PAID["amount"].mask(NINTH))),
    "one type": csv(PAID.drop(columns="type")),
    "counted": csv(PAID.drop(columns="amount")),
    "milestones": csv(orders(ROWS)),
    "trades": csv(trades(ROWS)),
}
LINES_ABOVE = {"titles and units": 4, "no header": 0}


def as_new(data, fitted, **stated):
    """The events of the `data`, after the roles of the `fitted` events went through JSON."""
    precedent = from_roles(json.loads(json.dumps(fitted.roles)))
    return read_new_data(data, stated, {}, precedent, fitted.axis.kind == "datetime")


def rows_of(events):
    table = long_frame(events)
    values = [v if isinstance(v, str) else f"{v:.9g}" for v in table["value"]]
    return sorted(table.assign(value=values).itertuples(index=False))


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")

    @cache
    def export(name):
        text, above = EXPORTS[name], LINES_ABOVE.get(name, 1)
        lines, whole = text.splitlines(True), read_events(save(folder, text), ReadOptions())

        @cache
        def piece(start, stop):
            rows = lines[above:][start:stop]
            return (
                rows_of(as_new(save(folder, "".join(lines[:above] + rows)), whole)) if rows else []
            )

        return rows_of(whole), piece

    return export


@pytest.mark.parametrize("name", EXPORTS)
@settings(max_examples=2)
@given(start=st.integers(0, 90), count=st.integers(1, 6))
def test_the_pieces_of_a_file_read_as_those_rows_of_the_whole(exports, name, start, count):
    whole, piece = exports(name)
    cuts = sorted({0, start, start + count, 96, 98, ROWS - 1})
    found = [
        row for begin, end in zip(cuts, [*cuts[1:], None], strict=True) for row in piece(begin, end)
    ]
    assert sorted(found) == whole


def plant(rows=400):
    rng = np.random.default_rng(1)
    heat = rng.normal(5, 1, rows).round(3)
    pump = np.where(np.arange(rows) // 15 % 2, "run", "idle")
    temp = 10 + 2 * np.roll(heat, 1) + (pump == "run") + rng.normal(0, 0.2, rows)
    time = pd.date_range("2024-02-14", periods=rows, freq="h")
    return pd.DataFrame({"time": time, "heat": heat, "pump": pump, "temp": temp.round(2)})


PLANT = plant()
GRAPH = ["heat -> temp", "pump -> temp"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Fitted to a file with the day first, kW in a row of units, a code, and a time zone."""
    folder = tmp_path_factory.mktemp("result")
    coded = PLANT.assign(temp=PLANT["temp"].mask(PLANT.index % 50 == 7, -999))
    text = csv(coded, date_format="%d/%m/%Y %H:%M").replace("\n", "\n,kW,,°C\n", 1)
    lagwise.fit(save(folder, text), GRAPH, timezone="Asia/Tokyo").save(folder / "result")
    return lagwise.load(folder / "result")


def seen(result, data, **reading):
    """The rows that a question gets, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = rows_of(world_of(result, data, reading).events)
    return rows, " ".join(str(warning.message) for warning in caught)


DAY = PLANT[-10:]
EXPECTED = rows_of(read_events(DAY, ReadOptions(timezone="Asia/Tokyo")))


def test_one_more_day_has_the_fitted_order_of_dates_and_labels(result, tmp_path):
    path = save(tmp_path, csv(PLANT[-15:-10], date_format="%d/%m/%Y %H:%M"))
    assert set(PLANT["pump"][-15:-10]) == {"run"}
    expected = result.predict(PLANT[-15:-10], variables="temp")
    pd.testing.assert_frame_equal(
        result.predict(path, variables="temp"), expected, check_dtype=False
    )
    assert seen(result, path, date_order="mdy")[0][0].time.month == 1


def test_dates_in_the_other_order_are_refused(result, tmp_path):
    with pytest.raises(lagwise.InputError, match=r'had the day first.*date_order="mdy"'):
        seen(result, save(tmp_path, csv(PLANT[:9], date_format="%m/%d/%Y %H:%M")))


@pytest.mark.parametrize(
    "data",
    [
        DAY,
        DAY.set_index("time").rename_axis(None),
        DAY.rename(columns=str.upper).assign(PUMP=DAY["pump"].str.title()),
        DAY.assign(time=DAY["time"].dt.tz_localize("Asia/Tokyo")),
        DAY.assign(heat=DAY["heat"].astype("category")),
        DAY.assign(heat=[f"{1000 * heat:.0f} W" for heat in DAY["heat"]]),
        DAY.assign(heat=1000 * DAY["heat"]).rename(columns={"heat": "heat [W]"}),
        DAY.assign(date=DAY["time"].dt.date, time=DAY["time"].dt.time),
        DAY.melt("time"),
        [DAY[:4], DAY[4:]],
    ],
)
def test_other_forms_of_the_same_rows(result, tmp_path, data):
    assert seen(result, data)[0] == EXPECTED
    if isinstance(data, pd.DataFrame):
        text = data.to_csv(index=data.index.dtype.kind == "M")
        assert seen(result, save(tmp_path, text))[0] == EXPECTED


def test_what_read_gives_is_not_put_in_utc_twice(result):
    table = read(DAY, timezone="Asia/Tokyo")[0]
    assert seen(result, table) == (EXPECTED, "")
    assert seen(result, table[::-1], timezone="Asia/Tokyo")[0] == EXPECTED
    assert seen(result, read(DAY)[0]) == (EXPECTED, "")
    table.attrs.clear()
    assert 'give timezone="UTC"' in seen(result, table)[1]
    assert seen(result, table, timezone="UTC") == (EXPECTED, "")


def test_what_read_gives_keeps_its_units(result):
    table = read(DAY.assign(heat=[f"{1000 * heat:.0f} W" for heat in DAY["heat"]]))[0]
    assert seen(result, table)[0] == EXPECTED


def test_a_long_table_is_read_in_the_fitted_zone_as_its_file_is(tmp_path):
    table = PLANT.drop(columns="pump").melt("time")
    result = lagwise.fit(table, GRAPH[:1], timezone="Asia/Tokyo")
    expected = rows_of(read_events(table, ReadOptions(timezone="Asia/Tokyo")))
    for data in (table, save(tmp_path, table), read(table, timezone="Asia/Tokyo")[0]):
        assert seen(result, data) == (expected, "")


def test_a_zone_on_one_side_only_gets_a_warning():
    zoned = WIDE.assign(time=TIMES.dt.tz_localize("Europe/Berlin"))
    offsets = zoned.astype({"time": str})
    fitted = read_events(zoned, ReadOptions())
    assert rows_of(as_new(WIDE, fitted)) == rows_of(fitted)
    assert "taken as UTC" in as_new(WIDE, read_events(offsets, ReadOptions())).notes[0]
    assert "taken as written" in as_new(offsets, read_events(WIDE, ReadOptions())).notes[0]


def test_a_pinned_sensor_is_too_high_and_a_fitted_code_is_missing(result):
    pinned = PLANT.assign(temp=PLANT["temp"].mask(PLANT.index >= 380, 85.0))
    causes = result.root_causes(pinned, start=PLANT["time"][380])
    assert (causes["variable"][0], causes["score"][0] > 0) == ("temp", True)
    assert [row.value for row in seen(result, pinned)[0]].count("85") == 20
    once = DAY.assign(temp=DAY["temp"].mask(DAY.index == 395, -999))
    assert len(seen(result, once)[0]) == len(EXPECTED) - 1
    assert len(seen(result, once, not_missing=-999)[0]) == len(EXPECTED)


@pytest.mark.parametrize(
    "data",
    [
        DAY.assign(heat=DAY["heat"].map("{} kWh".format)),
        DAY.rename(columns={"heat": "heat (kWh)"}),
        DAY.melt("time").assign(unit=["kW", "kWh"] + [""] * 28),
    ],
)
def test_a_unit_of_another_dimension_is_refused(result, data):
    with pytest.raises(lagwise.InputError, match=r"is in 'kWh', but .* in 'kW'"):
        result.predict(data)


@pytest.mark.parametrize(
    "rows",
    ["time;x;y\n1;2.034;50,125\n", "time;x\n1;2.034\n", 'time,y\n1,"50,125"\n'],
)
def test_marks_that_the_fit_does_not_settle_are_refused(tmp_path, rows):
    fitted = read_events(
        save(tmp_path, WIDE.assign(time=STEP, x=(100 * X).astype(int))), ReadOptions()
    )
    with pytest.raises(lagwise.InputError, match="may be a fraction or thousands"):
        as_new(save(tmp_path, rows), fitted)


def test_a_declared_unit_stands_in_for_that_of_the_data():
    result = lagwise.fit(PLANT[:99], GRAPH, units={"heat": "kW", "temp": "warmth"})
    new = DAY.assign(heat=DAY["heat"].map("{} MW".format), temp=DAY["temp"].map("{} °C".format))
    assert seen(result, new)[0] == seen(result, DAY.assign(heat=1000 * DAY["heat"]))[0]


def test_new_columns_take_no_role_and_leave_the_others_as_they_are(result):
    rows = seen(result, DAY.assign(exported=DAY["time"].max(), type="a", card=range(10)))[0]
    assert [row for row in rows if row.variable not in ("type", "card")] == EXPECTED


def test_units_in_both_headers():
    fitted = read_events(WIDE.rename(columns={"x": "x [kW]", "y": "y (hall)"}), ReadOptions())
    new = as_new(WIDE.rename(columns={"x": "x [MW]", "y": "y (yard)"}), fitted)
    assert new.names == ["x [kW]", "y (yard)"]
    np.testing.assert_allclose(new.variables[0].values, 1000 * X)


@pytest.mark.parametrize(
    ("unit", "to", "factor"),
    [
        *[
            ("W", "kW", 1e-3),
            ("KW", "kW", 1),
            ("kw", "kW", 1),
            ("mW", "MW", 1e-9),
            ("h", "min", 60),
        ],
        *[("hPa", "bar", 1e-3), ("%", "ppm", 1e4), ("m/s", "km/h", 3.6), ("m²", "cm2", 1e4)],
        *[("l/s", "m3/h", 3.6), ("mph", "kph", 1.609344), ("MiB", "KiB", 1024), ("degC", "°C", 1)],
        *[("°F", "°C", None), ("$", "€", None), ("in", "min", None), ("kWh", "kW", None)],
    ],
)
def test_conversions(unit, to, factor):
    assert conversion(unit, to) == pytest.approx(factor)


def test_open_orders(tmp_path):
    frame = orders(80).set_axis(["order_id", "created_at", "paid_at", "shipped_at"], axis=1)
    result = lagwise.fit(save(tmp_path, frame), ["created_at -> paid_at"])
    still_open = frame[frame["shipped_at"].isna()][:4]
    for data in (still_open, save(tmp_path, still_open)):
        assert world_of(result, data, {}).events.names == ["created_at", "paid_at"]


def test_an_activity_that_has_only_started_does_not_count():
    log = pd.DataFrame(
        {
            "case:concept:name": STEP // 4,
            "concept:name": np.where(STEP % 4 < 2, "open", "close"),
            "lifecycle:transition": np.where(STEP % 2, "complete", "start"),
            "time:timestamp": TIMES,
        }
    )
    assert as_new(log[:3], read_events(log, ReadOptions())).names == ["open"]


def test_one_of_several_files_keeps_the_names_of_its_variables(tmp_path):
    paths = [save(tmp_path, WIDE, f"{name}.csv") for name in ("north", "south")]
    fitted = read_events(paths, ReadOptions())
    assert as_new(paths[1], fitted).names == ["south.x", "south.y"]
    assert as_new(save(tmp_path, WIDE, "east.csv"), fitted).names == ["x", "y"]


def test_a_short_sheet_beside_longer_remarks(tmp_path):
    with pd.ExcelWriter(tmp_path / "day.xlsx") as book:
        pd.DataFrame({"remarks": list("abcdef")}).to_excel(book, sheet_name="about", index=False)
        WIDE[:2].to_excel(book, sheet_name="data", index=False)
    new = as_new(tmp_path / "day.xlsx", read_events(WIDE, ReadOptions()))
    assert rows_of(new) == rows_of(read_events(WIDE[:2], ReadOptions()))


@pytest.mark.parametrize(
    "damage",
    [
        lambda roles: roles.update(layouts=3),
        lambda roles: roles.update(zone="Mars/Olympus"),
        lambda roles: roles.update(date_order="ymd"),
        lambda roles: roles["layouts"][0].update(groups=[]),
        lambda roles: roles["layouts"][0]["notation"].update(marks={",": "x"}),
        lambda roles: roles["variables"]["temp"].update(codes=["none"]),
        lambda roles: roles["variables"]["temp"].pop("unit"),
    ],
)
def test_damaged_roles(result, tmp_path, damage):
    result.save(tmp_path)
    content = json.loads((tmp_path / "result.json").read_text())
    damage(content["model"]["roles"])
    (tmp_path / "result.json").write_text(json.dumps(content))
    with pytest.raises(lagwise.InputError, match="is damaged, at roles"):
        lagwise.load(tmp_path).predict(DAY)


def test_the_roles_of_an_earlier_result_still_read_a_short_log():
    roles = {"entity": "card", "variable": "type", "value": "amount", "exclude": ["fee"]}
    new = read_new_data(PAID[:1], {}, {}, from_roles(roles), epochs=True)
    assert (new.entities, new.names) == ((str(PAID["card"][0]),), [PAID["type"][0]])


@pytest.mark.parametrize("cards", [[7, 8, 9], ["007", "07", "7"]])
@pytest.mark.parametrize("holds_key", [True, False])
def test_a_folder_for_each_card(tmp_path, cards, holds_key):
    frame = PAID.assign(card=np.resize(cards, ROWS))
    if holds_key:
        pl.from_pandas(frame).write_parquet(tmp_path / "paid", partition_by="card")
    else:
        frame.to_parquet(tmp_path / "paid", partition_cols=["card"], index=False)
    events = read_events(tmp_path / "paid", ReadOptions())
    assert events.entities == tuple(map(str, cards))
    assert rows_of(events) == rows_of(read_events(frame, ReadOptions()))


def test_a_folder_whose_key_names_the_variable(tmp_path):
    LONG.to_parquet(tmp_path / "new", partition_cols=["sensor"], index=False)
    fitted = read_events(LONG, ReadOptions())
    assert rows_of(as_new(tmp_path / "new", fitted)) == rows_of(fitted)


def test_a_fit_in_parts_keeps_how_its_files_were_read(tmp_path):
    coded = PLANT.assign(temp=PLANT["temp"].mask(PLANT.index.isin([300, 310]), -999))
    for part in (0, 1):
        coded[200 * part :][:200].to_parquet(tmp_path / f"{part}.parquet")
    partitions = find_partitions(tmp_path, ReadOptions(), None)
    finding, _ = discover_streamed(partitions, split_options(with_graph({}, GRAPH))[1])
    variables = from_roles(finding.model.roles).variables
    assert (variables["temp"].codes, variables["pump"].labels) == ([-999], ["idle", "run"])


def test_an_entity_is_known_however_its_number_is_written():
    assert [*_places(["7", "8.0", "9"], ["8", "007", "09", "009"])] == [1, 0, -1]
    assert [*_places(["7", "007"], ["007"])] == [-1, 0]
