"""Answers of servers that are cut short or manifold, and odd ways to write a table."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from exports import CLEAN, ROWS, TIMES, X, Y, assert_reads, read, save

import lagwise

STAMPS = TIMES.strftime("%Y-%m-%dT%H:%M:%SZ")
FAILURE = "#datatype,string,long\n,error,reference\n,query timed out,12\n"


def block(result, annotated=True, **columns):
    rows = {"": "", "result": "" if annotated else result, "table": 0, "_time": STAMPS}
    return f"#default,{result},,\n" * annotated + pd.DataFrame(rows | columns).to_csv(index=False)


@pytest.mark.parametrize(
    "before", ["", block("_result", _field="x", _value=X)], ids=["at once", "late"]
)
def test_the_error_of_influxdb_is_shown(tmp_path, before):
    with pytest.raises(lagwise.InputError, match="query timed out"):
        read(save(tmp_path, f"{before}\n{FAILURE}"))


@pytest.mark.parametrize("annotated", [True, False])
@pytest.mark.parametrize("pivoted", [True, False])
def test_each_result_of_influxdb_has_its_variables(tmp_path, annotated, pivoted):
    blocks, expected = [], CLEAN[["time"]].copy()
    for result, shift in (("low", 0), ("high", 8)):
        fields = {"x": (X + shift).round(2), "y": (Y + shift).round(2)}
        tables = [fields] if pivoted else [{"_field": n, "_value": v} for n, v in fields.items()]
        blocks += [block(result, annotated, **columns) for columns in tables]
        expected = expected.assign(**{f"{n}{{result={result}}}": v for n, v in fields.items()})
    assert_reads(save(tmp_path, "\n".join(blocks)), expected)


def answer(*series, **more):
    return json.dumps({"status": "success", "data": {"result": list(series)}, **more})


def test_the_histograms_and_warnings_of_prometheus(tmp_path):
    seconds = [time.timestamp() for time in TIMES]
    plain = [
        {"metric": {"__name__": name}, "values": list(zip(seconds, map(str, own), strict=True))}
        for name, own in (("x", X), ("y", Y))
    ]
    histogram = {"metric": {"__name__": "wait"}, "histograms": [[seconds[0], {"count": "3"}]]}
    said = assert_reads(save(tmp_path, answer(histogram, *plain, warnings=["a store is down"])))
    assert "a store is down" in said
    assert "skipped the histograms of 'wait'" in said
    with pytest.raises(lagwise.InputError, match="only histograms"):
        read(save(tmp_path, answer(histogram)))


def rewritten_workbook(folder, *changes):
    CLEAN.to_excel(folder / "usual.xlsx", index=False)
    with (
        zipfile.ZipFile(folder / "usual.xlsx") as usual,
        zipfile.ZipFile(folder / "odd.xlsx", "w") as odd,
    ):
        for name in usual.namelist():
            part = usual.read(name).decode()
            for old, new in changes:
                part = part.replace(old, new)
            odd.writestr(name, part)
    return folder / "odd.xlsx"


def test_a_strict_workbook(tmp_path):
    changes = [
        (f"schemas.openxmlformats.org/{kind}/2006/{name}", f"purl.oclc.org/ooxml/{kind}/{name}")
        for kind, name in (("spreadsheetml", "main"), ("officeDocument", "relationships"))
    ]
    changes.append(("<workbook ", '<workbook conformance="strict" '))
    assert not assert_reads(rewritten_workbook(tmp_path, *changes))


def test_a_workbook_of_an_unknown_kind(tmp_path):
    with pytest.raises(lagwise.InputError, match="CSV"):
        read(rewritten_workbook(tmp_path, ("officeDocument/2006", "officeDocument/2099")))


@pytest.mark.parametrize("form", ["%d %m %Y", "%m %d %Y", "%Y %m %d", "%d. %m. %Y"])
def test_dates_with_spaces(tmp_path, form):
    assert_reads(save(tmp_path, CLEAN.assign(time=TIMES.strftime(f"{form} %H:%M"))))


def test_dates_with_spaces_that_allow_both_orders(tmp_path):
    path = save(tmp_path, "time,x\n03 04 2024,1\n05 04 2024,2\n")
    with pytest.raises(lagwise.InputError, match="'03 04 2024' can be read in two ways"):
        read(path)
    assert read(path, date_order="mdy")[0]["time"][0] == pd.Timestamp("2024-03-04")


def aligned():
    rows = [f"{time}\t{x}{chr(9) * (1 + (x < 20))}{y}" for time, x, y in CLEAN.to_numpy()]
    return ["time\t\t\tx\t\ty", "-------\t\t----\t----", *rows]


def test_tabs_that_align(tmp_path):
    assert not assert_reads(save(tmp_path, "\n".join(aligned())))


def test_an_empty_cell_among_tabs_that_align(tmp_path):
    lines = aligned()
    lines[9] = lines[9].rpartition("\t")[0]
    with pytest.raises(lagwise.InputError, match="line 10 has only 2 cells"):
        read(save(tmp_path, "\n".join(lines)))


@pytest.mark.parametrize("every", [2, 15])
def test_tabs_around_empty_cells_do_not_align(tmp_path, every):
    gaps = np.arange(ROWS) % every
    frame = CLEAN.assign(x=CLEAN["x"].mask(gaps == 0), y=CLEAN["y"].mask(gaps == 1))
    lines = frame.to_csv(sep="\t", index=False).splitlines()
    for own in (lines, map(str.rstrip, lines)):
        assert_reads(save(tmp_path, "\n".join(own)), frame)


@pytest.mark.parametrize(
    ("separator", "decimal", "ends"),
    [(";", ",", [";;,,", ";;", ";;,"]), (";", ",", [",,", ""]), (",", ".", [";;;"])],
)
def test_stray_separators_at_the_ends_of_lines(tmp_path, separator, decimal, ends):
    lines = CLEAN.to_csv(sep=separator, decimal=decimal, index=False).splitlines()
    text = "".join(f"{line}{ends[at % len(ends)]}\n" for at, line in enumerate(lines))
    assert not assert_reads(save(tmp_path, text))
