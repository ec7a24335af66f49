"""The Hydra application: its task, and the callback that checks all jobs before the first."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import ConfigCompositionException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from lagwise.errors import InputError, progress, unknown, warn
from lagwise.files import atomic
from lagwise.pipeline import schema
from lagwise.pipeline.configurations import (
    Configuration,
    configurations,
    expand,
    forced_within_sweeps,
    key_of,
    keys_in_sweep,
    recompose,
    running_as,
    swept_keys,
)
from lagwise.pipeline.datasets import generator_of
from lagwise.pipeline.mistakes import CONFIG_ERRORS, explained
from lagwise.pipeline.scores import metric_columns
from lagwise.pipeline.study import check_all, make_studies
from lagwise.pipeline.targets import search_current_folder

if TYPE_CHECKING:
    from lagwise.pipeline.ledger import Ledger


@dataclass
class Launch:
    """What the jobs of one command share. `Preflight` fills it in, and each job gets a copy.

    With `show`, the configurations are printed and not run. `folder` is Hydra's for the command,
    and `optimising` says that its sweeper wants each job's objective. `required` are the keys that
    some option of a swept group must have, and `in_sweep` is what `keys_in_sweep` gives.
    """

    show: bool = False
    ledger: "Ledger | None" = None
    folder: Path = Path()
    swept: frozenset[str] = field(default_factory=frozenset)
    optimising: bool = False
    required: frozenset[str] = frozenset()
    in_sweep: frozenset[str] = frozenset()


class _Stop(BaseException):
    """Carries an error out of a callback, where Hydra would turn an `Exception` into a warning."""


_current: ContextVar[tuple[Launch, ExitStack]] = ContextVar("launch")


def run_hydra(
    overrides: Sequence[str], flags: Sequence[str], launch: Launch, resources: ExitStack
) -> None:
    """Hand the command line to Hydra. `resources` keeps the ledger open for the caller."""
    schema.register()
    search_current_folder()
    _current.set((launch, resources))

    @hydra.main(config_path=str(schema.CONF), config_name="config", version_base="1.3")
    def task(config: DictConfig) -> float | None:
        return run_job(launch, config)

    def start(given: Sequence[str]) -> None:
        with _lent_to_hydra([*given, *flags]), _progress_apart():
            try:
                task()
            except _Stop as stop:
                raise stop.args[0] from stop.args[0].__cause__

    # Hydra and its sweepers raise ValueError for flags and values that do not go together.
    expected = () if os.environ.get("HYDRA_FULL_ERROR") == "1" else (*CONFIG_ERRORS, ValueError)
    try:
        forced, launch.required = forced_within_sweeps(overrides)
        try:
            start(overrides)
        except ConfigCompositionException as error:
            # The `++` would show in Hydra's folder names and in a sweeper's results, so it is
            # added only once a job has been refused, which happens before any work.
            if launch.ledger or getattr(error.__cause__, "full_key", None) not in launch.required:
                raise
            start(forced)
    except InputError:
        raise
    except expected as error:
        raise explained(error) from error


def run_job(launch: Launch, config: DictConfig) -> float | None:
    """Run one job, and give its sweeper the mean of the objective over its cells."""
    from lagwise.pipeline.records import scores_of
    from lagwise.pipeline.sweep import sweep

    if launch.ledger is None:
        raise InputError("Your primary config must extend ours: defaults: [config, _self_]")
    own = HydraConfig.get()
    folder, number = Path(own.runtime.output_dir), OmegaConf.select(own, "job.num", default=0)  # type: ignore[arg-type]
    with chdir(own.runtime.cwd), _progress_apart():
        found = configurations(config, own, launch.in_sweep)
        with atomic(folder / "configurations.yaml") as scratch:
            scratch.write_text(_as_yaml(found), encoding="utf-8")
        records = [
            record
            for study in make_studies(found, launch.swept)
            for record in sweep(study, generator_of(study["datasets"]), launch.ledger, number)
        ]
    if len(scores := scores_of(records)):
        with atomic(folder / "scores.csv") as scratch:
            scores.to_csv(scratch, index=False)
    if not launch.optimising:
        return None
    if any(record.failures() for record in records):
        # The sweeper decides whether to go on. An OSError ends the command with exit code 1.
        raise ChildProcessError("A job has no objective, since one of its cells failed.")
    if config.objective not in metric_columns(scores):
        raise unknown("objective", config.objective, metric_columns(scores))
    return float(scores[config.objective].mean())


class Preflight(Callback):
    """Compose and check every job, so that a typo fails before anything is run or written."""

    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        self._start(config, multirun=False)

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        self._start(config, multirun=True)

    def _start(self, config: DictConfig, multirun: bool) -> None:
        try:
            _prepare(*_current.get(), config, multirun)
        except Exception as error:
            raise _Stop(error) from None


def _prepare(launch: Launch, resources: ExitStack, config: DictConfig, multirun: bool) -> None:
    own: Any = OmegaConf.to_container(config.hydra, resolve=False)
    given = own["overrides"]["task"]
    if multirun:
        listed = own["sweeper"].get("params") or {}
        given = [f"{key}={values}" for key, values in listed.items()] + given
        launch.optimising = not own["sweeper"]["_target_"].endswith(".BasicSweeper")
    launch.swept = swept_keys(given)
    launch.in_sweep = keys_in_sweep(config, config.hydra, given, launch.required)
    # Other sweepers choose their jobs as they go.
    jobs = [recompose(config, config.hydra, job) for job in expand(given, not launch.optimising)]
    found = [one for job in jobs for one in configurations(*job, launch.in_sweep)]
    if launch.show:
        print(_as_yaml(found), end="")
        raise SystemExit(0)
    studies, keys = make_studies(found, launch.swept), list(map(key_of, given))
    check_all(found, studies, keys)
    if "objective" in keys and not launch.optimising:
        warn("objective has no effect without -m and a sweeper, like hydra/sweeper=optuna.")
    if own["job"]["chdir"]:
        warn("hydra.job.chdir has no effect. Paths stay relative to the folder that you start in.")
    with running_as(config.hydra):
        launch.folder = Path(str(config.hydra["sweep" if multirun else "run"].dir))

    from lagwise.pipeline.ledger import open_ledger
    from lagwise.pipeline.store import connect

    for name in dict.fromkeys(study["name"] for study in studies if not launch.optimising):
        connect(name)
    launch.ledger = resources.enter_context(open_ledger())


def _as_yaml(found: Sequence[Configuration]) -> str:
    return yaml.safe_dump_all([one.settings for one in found], sort_keys=False)


@contextmanager
def _lent_to_hydra(arguments: Sequence[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, prints errors unless told to raise them, and sets the root logger."""
    root = logging.getLogger()
    argv, handlers, level = sys.argv, root.handlers[:], root.level
    full_error = os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["lagwise run", *arguments], "1"
    try:
        yield
    finally:
        for handler in set(root.handlers) - set(handlers):
            handler.close()
        sys.argv, root.handlers = argv, handlers
        root.setLevel(level)
        del os.environ["HYDRA_FULL_ERROR"]
        os.environ.update({} if full_error is None else {"HYDRA_FULL_ERROR": full_error})


@contextmanager
def _progress_apart() -> Iterator[None]:
    """Progress has its own display, and would flood Hydra's log."""
    before, progress.propagate = progress.propagate, False
    try:
        yield
    finally:
        progress.propagate = before
