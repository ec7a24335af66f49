"""Data in memory, and data spread over several files."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from systems import irregular

import lagwise

FRAME = irregular(0, rows=30)
DATED = FRAME.assign(t=pd.Timestamp("2024-01-01") + pd.to_timedelta(FRAME["t"].round(1), "h"))


@pytest.mark.parametrize(
    "convert",
    [
        lambda f: f.set_index("t"),
        lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
        lambda f: f.astype(object),
        lambda f: f.to_dict("list"),
        lambda f: f.to_records(index=False),
        lambda f: {name: f.set_index("t")[name].rename_axis(None) for name in "abc"},
        lambda f: {name: (f["t"], f[name]) for name in "abc"},
        pl.from_pandas,
        lambda f: pl.from_pandas(f).lazy(),
        pa.Table.from_pandas,
        lagwise.read,
    ],
)
@pytest.mark.parametrize("frame", [FRAME, DATED], ids=["numbers", "dates"])
def test_kinds_of_table(frame, convert):
    expected = frame.melt("t").rename(columns={"t": "time"})
    pd.testing.assert_frame_equal(lagwise.read(convert(frame)), expected, check_dtype=False)


def test_an_array_with_a_time_column():
    table = lagwise.read(FRAME.to_numpy(), time=0)
    assert list(table["variable"].unique()) == ["1", "2", "3"]
    np.testing.assert_allclose(table["time"][:30], FRAME["t"])


def test_the_input_is_not_changed():
    frame = irregular(0, gaps=0.1).iloc[::-1]
    before = frame.copy()
    lagwise.discover(frame)
    pd.testing.assert_frame_equal(frame, before)


def test_repeated_times_keep_their_sum():
    with pytest.warns(lagwise.LagwiseWarning, match=r"merged.*x \(1\)"):
        assert list(lagwise.read({"t": [1, 1, 2], "x": [1, 3, 5]})["value"]) == [2, 2, 5]


@pytest.fixture
def files(tmp_path):
    DATED[["t", "a", "b"]].to_csv(tmp_path / "north.csv", index=False)
    DATED[["t", "a"]].to_csv(tmp_path / "south.csv", index=False, sep=";", decimal=",")
    return tmp_path


def test_file_names_tell_shared_columns_apart(files):
    assert list(lagwise.read(files)["variable"].unique()) == ["north.a", "b", "south"]


def test_files_as_entities(files):
    table = lagwise.read(files / "*.csv", entity_per_file=True).query("variable == 'a'")
    assert list(table["entity"].unique()) == ["north", "south"]
    np.testing.assert_allclose(table["value"], np.tile(DATED["a"], 2))


def test_a_file_of_times_alone_is_a_count(files):
    DATED[["t"]].to_csv(files / "alarms.csv", index=False)
    alarms = lagwise.read(files).query("variable == 'alarms'")
    assert list(alarms["time"]) == list(DATED["t"])
    assert alarms["value"].isna().all()


@pytest.mark.parametrize(
    ("columns", "variables"),
    [
        ({"label": ["Ca", "K"], "valuenum": [140, 4.1], "unit": ["mM", "mmol"]}, {"Ca", "K"}),
        ({"itemid": [51, 52], "valuenum": [140, 4.1]}, {"51", "52"}),
        ({"channel": ["card", "phone"], "amount": [3, 4]}, {"card", "phone"}),
        (
            {"channel": ["card", "phone"], "shop": ["fuel", "food"], "amount": [3, 4]},
            {"channel", "shop", "amount"},
        ),
    ],
)
def test_long_or_wide(columns, variables):
    frame = pd.DataFrame({name: cells * 20 for name, cells in columns.items()}).assign(t=range(40))
    assert set(lagwise.read(frame)["variable"]) == variables


def test_an_id_taken_for_the_variable_is_refused():
    frame = pd.DataFrame({"t": range(5000), "id": range(5000), "x": 1.0})
    with pytest.raises(lagwise.InputError, match=r'5000 variables.*entity="id"'):
        lagwise.read(frame, variable="id", value="x")
