"""From configurations to studies: plain data that says all there is to run."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import Any

from lagwise.errors import InputError, unknown, warn
from lagwise.pipeline import settings
from lagwise.pipeline.arms import Arm
from lagwise.pipeline.case_files import ForecastFile
from lagwise.pipeline.configurations import Configuration, key_of
from lagwise.pipeline.targets import build

_FIGURES = ("scores", "paper", "benchmark", "scoreboard")
_SHARED = ("name", "figures", "n_jobs", "cluster")
_GRID = ("seeds", "noise_ratios")
_FOLDERS = (".UserFolder", ".CaseFolder", ".ForecastFolder")
_GROUPS = ("method", "kernel", "windows", "test")

Study = dict[str, Any]


def make_studies(
    configurations: Sequence[Configuration], swept: Collection[str], unnamed: Collection[str] = ()
) -> list[Study]:
    """Configurations that share a name, figures and resources make one study.

    Its `datasets` and `runs` are keyed by label. A run names its data set, so that the data can
    stay when only a method changes. A label tells the options chosen, the settings given within
    them and the keys `swept`, but never the keys in `unnamed`.
    """
    studies: dict[tuple[Any, ...], Study] = {}
    given = {override for one in configurations for override in one.overrides}
    varied = {key for key in _GRID if sum(key_of(override) == key for override in given) > 1}
    for one in configurations:
        arm, shared = settings.arm_of(one), _shared(one.settings)
        study = studies.setdefault(tuple(shared.values()), shared | {"datasets": {}, "runs": {}})
        groups = settings.groups_of(one)
        shown = [o.lstrip("+") for o in one.overrides if key_of(o) not in unnamed]
        named = {*swept, *one.own} - {"name", "data", *_GROUPS, *_GRID}
        words = [groups[group] for group in _GROUPS if groups.get(group, "linear") != "linear"]
        words += _details(shown, [group for group in _GROUPS if group in groups])
        words += [o for o in shown if key_of(o) in named and not _in_group(o, ("data", *_GROUPS))]
        grid = [o for o in shown if key_of(o) in _GRID and key_of(o) in {*swept, *varied}]
        sources = {one.choices["data"]: one.settings["data"]}
        details = _details(shown, ["data"])
        if one.settings["data"]["_target_"].endswith(_FOLDERS):
            sources = build(one.settings["data"]).sources()
            # A simulation always has a graph to give: from each input to each output. So has a
            # forecast, whose settings name no file for it.
            if arm.is_told and arm.task != "simulation":
                sources = {k: x for k, x in sources.items() if "causes" in x or x["truth"]}
            details = _details([o for o in shown if key_of(o) in swept], ["data"])
        for name, source in sources.items():
            dataset = {"source": source, **_grid(one.settings)}
            data = _add(study["datasets"], " ".join([name, *details, *grid]), dataset)
            run = {"data": data, "groups": {"data": name} | groups, **vars(arm)}
            _add(study["runs"], f"{' '.join(words)} on {data}", run)
    return list(studies.values())


def check_all(
    configurations: Sequence[Configuration], studies: Sequence[Study], keys: Collection[str]
) -> None:
    """Try each data set, and warn of those among the user's `keys` that nothing uses."""
    uses: dict[str, tuple[Any, list[Arm]]] = {}
    for study in studies:
        for run in study["runs"].values():
            dataset = study["datasets"][run["data"]]
            arms = uses.setdefault(repr(dataset), (dataset, []))[1]
            arms.append(Arm(run["options"], run["in_gaps"], run["task"]))
    if not uses:
        raise InputError("No folder is chosen, or none has the true graph that method=given needs.")
    # The run itself gives the warnings about the data.
    with warnings.catch_warnings(action="ignore"):
        for dataset, arms in uses.values():
            source = build(dataset["source"])
            data = source.generate(dataset["seeds"][0], max(dataset["noise_ratios"]))
            for arm in arms:
                try:
                    arm.view(data)
                except InputError as error:
                    if not isinstance(source, ForecastFile):
                        raise
                    raise InputError(f"{source.path}: {error}") from error
    for key in keys:
        reasons = [settings.why_unused(one, key) for one in configurations]
        if all(reasons):
            warn(f"{key} has no effect, since {reasons[0]}.")


def _shared(config: Mapping[str, Any]) -> dict[str, Any]:
    if config["figures"] not in _FIGURES:
        raise unknown("set of figures", config["figures"], _FIGURES)
    if not config["n_jobs"]:
        raise InputError("n_jobs must be a count, -1 for all cores, or -2 for all but one; got 0.")
    if not config["name"].strip(". ") or "/" in config["name"]:
        raise InputError(f"name must be a word that can name a folder; got {config['name']!r}.")
    shared = {key: config[key] for key in _SHARED}
    # The other sets of figures show the scores of a graph.
    return shared if config["task"] == "graph" else shared | {"figures": "scoreboard"}


def _grid(config: Mapping[str, Any]) -> dict[str, list[Any]]:
    """One number stands for a list of it, so that a sweep can go over seeds or noise ratios."""
    grid = {}
    for key, kind in zip(_GRID, (int, float), strict=True):
        given = config[key] if isinstance(config[key], list) else [config[key]]
        try:
            numbers = [kind(str(number)) for number in given]
        except ValueError:
            numbers = []
        if not numbers or not all(0 <= number < float("inf") for number in numbers):
            raise InputError(
                f"{key} needs one or more {'whole ' * (kind is int)}numbers, none below 0; got "
                f"{config[key]}."
            )
        grid[key] = list(dict.fromkeys(numbers))
    return grid


def _in_group(override: str, groups: Sequence[str]) -> bool:
    group, dot, _ = key_of(override).partition(".")
    return bool(dot) and group in groups


def _details(overrides: Sequence[str], groups: Sequence[str]) -> list[str]:
    details = [o.partition(".")[2] for o in overrides if _in_group(o, groups) and o[0] != "~"]
    return [detail for detail in details if key_of(detail) != "_target_"]


def _add(entries: dict[str, Any], label: str, entry: Any) -> str:
    """Add the entry under a label that is free, unless it is there already."""
    for known, other in entries.items():
        if other == entry:
            return known
    free = next(name for n in count(1) if (name := label + f" ({n})" * (n > 1)) not in entries)
    entries[free] = entry
    return free
