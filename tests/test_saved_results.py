"""A saved result finds its own data, and says so if it is damaged."""

import json
import shutil
from functools import reduce
from operator import getitem
from pathlib import Path

import pandas as pd
import plants
import pytest

import lagwise


def record(seed, rows=300):
    wide = plants.controlled(seed, 400).pivot(index="time", columns="variable", values="value")
    return wide[["x", "m"]][:rows]


@pytest.fixture(params=["dates", "floats", "no checksum"])
def write(request, cli, monkeypatch):
    """project/ has data.csv and its result res/. The working folder is project/other/."""

    def write(table, path):
        days = pd.Timestamp("2031-01-01") + pd.to_timedelta(table.index, unit="D")
        times = days if request.param == "dates" else table.index / 10
        table.set_axis(pd.Index(times, name="time")).to_csv(path)

    Path("project/other").mkdir(parents=True)
    monkeypatch.chdir("project")
    write(record(0), "data.csv")
    lagwise.fit("data.csv", ["x -> m"]).save("res")
    if request.param == "no checksum":
        content = json.loads(Path("res/result.json").read_text())
        for member in content["model"]["members"]:
            del member["checksum"]
        Path("res/result.json").write_text(json.dumps(content))
    monkeypatch.chdir("other")
    return write


def test_a_result_answers_about_its_own_data_or_not_at_all(write, cli):
    def asked(result="../res"):
        code, _, err = cli("what-if", "--result", result, "--change", "x=+1")
        table = pd.read_csv("lagwise-results/what-if.csv")
        return code, err, table.loc[table["variable"] == "x", "actual"].tolist()

    write(record(1), "data.csv")
    assert asked() == (0, asked()[1], pytest.approx(record(0)["x"].tolist()))
    write(record(0, 400), "../data.csv")
    code, err, values = asked()
    assert (
        code == 0 and "later rows" in err and values == pytest.approx(record(0, 400)["x"].tolist())
    )
    write(record(0).replace(record(0)["m"][7], 0.0), "../data.csv")
    code, err, _ = asked()
    assert code == 2 and "holds other data, or has changed since" in err
    Path("data.csv").unlink()
    Path("../data.csv").unlink()
    assert "is not here" in asked()[1]
    shutil.move("../res", "../../moved")
    write(record(0), "../../data.csv")
    assert asked("../../moved/result.json")[0] == 0


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("variables.0", "renamed"),
        ("variables.0", 7),
        ("edges.0.source", "renamed"),
        ("edges.0.mark", "->"),
        ("sampling.0.variable", "renamed"),
        ("model.members.0.name", "renamed"),
        ("time_unit", "hours"),
        ("options", {}),
        ("options.files", "data.csv"),
        ("options.chosen.cases", {"count": 3}),
        ("warnings", None),
        ("evidence.overview.series", []),
        ("model", "none"),
        ("model.members.0.kind", "odd"),
        ("model.members.0.equation.estimates.0.response.source", 99),
        ("model.members.0.equation.estimates.0.response.shape.weights", []),
        ("model.members.0.equation.calendar_weights", []),
        ("model.axis.tick", 0),
    ],
)
def test_an_edit_by_hand_is_called_damage(stored, tmp_path, place, value):
    content = json.loads(stored)
    *outer, last = (int(key) if key.isdigit() else key for key in place.split("."))
    reduce(getitem, outer, content)[last] = value
    (tmp_path / "result.json").write_text(json.dumps(content))
    with pytest.raises(lagwise.InputError, match="is damaged"):
        lagwise.load(tmp_path).total_effects()


def test_a_variable_that_is_renamed_throughout_is_no_damage(stored, tmp_path):
    (tmp_path / "result.json").write_text(stored.replace('"x"', '"heat"'))
    assert lagwise.load(tmp_path).total_effects()["source"].tolist() == ["heat"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    lagwise.fit(record(0).reset_index(), ["x -> m"]).save(folder)
    return (folder / "result.json").read_text()
