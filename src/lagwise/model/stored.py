"""A model in the types of JSON, and back.

The layout has a number of its own. A change to the fields of `schema.py`, or of a class that it
holds, needs a new number and one more step in `_UPGRADES`.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from lagwise.errors import InputError
from lagwise.model.checks import damaged_place
from lagwise.model.schema import Model
from lagwise.reading.precedent import from_roles

SCHEMA = 6

Content = dict[str, Any]


def to_json(model: Model) -> Content:
    return {"schema": SCHEMA, **_plain(model)}


def from_json(content: Content) -> Model:
    from pydantic import TypeAdapter, ValidationError

    schema = content.get("schema", 1)
    if schema not in range(1, SCHEMA + 1):
        raise InputError(
            f"The model in this result has schema {schema!r}, and this lagwise reads up to "
            f"{SCHEMA}. Upgrade lagwise."
        )
    try:
        for upgrade in _UPGRADES[schema - 1 :]:
            content = upgrade(content)
        model = TypeAdapter(Model).validate_python(content)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"The model in this result is damaged, at {place}.") from error
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The model in this result is damaged ({error!r}).") from error
    from_roles(model.roles)
    if damaged := damaged_place(model):
        raise InputError(f"The model in this result is damaged, at {damaged}.")
    return model


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if -np.inf < value < np.inf else str(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return value.item() if isinstance(value, np.generic) else value


def _from_1(model: Content) -> Content:
    """Schema 1 had two forms of a response, and took slopes halfway to the ends of a range."""
    members = []
    for member in model["members"]:
        low, mean, high = member["low"], member["mean"], member["high"]
        member = member | {"quantiles": [low, (low + mean) / 2, mean, (mean + high) / 2, high]}
        if equation := member["equation"]:
            pairs = zip(equation["responses"], equation["doubts"], strict=True)
            member["equation"] = equation | {
                "calendar": equation["calendar"]["trend"],
                "estimates": [
                    {"response": _response_1(one), "doubt": doubt} for one, doubt in pairs
                ],
            }
        members.append(member)
    return model | {"members": members}


def _response_1(old: Content) -> Content:
    source = old["source"]
    if "effects" in old:
        shape = {"form": "windows", "ends": old["delays"], "effects": old["effects"]}
        return {"source": source, "curve": {"centre": old["centre"]}, "shape": shape}
    factors = [
        {"variable": source, "centre": old["curve"]["centre"]},
        {"variable": old["factor"], "centre": old["factor_mean"]},
    ]
    return {
        "source": source,
        "curve": old["curve"] | {"hampel": old["curve"]["despike"]},
        "shape": {"form": "lags"} | {key: old[key] for key in ("delay", "spans", "weights")},
        "factors": [] if old["factor"] is None else factors,
    }


def _as_it_is(model: Content) -> Content:
    """Schemas 3 to 6 only add fields. With their defaults, a model answers as it did."""
    return model


_UPGRADES: list[Callable[[Content], Content]] = [_from_1, *[_as_it_is] * 4]
