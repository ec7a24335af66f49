"""The fitted model inside a result, in the types of JSON until a question needs it."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from lagwise.errors import InputError

if TYPE_CHECKING:
    from lagwise.model.model import Model


class StoredModel:
    def __init__(self, content: dict[str, Any] | None = None) -> None:
        self.content = content
        self._model: Model | None = None

    @classmethod
    def of(cls, model: "Model") -> "StoredModel":
        stored = cls(_in_json(asdict(model)))
        stored._model = model
        return stored

    def get(self, method: str) -> "Model":
        """`method` is the one that made the result."""
        if self._model is None:
            self._model = self._parsed(method)
        return self._model

    def _parsed(self, method: str) -> "Model":
        from pydantic import TypeAdapter, ValidationError

        from lagwise.model.model import Model

        if not self.content:
            why = (
                "an earlier lagwise stored it" if method == "auto" else f"its method is {method!r}"
            )
            raise InputError(
                f"This result holds no fitted equations, since {why}. Run it again with the "
                "default method, or fit its graph: lagwise.fit(data, result), or "
                "lagwise discover FILE --graph edges.csv."
            )
        try:
            return TypeAdapter(Model).validate_python(self.content)
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"]))
            raise InputError(f"The model in this result is damaged, at {place}.") from error


def _in_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _in_json(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_in_json(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value
