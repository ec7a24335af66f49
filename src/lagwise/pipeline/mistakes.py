"""Hydra's errors, in words that say what to write instead."""

from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import yaml
from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from lagwise.errors import InputError, unknown
from lagwise.pipeline.schema import CONF

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)


def explained(error: BaseException) -> InputError:
    """A misspelt name gets a suggestion, and any other message loses Hydra's internals."""
    cause = error.__cause__
    if isinstance(cause, ConfigAttributeError | ConfigKeyError) and is_dataclass(cause.object_type):
        key = str(cause.full_key)
        prefix = key.removesuffix(str(cause.key))
        known = [prefix + field.name for field in fields(cause.object_type)]
        return no_such_setting(key, known if prefix else [*known, "experiment"])
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        # A sweeper that is not installed is no typo.
        if not group.startswith("hydra"):
            return unknown(group, name, error.options)
    text = f"{error}\n{cause or ''}".split("Config search path")[0]
    noise = ("object_type=", "reference_type=", "To append", "See https")
    lines = [line.strip() for line in text.splitlines()]
    kept = [x for x in lines if x and not x.startswith(noise) and not x.endswith("_schema")]
    hints = {
        "ListConfig": "Write a list in brackets, like [0].",
        "find 'hydra/sweeper/optuna'": "Install lagwise with its extra 'optuna'.",
    }
    return InputError(" ".join(kept + [hint for sign, hint in hints.items() if sign in text]))


def no_such_setting(key: str, known: Iterable[str]) -> InputError:
    """Name an option that has the key, or else the nearest of the `known` keys."""
    group, _, name = key.partition(".")
    owners = [
        f"{group}={file.stem}"
        for file in sorted((CONF / group).glob("*.yaml"))
        if name in _keys_in(file.read_text(encoding="utf-8"), group)
    ]
    if owners:
        return InputError(
            f"The {group} that you chose has no setting {key}. Leave it out, or choose one that "
            f"has it, like {' or '.join(owners[:3])}."
        )
    return unknown("setting", key, [one for one in known if not one.endswith("._target_")])


def _keys_in(option: str, group: str) -> set[str]:
    """An option that also sets keys outside its group has its own under the group's name."""
    content: Any = yaml.safe_load(option) or {}
    return set(content.get(group, content)) - {"defaults"}
