"""From Hydra overrides to a study: plain data that says all there is to run."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lagwise.errors import InputError, unknown
from lagwise.knowledge import load_knowledge
from lagwise.pipeline import schema
from lagwise.pipeline.arms import Arm
from lagwise.pipeline.targets import build, is_target

_PACKAGE = Path(__file__).parents[1]
# A wheel carries its own copy of conf/, and a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"

_FIGURES = ("scores", "paper", "benchmark", "scoreboard")
_SHARED = ("name", "figures", "n_jobs", "cluster")

Study = dict[str, Any]


def compose_all(overrides: Sequence[str], multirun: bool) -> list[tuple[list[str], dict[str, Any]]]:
    """Each configuration of the sweep and of the experiment, with the overrides that made it."""
    schema.register()
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            outer = _expand(overrides)
            if len(outer) > 1 and not multirun:
                raise InputError("The overrides list several values. Add -m to sweep over them.")
            configurations = []
            for given in outer:
                for line in compose("config", given).sweeps or [""]:
                    for own in _expand(shlex.split(line)):
                        # The user's overrides come last, so that they win.
                        merged = list({_key(o): o for o in (*own, *given)}.values())
                        config = compose("config", merged, return_hydra_config=True)
                        configurations.append((merged, _resolved(config)))
            return configurations
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_explained(error)) from error


def make_study(overrides: Sequence[str], multirun: bool) -> Study:
    """Compose and check everything, so that a typo fails before any work starts.

    `datasets` and `runs` are keyed by label. A run names its data set, so that the data can stay
    when only a method changes.
    """
    configurations = compose_all(overrides, multirun)
    study: Study = {key: configurations[0][1][key] for key in _SHARED} | {
        "datasets": {},
        "runs": {},
    }
    if study["figures"] not in _FIGURES:
        raise unknown("set of figures", study["figures"], _FIGURES)
    if not study["n_jobs"] or not study["name"].strip(". ") or "/" in study["name"]:
        raise InputError("n_jobs must be a count or -1, and name a word that can name a folder.")
    for given, config in configurations:
        chosen, arm = config.pop("chosen"), _arm(config)
        arm.check()
        groups = {group: chosen[group] for group in ("method", "test")}
        if "windows" in arm.options:
            groups |= {"kernel": chosen["kernel"], "windows": chosen["windows"]}
        words = [groups.get(key, "linear") for key in ("method", "kernel", "windows", "test")]
        details = ("method.", "test.", *(("kernel.", "windows.") if "kernel" in groups else ()))
        method = _label([word for word in words if word != "linear"], given, details)
        sources = {chosen["data"]: config["data"]}
        if folder := config["data"]["_target_"].endswith(".UserFolder"):
            sources = build(config["data"]).sources()
        for name, source in sources.items():
            label = name if folder else _label([name], given, ("data.",))
            data = _add(study["datasets"], label, {"source": source, **_grid(config)})
            run = {"data": data, "groups": {"data": name} | groups, **vars(arm)}
            _add(study["runs"], f"{method} on {data}", run)
    for dataset in study["datasets"].values():
        source_of(dataset).generate(dataset["seeds"][0], max(dataset["noise_ratios"]))
    return study


def source_of(dataset: Mapping[str, Any]) -> Any:
    """The object whose `generate(seed, noise_ratio)` gives the data."""
    return build(dataset["source"])


def _expand(overrides: Sequence[str]) -> list[list[str]]:
    parsed = OverridesParser.create().parse_overrides(list(overrides))
    return [list(one) for batch in BasicSweeper.split_arguments(parsed, None) for one in batch]


def _key(override: str) -> str:
    return override.partition("=")[0]


def _resolved(config: DictConfig) -> dict[str, Any]:
    settings = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    values: Any = OmegaConf.to_container(settings, resolve=True, throw_on_missing=True)
    if strangers := values.keys() - {field.name for field in fields(schema.Config)}:
        raise unknown("setting", min(strangers), [field.name for field in fields(schema.Config)])
    return dict(values, chosen=dict(config.hydra.runtime.choices))


def _explained(error: BaseException) -> str:
    """Hydra's message and its cause, without the search path and other internals."""
    text = f"{error}\n{error.__cause__ or ''}".split("Config search path")[0]
    noise = ("object_type=", "reference_type=", "To append", "See https")
    lines = [line.strip() for line in text.splitlines()]
    kept = [x for x in lines if x and not x.startswith(noise) and not x.endswith("_schema")]
    return " ".join(kept) + " Write a list in brackets, like [0]." * ("ListConfig" in text)


def _arm(config: Mapping[str, Any]) -> Arm:
    if is_target(config["method"]):
        return Arm({"method": config["method"]})
    options = dict(config["method"])
    options |= {"method": options.pop("name"), "test": config["test"]["name"]}
    options["max_samples"] = config["test"]["max_samples"]
    options["knowledge"] = load_knowledge(config["knowledge"]) or None
    options |= {key: config[key] for key in ("resamples", "period", "period_step", "regime")}
    layout, kernel, in_gaps = dict(config["windows"]), dict(config["kernel"]), False
    if options["method"] in ("window", "lpcmci"):
        bounds, in_gaps = layout.pop("bounds"), layout.pop("in_gaps")
        options |= {"windows": bounds or layout, "kernel": kernel.pop("name"), **kernel}
    return Arm({key: value for key, value in options.items() if value is not None}, in_gaps)


def _grid(config: Mapping[str, Any]) -> dict[str, list[Any]]:
    for key in ("seeds", "noise_ratios"):
        if not config[key] or min(config[key]) < 0:
            raise InputError(f"{key} needs one or more numbers, none below 0; got {config[key]}.")
    return {key: list(dict.fromkeys(config[key])) for key in ("seeds", "noise_ratios")}


def _label(words: list[str], overrides: Sequence[str], prefixes: tuple[str, ...]) -> str:
    details = [o.partition(".")[2] for o in overrides if o.startswith(prefixes)]
    return " ".join([*words, *details])


def _add(entries: dict[str, Any], label: str, entry: Any) -> str:
    """Add the entry under a label that is free, unless it is there already."""
    for known, other in entries.items():
        if other == entry:
            return known
    free = next(name for n in count(1) if (name := label + f" ({n})" * (n > 1)) not in entries)
    entries[free] = entry
    return free
