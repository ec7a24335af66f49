"""The configurations of a Hydra job: its own config, or one for each point of its `sweeps`."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from itertools import product
from pathlib import Path
from typing import Any

import yaml
from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lagwise.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]
# A wheel carries its own copy of conf/, and a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)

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


def configurations(config: DictConfig, hydra: Any) -> list[Configuration]:
    """Those of the job with this config, and this config of Hydra's."""
    given = _literal(hydra.overrides.task)
    if not config.get("sweeps"):
        with running_as(hydra):
            return [_configuration(config, hydra, given, [])]
    points = [own for line in config.sweeps for own in expand(shlex.split(line))]
    found = []
    for own, fitting in zip(points, _fitting(config, hydra, points, given), strict=True):
        overrides = last_wins([*own, *fitting])
        point, its_hydra = recompose(config, hydra, overrides)
        with running_as(its_hydra):
            found.append(_configuration(point, its_hydra, overrides, own))
    return found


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
    return frozenset(o.key_or_group for o in _parsed(overrides) if o.is_sweep_override())


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def last_wins(overrides: Iterable[str]) -> list[str]:
    return list({key_of(override): override for override in overrides}.values())


def explained(error: BaseException) -> InputError:
    """Hydra's message and its cause, without the search path and other internals."""
    text = f"{error}\n{error.__cause__ or ''}".split("Config search path")[0]
    noise = ("object_type=", "reference_type=", "To append", "See https")
    lines = [line.strip() for line in text.splitlines()]
    kept = [x for x in lines if x and not x.startswith(noise) and not x.endswith("_schema")]
    hints = {
        "ListConfig": "Write a list in brackets, like [0].",
        "find 'hydra/sweeper/optuna'": "Install lagwise with its extra 'optuna'.",
    }
    return InputError(" ".join(kept + [hint for sign, hint in hints.items() if sign in text]))


def _fitting(
    config: DictConfig, hydra: Any, points: list[list[str]], given: list[str]
) -> list[list[str]]:
    """The user's overrides for each point. A key like method.tau_max goes where it exists."""
    inner = [o for o in given if key_of(o).rpartition(".")[0] in _UNEVEN and o[0] != "~"]
    if not inner:
        return [given] * len(points)
    others = [override for override in given if override not in inner]
    bare = [recompose(config, hydra, last_wins([*own, *others]))[0] for own in points]
    settable = [_settable(point) for point in bare]
    anywhere = set().union(*settable)
    for override in inner:
        group, _, name = key_of(override).partition(".")
        if override[0] != "+" and not any(name in list(point[group]) for point in bare):
            known = sorted(key for key in anywhere if key.startswith(f"{group}."))
            raise unknown("setting", key_of(override), known)
    return [
        [
            f"++{override.lstrip('+')}" if override in inner else override
            for override in given
            if key_of(override) in own or key_of(override) not in anywhere
        ]
        for own in settable
    ]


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
