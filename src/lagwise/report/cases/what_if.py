"""A what-if on cases: how many would have reached each step, and when."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lagwise.answers.sums.total import Total
from lagwise.report.answers import Answer, Part
from lagwise.report.changes import change_text
from lagwise.report.table import Table
from lagwise.report.totals import count_range
from lagwise.result import Result
from lagwise.result.cases.facts import LEAST_SHIFT, CaseFacts, case_facts
from lagwise.result.cases.phrases import counted, step_name
from lagwise.result.caveats import listed
from lagwise.result.sentences import Wording
from lagwise.result.tables import in_numbers

Shares = dict[str, dict[str, float]]

# The tables give shares to this much.
_LEAST_CHANGE = 0.001
# A step that moves in a smaller share of its cases is not said to move.
_FEW = 0.01
_MOST_NAMED = 4
_KEY = (
    "Each case is run again with the change, within the fitted model. It is no experiment: "
    "something about a case that was not recorded could lie behind an effect. Brackets hold the "
    "95% interval. A time is the median from the start of a case, where the step comes."
)


def of_rerun(
    result: Result,
    table: pd.DataFrame,
    totals: Mapping[str, Total],
    changes: Mapping[str, Any],
    during: str,
) -> Answer:
    wording, facts = Wording(result), case_facts(result.options)
    assert facts
    shares: Shares = dict(sorted(table.attrs["shares"].items(), key=lambda item: -_moved(item[1])))
    endings = {name: own for name, own in shares.items() if name in facts.endings}
    others = {name: own for name, own in shares.items() if name not in endings}
    parts = [
        Part(
            title, _sentence(own, totals, changes, noun, wording), table=_table(own, noun, wording)
        )
        for title, noun, own in (("How cases end", "ending", endings), ("Steps", "step", others))
        if own
    ]
    parts.append(Part("Waits", _waits(table, shares, wording)))
    stated = listed([_stated(name, change, facts, wording) for name, change in changes.items()])
    sources = {source for source, _ in facts.effects}
    idle = [step_name(name, wording) for name in changes if name not in sources]
    touched = changed_rows(table)["entity"].nunique()
    summary = [
        f"The change holds{during or ' throughout the log'}. It could have altered {touched:,} of "
        f"the {table['entity'].nunique():,} cases. The file has a row for each step that differs."
    ]
    summary += [f"No step was found to depend on {listed(idle)}."] if idle else []
    return Answer(f"What if {stated}?", summary, parts, _KEY)


def changed_rows(table: pd.DataFrame) -> pd.DataFrame:
    is_moved = table["when"].notna() & (table["when"] != table["actual_when"])
    return table[(table["value"] != table["actual"]) | is_moved]


def _stated(name: str, change: Any, facts: CaseFacts, wording: Wording) -> str:
    label, text = step_name(name, wording), str(change).strip()
    if name in facts.steps and text in ("0", "=0", "*0", "-100%"):
        return f"there had been no {label}"
    if name in facts.steps and text.startswith("*"):
        return f"{label} had come {text[1:]} times as often"
    return change_text(label, change)


def _moved(share: dict[str, float]) -> float:
    """The size of the change in the share, or 0 if it may be none."""
    size = abs(share["value"] - share["actual"])
    is_sure = not share["low"] <= share["actual"] <= share["high"]
    return size if is_sure and size >= _LEAST_CHANGE else 0.0


def _sentence(
    shares: Shares,
    totals: Mapping[str, Total],
    changes: Mapping[str, Any],
    noun: str,
    wording: Wording,
) -> str:
    moved = [name for name, own in shares.items() if _moved(own) and name not in changes]
    if not moved:
        other = "other " if any(name in changes for name in shares) else ""
        return f"No {other}{noun} would clearly have come in more or fewer cases."
    texts: list[str] = []
    counts = []
    for name in moved[:_MOST_NAMED]:
        value, actual = (_percent(shares[name][key]) for key in ("value", "actual"))
        amount = f"in {value}" if texts else f"would have come in {value} of cases"
        texts.append(f"{step_name(name, wording)} {amount} (it was {actual})")
        change = totals[name].less_actual()
        size = change.times(math.copysign(1, change.value))
        way = "more" if change.value > 0 else "fewer"
        counts.append(f"{size.value:,.0f} {way}{count_range(size)} with {step_name(name, wording)}")
    return f"{listed(texts)}. In cases, that is {listed(counts)}."


def _waits(table: pd.DataFrame, shares: Shares, wording: Wording) -> str:
    """Of the cases that have a step either way, and at another time. All cases would hide them."""
    rows = table[(table["actual"] > 0) & (table["value"] >= 0.5)]
    shifts = in_numbers(rows.assign(shift=rows["when"] - rows["actual_when"]))["shift"]
    texts = []
    for name, own in shares.items():
        moved = shifts[(rows["variable"] == name) & (shifts.abs() > 0)]
        is_common = len(moved) > _FEW * (rows["variable"] == name).sum()
        if is_common and abs(shift := moved.median()) > LEAST_SHIFT * own["actual_wait"]:
            texts.append(
                f"{step_name(name, wording)} about {wording.duration(abs(shift))} "
                f"{'later' if shift > 0 else 'sooner'} in {counted(len(moved), 'case')}"
            )
    if not texts:
        return "Where a step comes either way, its time would hardly have changed."
    return f"Where a step comes either way, its likeliest time would have moved: {listed(texts)}."


def _table(shares: Shares, noun: str, wording: Wording) -> Table:
    rows = []
    for name, own in shares.items():
        actual, value, low, high = (
            _percent(own[key]) for key in ("actual", "value", "low", "high")
        )
        waits = [_wait(own[key], wording) for key in ("actual_wait", "wait")]
        interval = f" ({low} to {high})" if low != high else ""
        rows.append([wording.label(name), actual, value + interval, *waits])
    header = [noun, "cases", "with the change", "usual time", "with the change"]
    bars = [[own["actual"], own["value"]] for own in shares.values()]
    return Table(header, rows, bars, ["recorded", "with the change"])


def _percent(share: float) -> str:
    return f"{share:.1%}"


def _wait(wait: float, wording: Wording) -> str:
    if not math.isfinite(wait):
        return "never"
    return wording.duration(wait) if wait else "at the start"
