"""The reader's limits, and environments that differ from the usual one."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from exports import CLEAN, assert_reads, read, save

import lagwise

WIDE = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2000)).round(2)).add_prefix("v")


def test_too_many_columns_are_refused_before_the_rows_are_read(tmp_path):
    path = save(tmp_path, WIDE.assign(t=range(30)).to_csv(index=False) + '"' + "\n" * 30)
    with pytest.raises(lagwise.InputError, match="limit of 500 variables"):
        read(path)
    with pytest.raises(lagwise.InputError, match="quote opens on line 32"):
        read(path, columns=["v1", "v2"])


def test_too_many_columns_in_memory():
    with pytest.raises(lagwise.InputError, match="limit of 500 variables"):
        read(WIDE, step=1)
    assert read(WIDE.iloc[:, :500], step=1)[0]["variable"].nunique() == 500


@pytest.mark.parametrize(
    "text",
    ["[" * 200_000, '{"a":' * 5000 + "1" + "}" * 5000, '{"t": 1}\n{"x": ' + "[" * 101],
    ids=["arrays", "objects", "second line"],
)
def test_deep_json(cli, tmp_path, text):
    code, _, err = cli("inspect", save(tmp_path, text))
    assert (code, "deeper than the limit of 100 levels" in err) == (2, True)


def test_brackets_in_json_text_are_no_nesting(tmp_path):
    rows = [{"t": t, "x": t * t, "note": '\\"' + "[" * 200} for t in range(3)]
    assert list(read(save(tmp_path, json.dumps(rows)), columns="x")[0]["value"]) == [0, 1, 4]


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_huge_cell(cli, tmp_path, quote):
    text = f"{CLEAN.to_csv(index=False)}2024-05-01,1,{quote}{'7' * 200_000}{quote}\n"
    code, _, err = cli("inspect", save(tmp_path, text))
    assert (code, "quote" in err.split("data.csv")[1]) == (2, False)
    assert "line 62 is longer than the limit of 131,072 characters" in err


def test_integers_of_128_bits():
    frame = CLEAN.assign(y=CLEAN["y"].round())
    wide = pl.from_pandas(frame).with_columns(pl.col("y").cast(pl.Int128))
    assert_reads(wide, frame)
    assert_reads(wide.with_columns(pl.col("y") * 10**18), frame.assign(y=frame["y"] * 1e18))


def test_loops_compile_where_no_cache_can_be_written(tmp_path):
    # Files stand where the folders would be made, which stops an administrator too.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "loop.py").write_text(
        "from lagwise.compiled import compiler\nprint(compiler(set())(lambda x: x + 1)(1))"
    )
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    done = subprocess.run(
        [sys.executable, tmp_path / "loop.py"],
        env=os.environ | home,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "2\n", done.stderr
