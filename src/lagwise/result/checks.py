"""Whether the parts of a stored result fit each other, as they may not after an edit by hand.

A layout is a type; a list of one layout, for any number of such items; a tuple, for just those
items; or a dict of layouts by key. There `str` stands for every key, and "key?" for one that may be
missing or null. The model's equations are checked when they are first needed.
"""

from collections.abc import Iterable
from typing import Any

from lagwise.options import CHOICES, KINDS
from lagwise.result.caveats import MARKS
from lagwise.result.grades import MEANINGS
from lagwise.result.tables import COLUMNS

Content = dict[str, Any]

_NUMBER = int | float
_MAYBE = _NUMBER | None
_CASES = {
    "count": int,
    "steps": {str: {"share": _NUMBER, "ends": _NUMBER}},
    "edges": [
        {
            "source": str,
            "target": str,
            "chances": (_NUMBER, _NUMBER),
            "waits": (_MAYBE, _MAYBE),
            "chance_margin": _NUMBER | str,
            "wait_margin": _NUMBER | str,
        }
    ],
}
_OPTIONS = {
    "files": [str],
    "method": str,
    "alpha": _NUMBER,
    "test": str,
    "kernel": str,
    "knowledge": dict | None,
    "resamples": int,
    "regime": str | int | None,
    "labels?": {str: str | None},
    "units?": {str: str | None},
    "chosen": {"kinds?": {str: str}, "cases?": _CASES},
}
_SERIES = {"range": (_NUMBER, _NUMBER), "bins": [int], "low": [int], "high": [int]}
_EVIDENCE = {
    "traits?": {str: dict},
    "overview?": {
        "entity": str | None,
        "first": str | _NUMBER,
        "last": str | _NUMBER,
        "series": {str: dict | None},
    },
    "averages?": {str: {"count": int, "target": ([_NUMBER], [_NUMBER])}},
}
_RESULT = {
    "variables": [str],
    "options": _OPTIONS,
    "warnings": [str],
    "versions": dict,
    "sampling": [{"variable": str, "kind": str, "transform": str, "events": int}],
    "edges": [{"kind": str, "mark": str}],
    "evidence?": _EVIDENCE,
    "model?": {"members?": [{"name": str}]},
}


def check(content: Content) -> None:
    """Raises a `ValueError` that tells what is wrong."""
    _check_layout(content, _RESULT, "")
    options, edges = content["options"], content["edges"]
    _check_among("time_unit", [content["time_unit"]], ("seconds", "number", "rows"))
    _check_among(
        "sampling", (row["kind"] for row in content["sampling"]), (*KINDS, "category", "trait")
    )
    _check_among("edges", (row.get("grade", "") for row in edges), ("", *MEANINGS))
    if options["method"] == "auto":
        _check_among("edges", (row["mark"] for row in edges), ("-->", *MARKS))
        _check_among("correction", [options["correction"]], CHOICES["correction"])
    series = content.get("evidence", {}).get("overview", {}).get("series", {})
    for name, own in series.items():
        if own is not None:
            _check_layout(own, _SERIES, f"evidence.overview.series.{name}")
    _check_names(content, series)


def _check_names(content: Content, series: Content) -> None:
    names = content["variables"]
    members = [member["name"] for member in (content.get("model") or {}).get("members") or ()]
    for table in COLUMNS:
        for key in {"source", "target", "variable"} & set(COLUMNS[table]):
            _check_among(table, (row[key] for row in content[table]), names)
    _check_among("variables", names, (row["variable"] for row in content["sampling"]))
    _check_among("options", content["options"]["chosen"].get("kinds") or (), names)
    _check_among("evidence", [*(content.get("evidence", {}).get("traits") or ()), *series], names)
    _check_among("model", members, names)
    if len(set(names)) < len(names) or len(set(members)) < len(members):
        raise ValueError("two variables have the same name")


def _check_among(place: str, found: Iterable[Any], known: Iterable[str]) -> None:
    allowed = set(known)
    for word in found:
        if word not in allowed:
            raise ValueError(f"{word!r} in {place} does not fit the rest")


def _check_layout(value: Any, layout: Any, place: str) -> None:
    containers: dict[type, Any] = {dict: dict, list: list, tuple: list}
    kind: Any = containers.get(type(layout), layout)
    if not isinstance(value, kind) or (isinstance(layout, tuple) and len(value) != len(layout)):
        raise ValueError(f"{place.lstrip('.')} is not in the form that lagwise writes")
    if isinstance(layout, list | tuple):
        for number, item in enumerate(value):
            _check_layout(item, layout[number % len(layout)], f"{place}.{number}")
    elif isinstance(layout, dict):
        by_key = dict.fromkeys(value, layout[str]) if str in layout else _needed(layout, value)
        for key, inner in by_key.items():
            _check_layout(value[key], inner, f"{place}.{key}")


def _needed(layout: Content, value: Content) -> Content:
    """The layout without the keys that may be missing, and are."""
    return {
        key.removesuffix("?"): inner
        for key, inner in layout.items()
        if not key.endswith("?") or value.get(key[:-1]) is not None
    }
