"""JSON as a table: lines of objects, an array of them, or the answer to a Prometheus query."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from lagwise.reading.frames import fill_from_frame
from lagwise.reading.labels import series_names
from lagwise.reading.table import Table, as_text

MAX_DEPTH = 100


def is_json(text: str) -> bool:
    return bool(re.match(r"[\s\[]*\{|\s*\[\s*\[", text[:1000]))


def fill_from_json(table: Table, text: str) -> Table:
    """Put the records into the empty `table`."""
    first = text.lstrip().partition("\n")[0].rstrip()
    whole = first.startswith("[") or not first.endswith("}")
    contents = [(1, text)] if whole else enumerate(text.split("\n"), 1)
    parsed = {line: _parse(table, line, content) for line, content in contents if content.strip()}
    records = list(parsed.values())
    if len(records) == 1 and (series := _query_result(table, records[0])) is not None:
        return fill_from_frame(table, _series_table(table, series))
    if isinstance(records[0], list):
        records = [record for item in records[0] for record in _of_one_series(item)]
    else:
        table.lines = np.array(list(parsed))
    if not all(isinstance(record, dict) for record in records):
        raise table.error("every JSON record must be an object, like {'time': ..., 'x': ...}.")
    return fill_from_frame(table, pd.json_normalize(records))


def _parse(table: Table, line: int, content: str) -> Any:
    if content.count("[") + content.count("{") > MAX_DEPTH and _depth(content) > MAX_DEPTH:
        raise table.error(
            f"the JSON from line {line} is nested deeper than the limit of {MAX_DEPTH} levels. "
            "Write one flat object for each row."
        )
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        where = line + error.lineno - 1
        raise table.error(f"line {where} is not valid JSON ({error.msg}).") from error
    except ValueError as error:
        raise table.error(f"the JSON from line {line} holds a number that is too long.") from error


def _depth(content: str) -> int:
    unescaped = content.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    others = bytes(set(range(256)) - set(b'"[]{}'))
    marks = np.frombuffer(unescaped.translate(None, others), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~quotes & ~np.logical_xor.accumulate(quotes)]
    return int(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0))


def _of_one_series(item: Any) -> list[Any]:
    """Home Assistant lists each sensor's states, and may name the sensor only in the first."""
    if not isinstance(item, list):
        return [item]
    if not all(isinstance(record, dict) for record in item):
        return item
    names = {key: record[key] for record in item[:1] for key in record.keys() & {"entity_id"}}
    return [names | record for record in item]


def _query_result(table: Table, answer: Any) -> list[Any] | None:
    """The series, if this is an answer of Prometheus or a part of one."""
    if isinstance(answer, dict) and answer.get("status") == "error":
        raise table.error(f"this is the answer to a query that failed ({answer.get('error')}).")
    warnings = answer.get("warnings") if isinstance(answer, dict) else None
    for key in ("data", "result"):
        answer = answer.get(key, answer) if isinstance(answer, dict) else answer
    if not isinstance(answer, list):
        return None
    if not answer:
        raise table.error("there is no data in it.")
    if not all(isinstance(one, dict) and isinstance(one.get("metric"), dict) for one in answer):
        return None
    for warning in warnings if isinstance(warnings, list) else []:
        table.note(f"the server answered this query with a warning: {warning}")
    histograms = [
        one["metric"].get("__name__", table.stem) for one in answer if "histograms" in one
    ]
    listed = ", ".join(map(repr, dict.fromkeys(map(str, histograms))))
    advice = "Query one number of each, with histogram_quantile() or histogram_avg()."
    if not all("values" in one or "histograms" in one for one in answer):
        raise table.error("this query has no series of values. Export a range query (query_range).")
    if not (series := [one for one in answer if "values" in one]):
        raise table.error(f"this query holds only histograms ({listed}). {advice}")
    if histograms:
        table.note(f"skipped the histograms of {listed}. {advice}")
    return series


def _series_table(table: Table, series: list[Any]) -> pd.DataFrame:
    tags = pd.DataFrame([{"__name__": table.stem} | one["metric"] for one in series]).apply(as_text)
    names = series_names(table, tags.pop("__name__"), tags)
    try:
        points = [(float(time), str(value)) for one in series for time, value in one["values"]]
        rows = pd.DataFrame(points, columns=["time", "value"])
        times = pd.to_datetime((rows["time"] * 1000).round(), unit="ms", utc=True)
    except (TypeError, ValueError, OverflowError) as error:
        raise table.error("each of a series' values must be a pair [time, value].") from error
    lengths = [len(one["values"]) for one in series]
    return rows.assign(time=times, variable=names.repeat(lengths).to_numpy())
