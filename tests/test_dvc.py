"""The real `dvc repro`, on a copy of the project with a small experiment."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_dvc_reruns_only_what_a_change_touches(tmp_path):
    for name in ("conf", "src"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("dvc.yaml", ".dvcignore", ".gitignore", ".dvc/config", ".dvc/.gitignore"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "conf/pipeline.yaml").write_text("overrides: [experiment=small, n_jobs=1]\n")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(tmp_path / "src")}

    def run(*words):
        return subprocess.check_output(words, cwd=tmp_path, env=environment, text=True)

    def stages():
        return re.findall(r"Running stage '(\w+)'", run("dvc", "repro"))

    def edit(name, old, new):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))

    run("git", "init", "--quiet")
    assert stages() == ["compose", "generate", "discover", "evaluate", "plot"]
    figures = {"shd", "recall_precision", "lagged", "interarrival", "traces", "kernels", "layouts"}
    for suffix in ("png", "pdf"):
        assert {
            file.stem for file in (tmp_path / "outputs/figures").rglob(f"*.{suffix}")
        } == figures
    assert "shd_oracle" in run("dvc", "metrics", "show")
    run("dvc", "plots", "show")
    assert "shd.png" in (tmp_path / "dvc_plots/index.html").read_text()
    assert stages() == []
    edit("src/lagwise/plots/style.py", "whitegrid", "darkgrid")
    assert stages() == ["plot"]
    edit("conf/windows/exp1.yaml", "count: 3", "count: 2")
    assert stages() == ["compose", "discover", "evaluate", "plot"]
