"""`lagwise run` as a Hydra application."""

import re
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import yaml
from experiments import TINY, names, runs, scores
from hydra import compose, initialize_config_dir

from lagwise.pipeline import schema
from lagwise.pipeline.configurations import configurations, expand
from lagwise.pipeline.schema import CONF
from lagwise.pipeline.study import check_all, make_studies

OPTIONS = sorted(f"{path.parent.name}={path.stem}" for path in CONF.glob("*/*.yaml"))
NEED_A_PATH = (
    "data=file",
    "data=folder",
    "data=case_folder",
    "data=forecast_folder",
    "experiment=scoreboard",
)
# It needs a task, and composes within experiment=incidents.
OPTIONS.remove("method=largest_z")


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def read(name):
    return yaml.safe_load(Path(name).read_text())


@pytest.fixture
def documented_parts(cli, monkeypatch):
    """The docs' example of a user's own kernel, test and method, as mine.py."""
    page = (Path(__file__).parents[1] / "docs/experiments.md").read_text()
    write("mine.py", "".join(re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("option", [option for option in OPTIONS if option not in NEED_A_PATH])
def test_every_option_composes(option, monkeypatch):
    # Of each line of an experiment's sweeps, the first point will do.
    monkeypatch.setattr("lagwise.pipeline.configurations.expand", partial(expand, every=False))
    schema.register()
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = compose("config", [option], return_hydra_config=True)
        found = configurations(config, config.hydra)
    [study] = make_studies(found, ())
    check_all(found, [study], ())
    assert study["runs"]
    assert not any(label.endswith("(2)") for label in [*study["runs"], *study["datasets"]])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("metod=auto", "'metod'. Did you mean 'method'"),
        ("experimnt=small,paper", "Did you mean 'experiment'"),
        ("kernel=gaussian,gausian", "'gausian'. Did you mean 'gaussian'"),
        ("data.dayz=3", "'data.dayz'. Did you mean 'data.days'"),
        ("+data.wieght=3", "Did you mean 'data.weight'"),
        ("method=window,pcmciplus method.tau_mx=3", "Did you mean 'method.tau_max'"),
        ("method=window,pcmciplus method.max_delay=3", "like method=auto"),
        ("kernel=rectangular,generalized kernel.sigma=0.1", "like kernel=gaussian"),
        ("method.tau_max=3", "like method=pcmciplus"),
        ("data=transactions data.cards=0", "data.cards"),
        ("method.alpha=0.01,much", "much"),
        ("method.collider_rule=majorty", "Did you mean 'majority'"),
        ("windows.width=4,-1", "above 0"),
        ("data.graph=[[F1,F99]]", "F99"),
        ("seeds=[]", "seeds"),
        ("seeds=0,0.5", "whole numbers"),
        ("+test._target_=nosuch.T", "No module named 'nosuch'"),
        ("method=auto +kernel._target_=nosuch.K", "No module named 'nosuch'"),
        ("+test._target_=fractions.Fraction", "lacks run_test_raw()"),
        ("+test.sig_samples=5", "no setting 'test.sig_samples'"),
        ("+windows.cuont=2", "Did you mean 'windows.count'"),
        ("+method.seed=5", "method.seed would be ignored"),
        ("+extra=1", "no setting 'extra'"),
        ("experiment=small method.tau_mx=3", "Did you mean 'method.tau_max'"),
        ("method.alpha=interval(0,1)", "needs a sweeper"),
        ("--config-dir nowhere", "nowhere"),
    ],
)
def test_a_typo_fails_before_any_work(cli, tmp_path, overrides, message):
    code, _, err = cli("run", "-m", *overrides.split())
    assert (code, message in err, "Traceback" in err) == (2, True, False)
    assert not list(tmp_path.iterdir())


def test_a_key_that_no_method_uses_is_reported(cli):
    _, _, err = cli("run", "method=pcmciplus", "kernel=gaussian", *TINY)
    assert "warning: kernel has no effect" in err
    code, _, err = cli(
        "run", "method=pcmciplus,window", "-m", "kernel=gaussian,generalized", "name=b", *TINY
    )
    assert (code, "no effect" in err, len(names("b")), len(scores(name="b"))) == (0, False, 3, 3)


def test_hydra_shows_its_configs(cli):
    name = "name=${hydra:runtime.choices.kernel}_${kernel.sigma}"
    shown = yaml.safe_load(cli("run", "--cfg", "job", "kernel=gaussian", name, "--resolve")[1])
    assert shown["name"] == "gaussian_0.25"
    own = yaml.safe_load(cli("run", "--cfg", "hydra", "hydra/launcher=joblib")[1])["hydra"]
    assert own["launcher"]["_target_"].endswith("JoblibLauncher")
    assert "kernel/gaussian" in cli("run", "--info", "defaults", "kernel=gaussian")[1]
    assert "kernel: gaussian, generalized, rectangular\n" in cli("run", "--cfg", "groups")[1]
    out = cli("run", "-m", "kernel=glob(*)", "seeds=range(0,2)", "--cfg", "job")[1]
    assert [(job["kernel"]["name"], job["seeds"]) for job in yaml.safe_load_all(out)] == [
        (kernel, seed) for kernel in ("gaussian", "generalized", "rectangular") for seed in (0, 1)
    ]


def test_a_key_goes_to_the_jobs_of_a_sweep_that_have_it(cli):
    sweep = ["method=window,pcmciplus", "method.tau_max=3"]
    sweep += ["kernel=rectangular,gaussian", "kernel.sigma=0.1,0.2"]
    code, _, err = cli("run", "-m", *sweep, *TINY)
    assert code == 0, err
    settings = {
        run.info.run_name: (run.data.params.get("tau_max"), run.data.params.get("sigma"))
        for run in runs("configuration")[1]
    }
    assert settings == {
        "pcmciplus tau_max=3 on paper days=60": ("3", None),
        "window rectangular exp1 on paper days=60": (None, None),
        "window gaussian exp1 sigma=0.1 on paper days=60": (None, "0.1"),
        "window gaussian exp1 sigma=0.2 on paper days=60": (None, "0.2"),
    }


@pytest.mark.parametrize(
    ("group", "lacking", "having", "key"),
    [("kernel", "rectangular", "gaussian", "sigma"), ("method", "window", "pcmciplus", "tau_max")],
)
def test_an_experiment_is_swept_with_the_key_of_one_option(cli, group, lacking, having, key):
    sweep = ["experiment=small", f"{group}={lacking},{having}", f"{group}.{key}=3"]
    jobs = yaml.safe_load_all(cli("run", "-m", *sweep, "--cfg", "job")[1])
    found = {(job[group]["name"], job[group].get(key)) for job in jobs}
    assert found == {(lacking, None), (having, 3)}


def test_runs_are_named_for_what_was_swept_and_each_job_keeps_its_config(cli):
    sweep = ["-m", *TINY, "noise_ratios=0,1", "resamples=0,2", "hydra.sweep.dir=swept"]
    assert cli("run", *sweep)[0] == 0
    jobs = [(0, 0), (0, 2), (1, 0), (1, 2)]
    assert names() == sorted(
        f"window rectangular exp1 resamples={resamples} on paper days=60 noise_ratios={ratio}"
        for ratio, resamples in jobs
    )
    saved = [read(f"swept/{job}/.hydra/config.yaml") for job in range(4)]
    assert [(config["noise_ratios"], config["resamples"]) for config in saved] == jobs
    assert scores()["noise_ratio"].tolist() == [0, 0, 1, 1]
    assert len(pd.read_csv("swept/scores.csv")) == 4


def test_each_name_gets_its_own_runs(cli):
    assert cli("run", "-m", "kernel=gaussian,rectangular", "name=k_${kernel.name}", *TINY)[0] == 0
    for kernel in ("gaussian", "rectangular"):
        assert names(f"k_{kernel}") == [f"window {kernel} exp1 on paper days=60"]
        assert scores(name=f"k_{kernel}")["kernel"].tolist() == [kernel]


def test_an_experiment_takes_the_key_of_one_of_its_methods_and_keeps_its_figures(cli):
    small = ["experiment=small", "method.tau_max=3", "hydra.run.dir=here", *TINY]
    assert cli("run", *small)[0] == 0
    client, parents = runs("configuration", "small")
    assert {run.data.params["method"]: run.data.params.get("tau_max") for run in parents} == {
        "pcmciplus": "3",
        "window": None,
    }
    assert "method.tau_max=3" in read("here/.hydra/overrides.yaml")
    figures = {"shd", "recall_precision", "lagged", "interarrival", "traces", "kernels", "layouts"}
    for suffix in ("png", "pdf"):
        assert {file.stem for file in Path("outputs/runs/small", suffix).iterdir()} == figures

    assert cli("run", "name=small", *TINY)[0] == 0
    uploaded = [
        {Path(file.path).stem for file in client.list_artifacts(run.info.run_id, "study")}
        for run in runs("configuration", "small")[1]
    ]
    assert uploaded == [{"scores"}, figures, figures]
    assert [file.name for file in Path("outputs/runs/small/png").iterdir()] == ["scores.png"]


def test_a_users_configs_extend_ours(cli):
    write("my/kernel/narrow.yaml", "defaults: [gaussian, _self_]\nsigma: 0.1\n")
    write(
        "my/mine.yaml",
        "defaults: [config, _self_]\nname: n_${hydra:job.config_name}\n"
        "sweeps: [kernel=narrow resamples=0, kernel=narrow resamples=2]\n",
    )
    assert cli("run", "--config-dir", "my", "--config-name", "mine", *TINY)[0] == 0
    assert {run.data.params["sigma"] for run in runs("cell", "n_mine")[1]} == {"0.1"}
    assert names("n_mine") == [
        f"window narrow exp1 resamples={count} on paper days=60" for count in (0, 2)
    ]


def test_the_documented_kernel_test_and_method_run(cli, documented_parts):
    write("my/kernel/triangle.yaml", "_target_: mine.Triangle\npeak: 0.5\n")
    few = ["data.variables=3", "data.graph=[[F1,F2]]", "windows.count=2", *TINY]
    lines = [
        "kernel=triangle",
        "+test._target_=mine.Spearman",
        "+method._target_=mine.NextReading +method.threshold=0.25",
    ]
    code, _, err = cli("run", "--config-dir", "my", f"sweeps={lines}", *few)
    assert code == 0, err
    found = scores()
    assert found[["kernel", "test", "method"]].to_numpy().diagonal().tolist() == [
        "triangle",
        "Spearman",
        "NextReading",
    ]
    assert (found["recall"] == 1).all()
    assert found["auroc"].iloc[2] == 1


@pytest.mark.slow
def test_a_sweeper_minimises_the_objective_through_the_joblib_launcher(command, tmp_path):
    sweeper = ["hydra/sweeper=optuna", "hydra/sweeper/sampler=grid", "hydra.sweeper.n_jobs=1"]
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=swept"]
    done = command("run", "-m", *sweeper, *launcher, "method.alpha=choice(0.2,0.001)", *TINY)
    assert done.returncode == 0, done.stderr
    best, shd = read(tmp_path / "swept/optimization_results.yaml"), scores(tmp_path)["shd"]
    assert best["best_params"] == {"method.alpha": 0.001}
    assert best["best_value"] == shd.min() < shd.max()


@pytest.mark.parametrize(
    ("key", "value", "reported"),
    [("method.alpha", 0.05, "method.alpha"), ("method.tau_max", 3, "++method.tau_max")],
)
def test_a_sweeper_over_methods_takes_their_keys(cli, key, value, reported):
    sweep = ["run", "-m", "hydra/sweeper=optuna", "hydra/sweeper/sampler=grid"]
    sweep += ["hydra.sweep.dir=swept", "method=choice(pcmciplus,window)", f"{key}=choice({value})"]
    code, _, err = cli(*sweep, *TINY)
    assert (code, set(scores()["method"])) == (0, {"pcmciplus", "window"}), err
    assert read("swept/optimization_results.yaml")["best_params"][reported] == value


def test_a_failed_trial_is_left_to_the_sweeper(cli):
    sweep = ["run", "-m", "hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=0", "n_jobs=1"]
    sweep += ["hydra.sweeper.n_trials=4", "hydra.sweeper.n_jobs=4", "hydra.sweep.dir=swept"]
    sweep += ["seeds=0", "noise_ratios=0", "data.days=choice(3,60)"]
    code, _, err = cli(*sweep)
    assert (code, "has no objective" in err, len(scores())) == (1, True, 1)
    assert not Path("swept/optimization_results.yaml").exists()
    cli(*sweep, "hydra.sweeper.max_failure_rate=0.75")
    assert read("swept/optimization_results.yaml")["best_params"] == {"data.days": 60}
