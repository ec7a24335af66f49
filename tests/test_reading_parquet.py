"""Folders of Parquet files that differ from each other, read whole and in parts."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from exports import CLEAN, ROWS, TIMES, X, assert_reads, payments, read, save, values
from systems import assert_same, irregular

import lagwise

FIRST, SECOND = CLEAN[: ROWS // 2], CLEAN[ROWS // 2 :]
WHOLE = FIRST.assign(x=FIRST["x"].round())
WINDOW = {"method": "window", "windows": [(0, 1.5), (1.5, 3)]}


def write(folder, *frames):
    for number, frame in enumerate(frames):
        frame.to_parquet(folder / f"{number}.parquet", index=False)
    return folder


@pytest.mark.parametrize("lacking", [0, 1])
def test_a_column_that_one_file_lacks(tmp_path, lacking):
    frames = [FIRST, SECOND]
    frames[lacking] = frames[lacking].drop(columns="y")
    assert not assert_reads(write(tmp_path, *frames), pd.concat(frames))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "types",
    [
        {"x": "int64"},
        {"x": "Int16"},
        {"x": "float32"},
        {"x": str},
        {"x": "category"},
        {"time": "M8[ms]"},
        {"time": str},
    ],
    ids=str,
)
def test_a_column_that_changes_its_type(tmp_path, types, order):
    write(tmp_path, *[WHOLE.astype(types), SECOND][::order])
    assert_reads(tmp_path, pd.concat([WHOLE, SECOND]))


def test_a_column_of_nothing_in_the_first_file(tmp_path):
    write(tmp_path, FIRST.assign(y=None), SECOND)
    assert_reads(tmp_path, pd.concat([FIRST.drop(columns="y"), SECOND]))


def test_the_numbers_of_rows_in_a_later_file(tmp_path):
    FIRST.to_parquet(tmp_path / "0.parquet")
    SECOND.sample(frac=1, random_state=0).to_parquet(tmp_path / "1.parquet")
    assert not assert_reads(tmp_path)


def test_times_in_two_zones(tmp_path):
    utc = CLEAN.assign(time=TIMES.tz_localize("UTC"))
    later = utc[ROWS // 2 :]
    write(tmp_path, utc[: ROWS // 2], later.assign(time=later["time"].dt.tz_convert("Asia/Tokyo")))
    assert_reads(tmp_path)
    write(tmp_path, FIRST)
    with pytest.raises(lagwise.InputError, match=r"'time' is of type .*0.parquet but .*1.parquet"):
        read(tmp_path)


def test_types_with_nothing_in_common_can_be_excluded(tmp_path):
    write(tmp_path, FIRST.assign(z=1.5), SECOND.assign(z=[[1, 2]] * len(SECOND)))
    with pytest.raises(lagwise.InputError, match='exclude="z"'):
        read(tmp_path)
    assert_reads(tmp_path, exclude="z")


@pytest.mark.parametrize(
    "other", ["_SUCCESS", "_spark_metadata/0", ".cache/a.parquet", "day=1/.0.crc", "README.md"]
)
def test_what_writers_leave_beside_the_data(tmp_path, other):
    folder = tmp_path / "_out"
    CLEAN.assign(day=np.arange(ROWS) // 20).to_parquet(folder, partition_cols=["day"])
    (folder / other).parent.mkdir(exist_ok=True)
    (folder / other).write_text("v1")
    assert not assert_reads(folder)


def test_what_is_left_in_a_folder_of_text_files_is_named(tmp_path):
    save(tmp_path, CLEAN)
    save(tmp_path, "", "_SUCCESS")
    assert not assert_reads(tmp_path)
    (tmp_path / "2023").mkdir()
    save(tmp_path, CLEAN, "_old.csv")
    assert "skipped '2023', '_old.csv'" in assert_reads(tmp_path)


@pytest.mark.parametrize("numbers", [X, np.arange(ROWS) % 3 * 2.5], ids=["many", "few"])
@pytest.mark.parametrize("form", ["arrow", "parquet", "pandas"])
def test_dictionary_encoded_numbers(tmp_path, form, numbers):
    rows = pa.table({"time": TIMES, "x": pa.array(numbers).dictionary_encode()})
    pq.write_table(rows, path := tmp_path / "data.parquet")
    data = {"arrow": rows, "parquet": path, "pandas": rows.to_pandas(types_mapper=pd.ArrowDtype)}
    assert list(values(read(data[form])[0], "x")) == list(numbers)


@pytest.mark.parametrize("numbers", [X, X.astype(str)], ids=["numbers", "text"])
def test_a_categorical_of_many_numbers(numbers):
    assert_reads(CLEAN.assign(x=pd.Categorical(numbers)))


def test_a_categorical_of_few_numbers_holds_categories():
    table = read(CLEAN.assign(gear=pd.Categorical(np.arange(ROWS) % 3)))[0]
    assert set(values(table, "gear")) == {"0", "1", "2"}


@pytest.fixture
def in_parts(monkeypatch):
    """Discover from a folder, and fail if it is read whole."""

    def run(folder, **options):
        with monkeypatch.context() as patch:
            patch.setattr("lagwise.methods.streamed.choice._IN_MEMORY_CELLS", 0)
            patch.delattr("lagwise.api.read_events")
            return lagwise.discover(folder, n_jobs=1, **options)

    return run


def counts(result):
    return result.sampling.set_index("variable")["events"].to_dict()


@pytest.mark.parametrize("options", [WINDOW, {}], ids=["window", "auto"])
def test_parts_with_a_new_column_and_a_new_type(tmp_path, in_parts, options):
    frame = irregular(0)
    first = frame[:200].drop(columns="b").assign(a=frame["a"][:200].round().astype(int))
    result = in_parts(write(tmp_path, first, frame[200:]), **options)
    whole = lagwise.discover(pd.concat([first, frame[200:]]), **options)
    assert counts(result) == counts(whole)
    assert counts(result)["b"] == 200
    assert not [said for said in result.warnings if "skipped" in said]
    if options:
        assert_same(whole, result, tolerance=1e-9)


@pytest.mark.parametrize("form", ["wide", "long", "a file of its own", "empty in a file"])
def test_excluding_in_parts(tmp_path, in_parts, form):
    frame = irregular(0)
    long = frame.melt("t").sort_values("t")
    early, late = long[:300], long[300:]
    frames = {
        "wide": [frame[:200].assign(c="text"), frame[200:]],
        "long": [early, late],
        "a file of its own": [long[long["variable"] == "c"], long[long["variable"] != "c"]],
        "empty in a file": [
            early.assign(value=early["value"].mask(early["variable"] == "a")),
            late,
        ],
    }[form]
    whole = lagwise.discover(write(tmp_path, *frames), exclude="c", **WINDOW)
    assert "c" not in counts(whole)
    assert_same(whole, in_parts(tmp_path, exclude="c", **WINDOW), tolerance=1e-9)


@pytest.mark.parametrize("option", ["exclude", "columns"])
def test_a_misspelt_name_in_parts(tmp_path, in_parts, option):
    write(tmp_path, irregular(0)[:200], irregular(0)[200:])
    with pytest.raises(lagwise.InputError, match="no column or variable 'cc'"):
        in_parts(tmp_path, **{option: ["a", "cc"]}, **WINDOW)


def test_a_log_in_parts(tmp_path, in_parts):
    paid = payments()
    # The last file has one card, and no amounts of refunds.
    last = paid[280:].assign(card=1000, amount=paid["amount"].mask(paid["type"] == "refund"))
    result = in_parts(write(tmp_path, paid[:140], paid[140:280], last))
    assert counts(result) == paid["type"].value_counts().to_dict()
    assert sum("for each 'card'" in said for said in result.warnings) == 1
    assert counts(in_parts(tmp_path, exclude=["amount", "sale"])).keys() == {"refund", "dispute"}


def test_an_unclear_log_in_parts(tmp_path, in_parts):
    paid = payments().assign(balance=np.arange(300) % 37 / 2)
    with pytest.raises(lagwise.InputError, match=r'exclude=\["balance"\]'):
        in_parts(write(tmp_path, paid[:150], paid[150:]))


@pytest.mark.filterwarnings("ignore::lagwise.LagwiseWarning")
@pytest.mark.parametrize("names", [["x", "y"], ["x", "n/a"], ["1", "2"], ["x", None], ["x", " x"]])
def test_a_long_file_is_read_column_by_column_to_the_same_data(tmp_path, monkeypatch, names):
    path, rng = tmp_path / "long.parquet", np.random.default_rng(0)
    table = pd.DataFrame({"time": range(300), "variable": rng.choice([*names, "z"], 300)})
    table.assign(value=rng.normal(size=300)).to_parquet(path, row_group_size=40)
    whole = lagwise.discover(path)
    monkeypatch.setattr("lagwise.reading.parquet._MANY_ROWS", 10)
    in_columns = lagwise.discover(path)
    pd.testing.assert_frame_equal(in_columns.sampling, whole.sampling)
    pd.testing.assert_frame_equal(in_columns.pairs, whole.pairs)
    assert in_columns.warnings == whole.warnings
