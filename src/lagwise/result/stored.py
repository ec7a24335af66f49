"""The fitted model inside a result, in the types of JSON until a question needs it."""

from typing import TYPE_CHECKING, Any

from lagwise.errors import InputError

if TYPE_CHECKING:
    from lagwise.model.schema import Model


class StoredModel:
    """Holds what was loaded or what was fitted, and makes the other when it is first needed."""

    def __init__(self, content: dict[str, Any] | None = None, model: "Model | None" = None) -> None:
        self._content, self._model = content, model

    def __bool__(self) -> bool:
        return bool(self._content or self._model)

    @property
    def content(self) -> dict[str, Any] | None:
        if self._content is None and self._model:
            from lagwise.model.stored import to_json

            self._content = to_json(self._model)
        return self._content

    def get(self, method: str) -> "Model":
        """`method` is the one that made the result."""
        from lagwise.model.stored import from_json

        if self._model is None:
            if not self._content:
                why = (
                    "an earlier lagwise stored it"
                    if method == "auto"
                    else f"its method is {method!r}"
                )
                raise InputError(
                    f"This result holds no fitted equations, since {why}. Run it again with the "
                    "default method, or fit its graph: lagwise.fit(data, result), or "
                    "lagwise discover FILE --graph edges.csv."
                )
            self._model = from_json(self._content)
        return self._model
