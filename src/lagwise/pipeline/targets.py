"""Objects that a config names by `_target_`."""

import inspect
import logging
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from hydra.utils import get_object, instantiate

from lagwise.errors import InputError


def is_target(setting: Any) -> bool:
    return isinstance(setting, Mapping) and "_target_" in setting


def search_current_folder() -> None:
    """Let a `_target_` name a module here, as `python -m` would. Workers inherit the path."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)


def locate(target: str) -> Any:
    # get_object also logs its error.
    logging.getLogger("hydra.utils").disabled = True
    try:
        return get_object(target)
    except (ImportError, ValueError) as error:
        raise InputError(f"Cannot load {target}: {error.__cause__ or error}") from error


def parameters_of(target: str) -> set[str]:
    located = locate(target)
    try:
        return set(inspect.signature(located).parameters)
    except (TypeError, ValueError):
        return set()


def build(setting: Mapping[str, Any], protocol: type = object) -> Any:
    """The object, which must have the method that `protocol` asks for."""
    search_current_folder()
    try:
        built = instantiate(setting, _convert_="all")
    except HydraException as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        reason = " ".join(str(error.__cause__ or error).split())
        raise InputError(f"Cannot make {setting['_target_']}: {reason}") from error
    if not isinstance(built, protocol):
        [needed] = (name for name in vars(protocol) if not name.startswith("_"))
        raise InputError(
            f"{setting['_target_']} is not a lagwise.{protocol.__name__}: it lacks {needed}()."
        )
    return built
