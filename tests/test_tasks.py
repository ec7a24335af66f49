"""Generated faults, and the experiments on incidents and on simulation."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiments import runs, scores
from systems import true_pairs

from lagwise.pipeline.case_files import CaseFiles
from lagwise.pipeline.datasets import fingerprint_of, load_dataset, save_dataset
from lagwise.pipeline.rivals import LargestZ
from lagwise.pipeline.tasks import incident_scores, mark_incidents, mark_simulation
from lagwise.simulate import Dataset, Faults
from lagwise.simulate.cases import Incident, Simulation

INCIDENTS = ("run", "experiment=incidents", "n_jobs=1")
SIMULATION = ("run", "experiment=simulation", "n_jobs=1")
INCIDENT = {"normal": "calm", "record": "bad", "start": 600, "roots": ["a"]}


def long(**columns):
    return pd.DataFrame(columns).melt("time")


def plant(seed, rows=600, first=0):
    """b follows a after two rows."""
    rng = np.random.default_rng(seed)
    a = np.convolve(rng.normal(size=rows + 6), np.ones(5), "valid")
    b = 2 * a[:-2] + rng.normal(0, 0.5, rows)
    return pd.DataFrame({"time": first + np.arange(rows), "a": a[2:], "b": b})


def write_folder(path, case, **tables):
    Path(path).mkdir(parents=True)
    Path(path, "case.json").write_text(case if isinstance(case, str) else json.dumps(case))
    for name, table in tables.items():
        table.to_csv(Path(path, f"{name}.csv"), index=False)


def table_of(experiment, metric):
    return scores(name=experiment).set_index(["data", "method"])[metric].to_dict()


def during(fault, **settings):
    """The incident, and each variable's readings in it, with the fault and without."""
    faulty, calm = (
        Faults(duration=400, fault=fault, **settings | roots).generate(0, 0)
        for roots in ({}, {"roots": 0})
    )
    pd.testing.assert_frame_equal(
        *(data.tables["normal"].reset_index(drop=True) for data in (faulty, calm))
    )
    late = (data.frame.query("time >= 1000").groupby("variable") for data in (faulty, calm))
    return faulty, *({name: part["value"].to_numpy() for name, part in own} for own in late)


@pytest.mark.parametrize(("fault", "mean"), [("shift", 4), ("drift", 2), ("noise", 0)])
def test_a_fault_moves_its_root_and_only_what_lies_downstream(fault, mean):
    data, faulty, calm = during(fault)
    [case] = data.cases
    reached = set(case.roots)
    for _ in calm:
        reached |= {target for source, target in true_pairs(data) if source in reached}
    assert {name for name in calm if not np.allclose(faulty[name], calm[name])} == reached
    assert case.alert in reached - set(case.roots)
    assert (faulty[case.roots[0]] - calm[case.roots[0]]).mean() == pytest.approx(mean, abs=0.5)


def test_a_sensor_that_sticks_or_falls_silent_moves_nothing_else():
    data, stuck, calm = during("stuck", roots=2)
    roots = set(data.cases[0].roots)
    assert {name for name in calm if np.ptp(stuck[name]) == 0} == roots
    assert all((stuck[name] == calm[name]).all() for name in calm.keys() - roots)
    assert (len(roots), calm.keys() - during("silent", roots=2)[1].keys()) == (2, roots)


def test_faults_are_also_a_data_set_with_a_graph(cli):
    settings = ["data=faults", "data.variables=3", "data.edges=2", "seeds=0", "noise_ratios=0"]
    assert cli("run", *settings, "method=auto", "n_jobs=1")[0] == 0
    assert scores()["recall"].tolist() == [1]


def test_cases_survive_the_disk(tmp_path):
    data = Faults(length=50).generate(0, 0)
    save_dataset(data, tmp_path / "seed-0_noise-0.5.parquet")
    assert fingerprint_of(load_dataset(tmp_path / "seed-0_noise-0.5.parquet")) == fingerprint_of(
        data
    )


def test_the_example_incident_is_explained_by_the_line_that_it_prints(cli):
    code, out, _ = cli("example", "my room.csv", "--incident")
    words = shlex.split(out.partition("Try: lagwise ")[2])
    assert (code, words[0], cli(*words)[0]) == (0, "explain", 0)
    assert pd.read_csv("outputs/example/root-causes.csv")["variable"][0] == "airflow"
    assert cli("example", "--incident", "--events")[0] == 2


def test_the_scores_of_incidents():
    rows = [{"roots": ["a"], "place": place, "named": place == 1} for place in (1, 3, 6, None)]
    rows += [{"roots": [], "place": None, "named": named} for named in (True, False)]
    assert incident_scores(rows) == pytest.approx(
        {"root_top5": (5 + 3) / 20, "root_first": 0.25, "root_named": 0.25, "false_alarm": 0.5}
    )


def test_the_largest_z_ranks_parts_by_their_worst_variable_in_the_window():
    names = ("db_cpu", "db_disk", "web_cpu", "cache_up")
    normal = long(time=[0, 1], **dict(zip(names, ([-1, 1], [-1, 1], [-9, 9], [1, 1]), strict=True)))
    record = long(time=[2, 3], **dict(zip(names, ([0, 3], [0, -4], [99, 18], [1, 0]), strict=True)))
    case = Incident("normal", "record", 3, ["web"], part_before="_")
    data = Dataset(normal, {}, None, [case], {"normal": normal, "record": record})
    [row] = mark_incidents(data, LargestZ, 0.05).details
    assert (row["ranked"], row["place"], row["named"]) == (["cache", "db", "web"], 3, True)


def test_generated_incidents_are_scored_and_logged(cli):
    # With one point, since composing the experiment's own takes longer than running it.
    point = "data=faults data.fault=silent data.variables=3 data.length=400"
    code, out, err = cli(*INCIDENTS, "seeds=0", f"sweeps=['{point}']")
    assert (code, "root_top5" in out) == (0, True), err
    [run] = runs("configuration", "incidents")[1]
    assert (run.data.params["task"], run.data.metrics["root_first_mean"]) == ("incidents", 1)


def test_a_folder_of_families_is_scored_with_the_graphs_that_it_has(cli):
    bad = plant(1, 60, first=580)
    bad["a"] += 12 * (bad["time"] >= 600)
    bad["b"] += 24 * (bad["time"] >= 602)
    for family in ("mapped", "bare"):
        write_folder(f"all/{family}", [INCIDENT], calm=plant(0), bad=bad)
    Path("all/mapped/graph.csv").write_text("source,target\na,b\n")
    code, _, err = cli(*INCIDENTS, "data.path=all")
    first = table_of("incidents", "root_first")
    assert (code, len(first), ("bare", "given") in first) == (0, 5, False), err
    assert first["mapped", "given"] == first["bare", "auto"] == 1

    # Only the cell whose case has changed is computed again.
    Path("all/bare/case.json").write_text(json.dumps([INCIDENT | {"roots": ["c"]}]))
    again = ["task=incidents", "data=case_folder", "data.path=all", "method=largest_z", "n_jobs=1"]
    assert "1 computed, 1 skipped" in cli("run", *again)[1]


def test_an_incidents_times_are_read_as_its_tables_are(tmp_path):
    table = plant(0, 5).assign(time=pd.date_range("2025-01-01 12:00", periods=5, freq="h"))
    case = INCIDENT | {"start": "2025-01-01 14:00"}
    write_folder(tmp_path / "one", [case], calm=table, bad=table)
    data = CaseFiles(str(tmp_path / "one"), None, {"timezone": "Asia/Tokyo"}).generate(0, 0)
    assert (data.tables["bad"]["time"] >= data.cases[0].start).mean() == 0.6


@pytest.mark.parametrize("follows", [True, False])
def test_a_simulation_sees_no_output_of_the_test_but_its_start(follows):
    train, test = (plant(0, 50, first).melt("time") for first in (0, 50))
    outputs = test[test["variable"] == "b"]

    class Offset:
        def predict(self, data, at, variables):
            seen = data.query("variable == 'b'")["time"].tolist()
            assert seen == (list(range(50)) if follows else [50])
            return outputs.assign(value=outputs["value"] + outputs["value"].std(ddof=0) / 2)

    case = Simulation(["a"], ["b"], follows)
    data = Dataset(train, {}, None, [case], {"train": train, "test": test})
    assert mark_simulation(data, Offset()).scores == pytest.approx({"explained": 0.75})


def test_records_are_simulated_with_the_graph_found_and_given(cli):
    case = {"inputs": ["a"], "outputs": ["b"], "follows": True}
    write_folder("all/plant", case, train=plant(0), test=plant(1, 300, first=600))
    code, _, err = cli(*SIMULATION, "data.path=all")
    assert code == 0, err
    explained = [
        run.data.metrics["explained_mean"] for run in runs("configuration", "simulation")[1]
    ]
    assert explained == pytest.approx([0.97, 0.97], abs=0.03)


def test_generated_records_are_simulated(cli):
    small = ["seeds=0", "data.variables=2", "data.length=600", "method=given"]
    assert cli(*SIMULATION, *small)[0] == 0
    assert scores(name="simulation")["explained"].item() > 0.7


@pytest.mark.parametrize(
    ("task", "case", "message"),
    [
        ("incidents", "[{", "case.json: Expecting property name"),
        ("incidents", [], "lists no incident"),
        ("incidents", [INCIDENT, {"normal": "calm"}], "entry 2, record: Field required"),
        ("incidents", [INCIDENT | {"record": "lost"}], "one table called lost"),
        ("incidents", [INCIDENT | {"start": "noon"}], "start of bad: the data's times are"),
        ("incidents", {"inputs": ["a"], "outputs": ["b"]}, "case.json that lists incidents"),
        ("simulation", [INCIDENT], "case.json of inputs and outputs"),
        ("simulation", {"inputs": ["a"], "outputs": ["c"]}, "no variable in train called 'c'"),
        ("simulation", {"inputs": ["a"], "outputs": ["a"]}, "no variable may be both"),
    ],
)
def test_a_bad_case_is_named_before_any_work(cli, task, case, message):
    write_folder("one", case, **dict.fromkeys(("calm", "bad", "train", "test"), plant(0, 20)))
    code, _, err = cli("run", f"task={task}", "data=case_folder", "data.path=one", "method=auto")
    assert (code, message in err, Path("outputs").exists()) == (2, True, False), err


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("data=case_folder data.path=nowhere", "nowhere is not a folder of cases"),
        ("task=incident", "Did you mean 'incidents'"),
        ("task=incidents data=faults", "needs one of the methods auto"),
        ("task=incidents method=auto", "needs data=faults"),
        ("task=simulation method=auto data=shocks", "a cause that nothing drives"),
        ("method=largest_z", "needs task=incidents"),
        ("data=faults data.fault=shfit", "Did you mean 'shift'"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(cli, overrides, message):
    code, _, err = cli("run", *overrides.split())
    assert (code, message in err) == (2, True), err
