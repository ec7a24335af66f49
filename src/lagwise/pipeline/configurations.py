"""The configurations of a Hydra job: its own config, or one for each point of its `sweeps`."""

import shlex
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from itertools import product
from typing import Any

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from lagwise.errors import InputError
from lagwise.pipeline.mistakes import no_such_setting

# The groups whose options do not all have the same keys.
_UNEVEN = ("data", "method", "kernel", "test")


@dataclass(frozen=True)
class Configuration:
    """`settings` are resolved, and `choices` names each group's option.

    `overrides` made it, and `own` are the keys among them that a line of `sweeps` gave.
    `declared` has the keys in the schema of each group that has one.
    """

    settings: dict[str, Any]
    choices: dict[str, str]
    overrides: list[str]
    own: frozenset[str]
    declared: dict[str, set[str]]


def configurations(
    config: DictConfig, hydra: Any, in_sweep: Collection[str] = ()
) -> list[Configuration]:
    """Those of the job with this config, and this config of Hydra's.

    `in_sweep` is what `keys_in_sweep` gives. The job ignores those of them that it does not have.
    """
    given = _literal(hydra.overrides.task)
    if not config.get("sweeps") and not in_sweep:
        with running_as(hydra):
            return [_configuration(config, hydra, last_wins(given), [])]
    points = [own for line in config.get("sweeps") or [""] for own in expand(shlex.split(line))]
    found = []
    for own, fitting in zip(points, _fitting(config, hydra, points, given, in_sweep), strict=True):
        overrides = last_wins([*own, *fitting])
        point, its_hydra = recompose(config, hydra, overrides)
        with running_as(its_hydra):
            found.append(_configuration(point, its_hydra, overrides, own))
    return found


def forced_within_sweeps(overrides: Sequence[str]) -> tuple[list[str], frozenset[str]]:
    """The overrides with `++` before those like method.tau_max=3 whose group is swept; their keys.

    Without it Hydra refuses the whole sweep if one of its jobs lacks the key.
    """
    plain = [one for one in _within_swept_groups(overrides) if one[0] != "+"]
    return [f"++{one}" if one in plain else one for one in overrides], frozenset(map(key_of, plain))


def keys_in_sweep(
    config: DictConfig, hydra: Any, given: Sequence[str], required: Collection[str] = ()
) -> frozenset[str]:
    """The keys given within a swept group that one of its options has. All `required` must be."""
    keys = set(map(key_of, _within_swept_groups(given)))
    [first] = expand(given, every=False)
    bare = [override for override in first if not _is_inner(override)]
    found: set[str] = set()
    for sweep in last_wins(given):
        if asked := {key for key in keys if _group_of(key) == key_of(sweep)}:
            options = []
            for option in expand([sweep]):
                # If Hydra refuses a key for this option, it must do so before the sweep starts.
                recompose(config, hydra, last_wins([*first, *option]))
                options.append(recompose(config, hydra, last_wins([*bare, *option]))[0])
            settable = set().union(*map(_settable, options))
            for key in sorted(asked.intersection(required) - settable):
                raise no_such_setting(key, _of_group(settable, _group_of(key)))
            found |= asked & settable
    return frozenset(found)


def recompose(config: DictConfig, hydra: Any, overrides: Sequence[str]) -> tuple[DictConfig, Any]:
    """The config that other overrides give to the same job, and Hydra's own."""
    everything = [*_literal(hydra.overrides.hydra), *overrides]
    composed = compose(hydra.job.config_name, everything, return_hydra_config=True)
    OmegaConf.copy_cache(config, composed)
    for key in ("job.id", "job.num", "runtime.output_dir"):
        # A job that has not started has none of them yet.
        OmegaConf.update(composed.hydra, key, OmegaConf.select(hydra, key, default=0))
    return composed, composed.hydra


@contextmanager
def running_as(hydra: Any) -> Iterator[None]:
    """Let `${hydra:...}` read this config."""
    current = HydraConfig.instance()
    before = current.cfg
    current.set_config(hydra._get_root())
    try:
        yield
    finally:
        current.cfg = before


def expand(overrides: Sequence[str], every: bool = True) -> list[list[str]]:
    """Each combination of the values that the overrides list, or only the first."""
    choices = []
    for override in _parsed(last_wins(overrides)):
        key = override.get_key_element()
        if not override.is_sweep_override():
            choices.append([str(override.input_line)])
        elif override.is_discrete_sweep():
            choices.append([f"{key}={value}" for value in override.sweep_string_iterator()])
        elif every:
            raise InputError(f"{override.input_line} needs a sweeper, like hydra/sweeper=optuna.")
        else:
            choices.append([f"{key}={override.value().start}"])  # type: ignore[union-attr]
        if not choices[-1]:
            raise InputError(f"{override.input_line} gives no value.")
    return [list(one) for one in product(*(own if every else own[:1] for own in choices))]


def swept_keys(overrides: Sequence[str]) -> frozenset[str]:
    # A parser without a config loader cannot list what a glob matches, but needs no running Hydra.
    parsed = OverridesParser.create().parse_overrides(list(overrides))
    return frozenset(one.key_or_group for one in parsed if one.is_sweep_override())


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def last_wins(overrides: Iterable[str]) -> list[str]:
    return list({key_of(override): override for override in overrides}.values())


def _fitting(
    config: DictConfig,
    hydra: Any,
    points: list[list[str]],
    given: list[str],
    in_sweep: Collection[str],
) -> list[list[str]]:
    """The user's overrides for each point. A key like method.tau_max goes where it exists."""
    inner = list(filter(_is_inner, given))
    if not inner:
        return [given] * len(points)
    others = [override for override in given if override not in inner]
    bare = [recompose(config, hydra, last_wins([*own, *others]))[0] for own in points]
    settable = [_settable(point) for point in bare]
    anywhere = set(in_sweep).union(*settable)
    for override in inner:
        group, _, name = key_of(override).partition(".")
        known = key_of(override) in in_sweep or any(name in list(point[group]) for point in bare)
        if override[0] != "+" and not known:
            raise no_such_setting(key_of(override), _of_group(anywhere, group))
    return [
        [
            f"++{override.lstrip('+')}" if override in inner else override
            for override in given
            if key_of(override) in own or key_of(override) not in anywhere
        ]
        for own in settable
    ]


def _within_swept_groups(overrides: Sequence[str]) -> list[str]:
    swept = swept_keys(overrides)
    return [one for one in overrides if _is_inner(one) and _group_of(one) in swept]


def _is_inner(override: str) -> bool:
    """Whether it sets a key that other options of its group may lack."""
    return _group_of(override) in _UNEVEN and override[0] != "~"


def _group_of(override: str) -> str:
    return key_of(override).rpartition(".")[0]


def _of_group(keys: Iterable[str], group: str) -> list[str]:
    return sorted(key for key in keys if _group_of(key) == group)


def _settable(config: DictConfig) -> set[str]:
    """Every kernel has the keys of all kernels, and leaves those of the others null."""
    return {
        f"{group}.{key}"
        for group in _UNEVEN
        for key, value in _literal(config[group]).items()
        if value is not None or group != "kernel"
    }


def _configuration(
    config: DictConfig, hydra: Any, overrides: list[str], own: list[str]
) -> Configuration:
    keys = [str(key) for key in config if key != "hydra"]
    settings: dict[str, Any] = {}
    for key in keys:
        value = config[key]
        nested = OmegaConf.is_config(value)
        settings[key] = (
            OmegaConf.to_container(value, resolve=True, throw_on_missing=True) if nested else value
        )
    schemas = {key: OmegaConf.get_type(config, key) for key in keys}
    declared = {k: {f.name for f in fields(x)} for k, x in schemas.items() if is_dataclass(x)}
    choices = dict(hydra.runtime.choices)
    return Configuration(settings, choices, overrides, frozenset(map(key_of, own)), declared)


def _parsed(overrides: Sequence[str]) -> list[Override]:
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    return parser.parse_overrides(list(overrides))


def _literal(node: Any) -> Any:
    return OmegaConf.to_container(node, resolve=False)
