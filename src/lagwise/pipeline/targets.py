"""Objects that a config names by `_target_`."""

from collections.abc import Mapping
from typing import Any

from hydra.errors import HydraException
from hydra.utils import instantiate

from lagwise.errors import InputError


def is_target(setting: Any) -> bool:
    return isinstance(setting, Mapping) and "_target_" in setting


def build(setting: Mapping[str, Any], protocol: type = object) -> Any:
    """The object, which must have the method that `protocol` asks for."""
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
