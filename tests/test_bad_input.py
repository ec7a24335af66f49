"""Bad input gets one clear message; doubtful input gets a warning, and the run goes on."""

import numpy as np
import pytest
from systems import irregular, pairs

import lagwise

FRAME = irregular(0)
WINDOW = {"method": "window", "windows": [(0, 1.5), (1.5, 3)]}


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME, {"time": "tt"}, "no column 'tt'"),
        (FRAME, {"columns": ["a", "zz"]}, "'zz'"),
        (FRAME[["t"]].assign(x="word"), {}, "no numeric variable"),
        (FRAME.head(5), {}, "Too few events"),
        (FRAME.head(0), {}, "no data"),
        (FRAME, WINDOW | {"windows": [(0, 1000)]}, "Too few events"),
        (FRAME, WINDOW | {"windows": [(2, 2)]}, "2:2 is empty"),
        (FRAME, WINDOW | {"windows": [(3, 1)]}, "3:1 is reversed"),
        (FRAME, WINDOW | {"windows": []}, "windows is empty"),
        (FRAME, WINDOW | {"windows": "0:4h"}, "time is numeric"),
        (FRAME, WINDOW | {"windows": {"width": 0.01, "count": 5000}}, "1 to 1000"),
        (FRAME, {"method": "window"}, "needs windows"),
        (FRAME, {"windows": [(0, 1)]}, "no effect on method 'auto'"),
        (FRAME, {"max_delay": -1}, "above 0"),
        (FRAME.assign(b=FRAME["b"].mask(FRAME.index == 7, np.inf)), {}, r"'b' .* infinite .*row 7"),
        (
            FRAME.assign(t=FRAME["t"].astype(str).mask(FRAME.index == 9, "soon")),
            {},
            "'soon'.*row 9",
        ),
        (FRAME, {"method": "windo"}, "Did you mean 'window'"),
        (FRAME, {"alpha": 2}, "between 0 and 1"),
        (FRAME, {"maxdelay": 2}, "Did you mean 'max_delay'"),
        (FRAME, {"kinds": {"zz": "impulse"}}, "no variable 'zz'"),
        (FRAME, {"transforms": {"a": "log"}}, "negative"),
        (FRAME, {"cluster": "tcp://127.0.0.1:1"}, "nothing to run"),
        (42, {}, "type int"),
    ],
)
def test_refused(frame, options, message):
    assert issubclass(lagwise.InputError, ValueError)
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.discover(frame, **options)


@pytest.mark.parametrize("options", [WINDOW, {}])
@pytest.mark.parametrize(
    ("column", "message"),
    [(7.0, "extra is constant"), (FRAME["a"] * 2 + 1, "extra duplicates a"), (np.nan, "'extra'")],
)
def test_a_useless_column_is_named_and_left_out(options, column, message):
    with pytest.warns(lagwise.LagwiseWarning, match=message) as caught:
        result = lagwise.discover(FRAME.assign(extra=column), **options)
    assert caught[0].filename == __file__
    assert any(message in warning for warning in result.warnings)
    assert {("a", "b"), ("b", "c")} <= pairs(result)


def test_a_window_without_events_is_named():
    with pytest.warns(lagwise.LagwiseWarning, match="window 0 to 0.5 holds no event"):
        result = lagwise.discover(FRAME, method="window", windows=[(0, 0.5), (1.5, 3)])
    assert ("a", "b") in pairs(result)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("b", -9999, "b is -9999 in 1 .*missing=-9999"), ("t", -1e6, "times of a lie far")],
)
def test_a_suspect_cell_is_named(column, value, message):
    assert not lagwise.discover(FRAME, **WINDOW).warnings
    with pytest.warns(lagwise.LagwiseWarning, match=message):
        lagwise.discover(FRAME.assign(**{column: FRAME[column].mask(FRAME.index == 7, value)}))


def test_variables_that_never_meet_are_named():
    data = {"early": (FRAME["t"], FRAME["a"]), "late": (FRAME["t"] + 1000, FRAME["b"])}
    with pytest.warns(lagwise.LagwiseWarning, match="Never recorded.*early, late"):
        assert lagwise.discover(data).edges.empty


def test_too_many_variables_times_windows():
    frame = np.random.default_rng(0).normal(size=(50, 60))
    with pytest.raises(lagwise.InputError, match=r"limit of 5000.*fewer"):
        lagwise.discover(frame, method="pcmciplus", tau_max=100)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.csv"], "no file absent.csv"),
        (["data.csv", "--time", "when"], "no column 'when'"),
        (["data.csv", "--method", "window", "--windows", "4:0"], "reversed"),
        (["data.csv", "--alpha", "much"], "--alpha"),
        (["data.csv", "--colums", "a"], "--colums"),
    ],
)
def test_the_command_says_it_in_one_line(cli, tmp_path, words, message):
    FRAME.to_csv(tmp_path / "data.csv", index=False)
    code, out, err = cli("discover", *words, "--out", "out")
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "out").exists()
