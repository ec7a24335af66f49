"""Headers, bookkeeping columns, and the layouts of known systems."""

import json

import numpy as np
import pandas as pd
import pytest
from exports import CLEAN, RNG, ROWS, TIMES, X, Y, assert_reads, read, save, units, values

import lagwise

BODY = CLEAN.to_csv(index=False, header=False)
ROW = np.arange(ROWS)
STAMPS = TIMES.strftime("%Y-%m-%dT%H:%M:%SZ")
LONG = CLEAN.assign(time=STAMPS).melt("time")


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        ('"TOA5","site","CR6"\nTIMESTAMP,x,y\nTS,degC,NTU\n,Avg,Smp\n', ["degC", "NTU"]),
        ("TIMESTAMP,x,y\nTS,furlongs,mV\n,Avg,Smp\n", ["furlongs", "mV"]),
        ("time,x,y\nUTC,m s-1,1\n", ["m s-1", "1"]),
        ("time,x,y\n,[ppm],(µS/cm)\n", ["ppm", "µS/cm"]),
        ("Date,x,y\nyyyy-mm-dd hh:mm,degF,-\n", ["degF", ""]),
        ("stamp,x,y\nlocal,Nm,FNU\n", ["Nm", "FNU"]),
        ("datetime,x,y\n20d,14n,14n\n", ["", ""]),
    ],
)
def test_a_units_row(tmp_path, head, expected):
    assert_reads(path := save(tmp_path, head + BODY))
    assert list(units(path).values()) == expected


def test_a_units_row_below_a_time_in_pieces(tmp_path):
    rows = CLEAN.assign(time=TIMES.strftime("%Y %m %d %H %M")).to_csv(index=False, header=False)
    text = "#YY MM DD hh mm x y\n#yr mo dy hr mn m/s degT\n" + rows.replace(",", " ")
    assert_reads(path := save(tmp_path, text))
    assert units(path) == {"x": "m/s", "y": "degT"}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("RECORD", np.r_[0, 0, ROW[:30], ROW[:28]]),
        ("Seq No", ROW + ROW // 7),
        ("n", ROW + 1),
        ("Scan", ROW[::-1]),
        ("uptime_ms", ROW % 40 * 5_400_000 + RNG.integers(0, 900, ROWS)),
        ("Elapsed (h)", ROW * 1.5),
        ("TIMESTAMP_END", TIMES.strftime("%Y%m%d%H%M")),
        ("logger", 7000 + ROW * 5400),
        ("x_qc", ROW % 2),
        ("y Flag", np.resize(["", "", "E"], ROWS)),
        ("QC_x", np.resize([1, 1, 4], ROWS)),
        ("Quality", np.resize(["Good", "Good", "Bad"], ROWS)),
        ("agency", "USGS"),
        ("Device ID", np.resize(["a7", "a7", ""], ROWS)),
        ("", np.r_[["checked", "12.5"], [""] * (ROWS - 2)]),
    ],
)
def test_bookkeeping_is_no_variable(tmp_path, name, cells):
    assert "skipped" in assert_reads(path := save(tmp_path, CLEAN.assign(**{name: cells})))
    if name:
        assert set(read(path, columns=["x", name])[0]["variable"]) == {"x", name}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("energy", np.cumsum(RNG.uniform(90, 110, ROWS))),
        ("counter", np.cumsum(RNG.integers(1, 4, ROWS))),
        ("packets", np.cumsum(RNG.poisson(1, ROWS)) % 25),
        ("visitors", ROW + (ROW > 20) + (ROW > 40)),
        ("tips_total", ROW),
        ("run_time", np.cumsum(np.where(ROW % 9, 5400, 0))),
        ("response_time", Y * 2),
        ("NO", Y // 3),
        ("alarm_flag", ROW % 2),
        ("flag", ROW % 2),
        ("x_status", np.resize(["on", "off"], ROWS)),
        ("quality", ROW % 5),
        ("pump", np.repeat([0, 1], ROWS // 2)),
    ],
)
def test_a_real_variable_is_no_bookkeeping(tmp_path, name, cells):
    frame = CLEAN.assign(**{name: cells})
    assert not assert_reads(save(tmp_path, frame), frame)


def test_a_remark_after_a_row_keeps_the_row(tmp_path):
    lines = CLEAN.to_csv(index=False).splitlines()
    lines[5] += ",,cleaned the probe"
    assert "remarks after the last column (line 6)" in assert_reads(
        save(tmp_path, "\n".join(lines))
    )


@pytest.mark.parametrize("kinds", [("Dose", "Sensor"), (4, 0)])
def test_a_kind_of_row_for_each_variable(tmp_path, kinds):
    dose = ROW % 4 == 0
    frame = CLEAN.assign(x=CLEAN["x"].mask(dose), y=CLEAN["y"].where(dose))
    ids = np.where(dose, "", np.where(ROW < 30, "T1", "T2"))
    rows = frame.assign(**{"Type": np.where(dose, *kinds), "Transmitter ID": ids})
    assert_reads(save(tmp_path, rows), frame)


def home_assistant():
    fan = pd.DataFrame({"time": STAMPS[:8], "variable": "fan"})
    rows = pd.concat([LONG, fan.assign(value=["on", "off", "unavailable", "unknown"] * 2)])
    return rows.set_axis(["last_changed", "entity_id", "state"], axis=1).astype(str)


@pytest.mark.parametrize("form", ["csv", "capitals", "more columns", "json"])
def test_home_assistant(tmp_path, form):
    rows = home_assistant()
    if form == "capitals":
        rows = rows.rename(columns=str.upper)
    if form == "more columns":
        rows = rows.assign(last_updated=rows["last_changed"], unit_of_measurement="W", level=1)
    if form == "json":
        rows = json.dumps(
            [own.to_dict("records") for _, own in rows.groupby("entity_id")], indent=1
        )
    table, _ = read(save(tmp_path, rows))
    assert list(values(table, "fan")) == ["on", "off"] * 2
    assert (list(values(table, "x")), list(values(table, "y"))) == (list(X), list(Y))


def flux(*series, annotated=True):
    """A block for each series, which is (measurement, field, values, tags)."""
    blocks = []
    for number, (measurement, field, cells, tags) in enumerate(series):
        own = {"": "", "result": "", "table": number, "_start": STAMPS[0], "_stop": STAMPS[-1]}
        own |= {"_time": STAMPS, "_value": cells, "_field": field, "_measurement": measurement}
        notes = [
            name + ",x" * (len(own | tags) - 1) for name in ("#group", "#datatype", "#default")
        ]
        blocks += [*notes * annotated, pd.DataFrame(own | tags).to_csv(index=False)]
    return "\n".join(blocks)


@pytest.mark.parametrize(
    ("series", "names"),
    [
        ([("m", "x", X, {"host": "a"}), ("m", "y", Y, {"host": "a"})], ["x", "y"]),
        ([("m", "x", X, {}), ("n", "y", Y, {"disk": "c", "host": "a"})], ["x", "y"]),
        ([("m", "used", X, {}), ("n", "used", Y, {})], ["m.used", "n.used"]),
        ([("m", "value", X, {}), ("n", "value", Y, {})], ["m", "n"]),
        ([("m", "t", X, {"room": "a"}), ("m", "t", Y, {"room": "b"})], ["t{room=a}", "t{room=b}"]),
    ],
)
@pytest.mark.parametrize("annotated", [True, False])
def test_influx(tmp_path, series, names, annotated):
    path = save(tmp_path, flux(*series, annotated=annotated))
    assert_reads(path, CLEAN.set_axis(["time", *names], axis=1))


def test_influx_keeps_hosts_apart(tmp_path):
    tags = [{"host": "a", "region": "eu"}, {"host": "b", "region": "eu"}]
    series = [("m", field, X + at, tag) for at, tag in enumerate(tags) for field in "xy"]
    table, _ = read(save(tmp_path, flux(*series)))
    np.testing.assert_allclose(values(table[table["entity"] == "b"], "y"), X + 1)
    assert len(table) == 4 * ROWS


def test_influx_with_a_column_for_each_field(tmp_path):
    own = {"": "", "result": "", "table": 0, "_start": STAMPS[0], "_stop": STAMPS[-1]}
    rows = pd.DataFrame(own | {"_time": STAMPS, "_measurement": "m", "x": X, "y": Y})
    assert_reads(save(tmp_path, rows))


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("metrics", "names"),
    [
        ([{"__name__": "x", "job": "a"}, {"__name__": "y", "job": "a"}], ["x", "y"]),
        (
            [
                {"__name__": "up", "job": "a", "pod": "1"},
                {"__name__": "up", "job": "a", "pod": "2"},
            ],
            ["up{pod=1}", "up{pod=2}"],
        ),
        ([{"code": "200"}, {}], ["data{code=200}", "data"]),
    ],
)
def test_prometheus(tmp_path, metrics, names, indent):
    seconds = [time.timestamp() for time in TIMES]
    result = [
        {"metric": metric, "values": [*zip(seconds, map(str, cells), strict=True), [1.8e9, "NaN"]]}
        for metric, cells in zip(metrics, (X, Y), strict=True)
    ]
    answer = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    path = save(tmp_path, json.dumps(answer, indent=indent), "data.json")
    assert_reads(path, CLEAN.set_axis(["time", *names], axis=1))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"status": "error", "error": "bad step"}, "failed .bad step"),
        ({"data": {"result": []}}, "no data"),
        ({"data": {"result": [{"metric": {}, "value": [1, "2"]}]}}, "query_range"),
        ({"data": {"result": [{"metric": {}, "values": [3]}]}}, "pair"),
    ],
)
def test_prometheus_without_series(tmp_path, answer, message):
    with pytest.raises(lagwise.InputError, match=message):
        read(save(tmp_path, json.dumps(answer)))


@pytest.mark.parametrize("extra", [False, True])
def test_a_process_log(tmp_path, extra):
    log = pd.DataFrame({"case:concept:name": ROW // 3, "time:timestamp": TIMES})
    log["concept:name"] = np.resize(["order", "pack", "ship"], ROWS)
    if extra:
        log = log.assign(**{"org:resource": "Ann", "cost": X, "lifecycle:transition": "complete"})
        begun = {"time:timestamp": TIMES - pd.Timedelta("5min"), "lifecycle:transition": "start"}
        log = pd.concat([log, log.assign(**begun)]).assign(**{"case:opened": TIMES[0]})
    table, _ = read(save(tmp_path, log))
    packs = table[table["variable"] == "pack"].sort_values("time")
    assert (list(packs["time"]), packs["entity"].nunique()) == (list(TIMES[1::3]), ROWS // 3)
    assert table["value"].isna().all()
