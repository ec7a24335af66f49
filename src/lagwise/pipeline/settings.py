"""What a configuration's keys mean. Each one reaches the method, or is refused or reported."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from lagwise.errors import InputError, unknown
from lagwise.knowledge import load_knowledge
from lagwise.pipeline import schema, tasks
from lagwise.pipeline.arms import PROTOCOLS, Arm
from lagwise.pipeline.configurations import Configuration, key_of
from lagwise.pipeline.mistakes import no_such_setting
from lagwise.pipeline.targets import build, is_target, parameters_of

_OPTIONS = ("knowledge", "resamples", "period", "period_step", "regime")
_WINDOWED = ("window", "lpcmci")
# Options of `discover` that other keys set.
_SET_ELSEWHERE = {*_OPTIONS, "method", "test", "max_samples", "windows", "kernel", "sigma", "shape"}
_SET_ELSEWHERE |= {"seed", "n_jobs", "cluster"}


def arm_of(one: Configuration) -> Arm:
    config = one.settings
    _check_keys(config, "", schema.Config)
    for group in ("data", *PROTOCOLS):
        if not isinstance(config[group], Mapping):
            raise InputError(f"{group} is a group of settings; got {config[group]!r}.")
    if not is_target(config["data"]):
        raise InputError("data must extend one of our options, like paper or file.")
    _check_data(config["data"])
    _check_keys(config["windows"], "windows.", schema.Layout)
    method, kernel, test = (_part(one, group) for group in ("method", "kernel", "test"))
    _check_task(config["task"], method["method"])
    if is_target(method["method"]):
        return Arm(method)
    options = method | test | {key: config[key] for key in _OPTIONS}
    options["knowledge"] = load_knowledge(config["knowledge"]) or None
    layout, in_gaps = dict(config["windows"]), False
    if options["method"] in _WINDOWED:
        bounds, in_gaps = layout.pop("bounds"), layout.pop("in_gaps")
        options |= {"windows": bounds or layout, **kernel}
    stated = {key: value for key, value in options.items() if value is not None}
    arm = Arm(stated, in_gaps, config["task"])
    arm.check()
    return arm


def groups_of(one: Configuration) -> dict[str, str]:
    """The option of each group that the method uses. A `_target_` added to ours gives its name."""
    used = ["method", "test"] + ["kernel", "windows"] * _takes_windows(one.settings)
    added = {key_of(override) for override in one.overrides}
    return {
        group: one.settings[group]["_target_"].rpartition(".")[2]
        if f"{group}._target_" in added
        else one.choices[group]
        for group in used
    }


def why_unused(one: Configuration, key: str) -> str | None:
    config, group = one.settings, key.partition(".")[0]
    if group in ("kernel", "windows") and not _takes_windows(config):
        return f"only the methods {' and '.join(_WINDOWED)} take windows"
    if group in ("test", *_OPTIONS) and is_target(config["method"]):
        return "a method named by _target_ gets only its own settings"
    if key.removeprefix("windows.") in ("width", "stride", "offset", "count"):
        return config["windows"]["bounds"] and "windows.bounds takes the place of the layout"
    return "cluster takes its place" if key == "n_jobs" and config["cluster"] else None


def _takes_windows(config: Mapping[str, Any]) -> bool:
    return not is_target(config["method"]) and config["method"].get("name") in _WINDOWED


def _part(one: Configuration, group: str) -> dict[str, Any]:
    """The options from the group method, kernel or test."""
    given = dict(one.settings[group])
    if is_target(given):
        ours = {"max_samples": given.pop("max_samples", None)} if group == "test" else {}
        return {group: _arguments(one, group, given), **ours}
    if "name" not in given:
        raise InputError(f"{group} needs a name or a _target_; it has {', '.join(given)}.")
    if group != "method":
        hint = f" To give it to a class, name that in {group}._target_."
        _check_keys(given, f"{group}.", schema.PARTS[group], needed=False, hint=hint)
    elif misplaced := given.keys() & _SET_ELSEWHERE:
        raise InputError(
            f"method.{min(misplaced)} would be ignored. See where it is set with: --cfg job"
        )
    return {group: given.pop("name"), **given}


def _arguments(one: Configuration, group: str, given: dict[str, Any]) -> dict[str, Any]:
    """A `_target_` laid over one of our options gets, of that option's keys, those it takes."""
    left_over = one.declared.get(group, set()) - {
        key_of(override).removeprefix(f"{group}.") for override in one.overrides
    }
    taken: Collection[str] = parameters_of(given["_target_"]) - {"name"}
    arguments = {
        key: value
        for key, value in given.items()
        if key not in left_over or (key in taken and value is not None)
    }
    build(arguments, PROTOCOLS[group])
    return arguments


def _check_task(task: str, method: Any) -> None:
    if task == "graph":
        if method == "largest_z":
            raise InputError("method=largest_z finds no graph. It needs task=incidents.")
    elif task not in tasks.METHODS:
        raise unknown("task", task, ["graph", *tasks.METHODS])
    elif method not in tasks.METHODS[task]:
        raise InputError(f"task={task} needs one of the methods {', '.join(tasks.METHODS[task])}.")


def _check_data(data: Mapping[str, Any]) -> None:
    """A user's own class may take any key, but ours do not. Keys like `_target_` are Hydra's."""
    if data["_target_"].startswith("lagwise."):
        known = sorted(parameters_of(data["_target_"]))
        if strangers := [key for key in data if key not in known and not key.startswith("_")]:
            raise no_such_setting(f"data.{strangers[0]}", [f"data.{key}" for key in known])


def _check_keys(
    given: Mapping[str, Any], prefix: str, kind: type, needed: bool = True, hint: str = ""
) -> None:
    known = [field.name for field in fields(kind)]
    if strangers := given.keys() - set(known):
        error = unknown("setting", f"{prefix}{min(strangers)}", [prefix + key for key in known])
        raise InputError(f"{error}{hint}")
    if needed and (absent := set(known) - given.keys()):
        raise InputError(f"The setting {prefix}{min(absent)} is needed, and cannot be removed.")
