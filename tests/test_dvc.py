"""The real DVC, on a copy of the project with a small experiment on the user's own files."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from systems import irregular

from lagwise.pipeline.parameters import resolved_parameters

ROOT = Path(__file__).parents[1]
STAGES = yaml.safe_load((ROOT / "dvc.yaml").read_text())["stages"]
OWN_FILES = {
    "true.csv": "source,target\na,b\nb,c\n",
    "known.yaml": "forbidden: [c->a]\n",
    "dvc_kernel.py": "from dvc_power import POWER\n\nclass Ramp:\n"
    "    def weight(self, position):\n        return position**POWER\n",
    "dvc_power.py": "POWER = 1\n",
    "conf/pipeline.yaml": "overrides: [data=file, data.path=mine.csv, data.truth=true.csv, "
    "knowledge=known.yaml, +kernel._target_=dvc_kernel.Ramp, windows.width=1.25, n_jobs=1]\n",
}
# Python runs this first, and so each stage leaves a list of the files of ours that it imported.
SPY = """
import atexit, pathlib, sys

@atexit.register
def note():
    if sys.argv[0].endswith("stages.py"):
        ours = [m.__file__ for name, m in sys.modules.items() if name.split(".")[0] == "lagwise"]
        pathlib.Path(__file__).with_name(sys.argv[1]).write_text("\\n".join([sys.argv[0], *ours]))
"""


def copy_project(folder):
    shutil.copytree(ROOT / "conf", folder / "conf")
    (folder / ".dvc").mkdir()
    for name in ("dvc.yaml", "params.yaml", ".dvcignore", ".gitignore", "mlruns/.gitignore"):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    for name in (".dvc/config", ".dvc/.gitignore"):
        shutil.copy(ROOT / name, folder / name)
    for name, text in OWN_FILES.items():
        (folder / name).write_text(text)
    irregular(0).to_csv(folder / "mine.csv", index=False)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


class Project:
    def __init__(self, folder, spy):
        self.folder, self.spy = folder, spy
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self.environment = os.environ | {"PATH": path, "PYTHONPATH": str(spy)}
        self.environment.pop("MLFLOW_TRACKING_URI", None)

    def run(self, line, **options):
        return subprocess.check_output(
            line.split(), cwd=self.folder, env=self.environment, text=True, **options
        )

    def stages(self, line="dvc repro"):
        return re.findall(r"Running stage '(\w+)'", self.run(line))


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("spy"))
    (project.spy / "sitecustomize.py").write_text(SPY)
    shutil.copytree(ROOT / "src", project.folder / "src")
    copy_project(project.folder)
    for line in ("init --quiet", "config user.name Test", "config user.email test@example.org"):
        project.run(f"git {line}")
    assert project.stages() == list(STAGES)
    project.run("git add --all")
    project.run("git commit --quiet --no-gpg-sign --message Reproduce")
    return project


@pytest.fixture
def project(reproduced):
    yield reproduced
    if reproduced.run("git status --porcelain"):
        reproduced.run("git reset --quiet --hard")
        reproduced.run("dvc checkout --force")


@pytest.mark.parametrize("stage", [name for name in STAGES if "deps" in STAGES[name]])
def test_a_stage_depends_on_all_that_it_imports(reproduced, stage):
    files = (reproduced.spy / stage).read_text().splitlines()
    imported = [Path(file).relative_to(reproduced.folder) for file in files]
    assert len(imported) > 20
    deps = STAGES[stage]["deps"]
    assert [str(file) for file in imported if not any(map(file.is_relative_to, deps))] == []


@pytest.mark.slow
def test_a_run_from_nothing_gives_the_same_hashes(project):
    for name in ("outputs", ".dvc/cache", "mlruns/artifacts"):
        shutil.rmtree(project.folder / name)
    (project.folder / "mlruns/mlflow.db").unlink()
    assert project.stages() == list(STAGES)
    assert project.run("git status --porcelain") == ""
    assert len(list((project.folder / "mlruns").rglob("study/scores.png"))) == 1
    project.run("dvc plots show")
    assert "scores.png" in (project.folder / "dvc_plots/index.html").read_text()


def test_an_edit_runs_only_the_stages_that_it_touches(project):
    edit(project.folder / "src/lagwise/plots/style.py", "whitegrid", "darkgrid")
    assert project.stages() == ["compose", "plot"]
    edit(project.folder / "known.yaml", "c->a", "a->b")
    assert project.stages("dvc repro compose") == ["compose"]
    assert "discover" in json.loads(project.run("dvc status --json"))


@pytest.mark.slow
def test_an_experiment_changes_the_run_and_shows_numbers(project):
    assert "generate" not in project.stages("dvc exp run -S method.alpha=0.6")

    def changes(kind, file):
        return json.loads(project.run(f"dvc {kind} diff --json --targets {file}"))[file]

    params = changes("params", "outputs/params.yaml")
    del params["hash.runs"]
    assert [(change["old"], change["new"]) for change in params.values()] == [(0.01, 0.6)]
    metrics = changes("metrics", "outputs/metrics.json")
    [shd] = (change for name, change in metrics.items() if name.endswith(".shd"))
    assert shd["diff"] > 0

    # No column is named for a run, so these tables are as narrow with a hundred runs as with one.
    headers, values = (line.split() for line in project.run("dvc metrics show").splitlines())
    assert headers == ["Path", "f1", "shd", "shd_oracle"]
    assert float(values[2]) == shd["new"]
    table = project.run("dvc exp show --only-changed --drop outputs --drop hash --md")
    assert ("!" in table, "0.6" in table) == (False, True)
    columns = set(table.splitlines()[0].replace("|", " ").split())
    assert columns - {"f1", "shd_oracle"} == {"Experiment", "Created", "shd", "method.alpha"}


def test_a_failed_experiment_says_how_to_get_back(project):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        project.run("dvc exp run -S +method.alpah=0.6", stderr=subprocess.STDOUT)
    assert "Did you mean 'alpha'" in failure.value.output
    assert "alpah" in (project.folder / "params.yaml").read_text()
    project.run(re.search(r"^  (git .*)", failure.value.output, re.MULTILINE)[1])
    assert project.run("git status --porcelain") == ""


def test_a_parameter_goes_to_the_swept_options_that_have_it(tmp_path, monkeypatch):
    copy_project(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    overrides = ["method=window,pcmciplus", "method.tau_max=3", "kernel=rectangular,gaussian"]
    Path("conf/pipeline.yaml").write_text(yaml.safe_dump({"overrides": overrides}))
    edit(Path("params.yaml"), "sigma: null", "sigma: 0.1")
    options = [run["options"] for run in resolved_parameters()["runs"].values()]
    assert [(own.get("tau_max"), own.get("sigma")) for own in options] == [
        (None, None),
        (None, 0.1),
        (3, None),
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "stage"),
    [
        ("mine.csv", "t,a,b,c\n", "t,a,b,c\n0,1,2,3\n", "generate"),
        ("true.csv", "b,c", "a,c", "generate"),
        ("known.yaml", "c->a", "a->b", "discover"),
        ("dvc_power.py", "1", "2", "discover"),
        ("params.yaml", "seeds: null", "seeds: [3]", "generate"),
        ("conf/windows/exp1.yaml", "count: 3", "count: 2", "discover"),
    ],
)
def test_a_users_file_is_among_a_stages_parameters(tmp_path, monkeypatch, name, old, new, stage):
    def watched():
        resolved, [listed] = resolved_parameters(), STAGES[stage]["params"]
        keys = [key.partition(".") for key in listed["outputs/params.yaml"]]
        return [resolved[top][inner] if inner else resolved[top] for top, _, inner in keys]

    copy_project(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for module in ("dvc_kernel", "dvc_power"):
        sys.modules.pop(module, None)
    before = watched()
    assert watched() == before
    edit(tmp_path / name, old, new)
    assert watched() != before
