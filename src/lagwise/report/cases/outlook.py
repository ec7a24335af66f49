"""What is still to come in the open cases, as sentences and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers.ahead import end_of_log
from lagwise.answers.backtests import Check
from lagwise.answers.cases.asked import Cases
from lagwise.answers.sums.total import Total
from lagwise.answers.tables import local
from lagwise.events.axis import time_text
from lagwise.model.world import World
from lagwise.report.answers import Answer, Part
from lagwise.report.table import Table
from lagwise.report.totals import count_range
from lagwise.result.cases.phrases import counted, percent, step_name
from lagwise.result.caveats import listed
from lagwise.result.sentences import Wording

# A case is open if some step has at least this chance. Below it lie the model's stray events.
_OPEN = 0.05
# A step has at least the chance of any that it leads to, but for the scatter of the paths.
_AS_LIKELY = 0.9
_MOST_NAMED = 3
_FEW_CASES = 10
_TITLE = "What to expect of the open cases"
_KEY = (
    "Each case is simulated onwards from its recorded steps, and from how long it has waited. "
    "Cases that have not begun yet are not counted. Brackets hold the 95% interval."
)


def of_outlook(
    world: World,
    table: pd.DataFrame,
    totals: Mapping[str, Total],
    check: Check | None,
    wording: Wording,
    has_horizon: bool,
) -> Answer:
    """The last time in the `table` is told. Without a horizon, cases run their course."""
    ends = np.append(end_of_log(world), table["time"].to_numpy().max())
    now, until = local(world, ends)
    if has_horizon and ends[1] <= ends[0]:
        past = (
            f"The log goes on to {time_text(now)}, so there is nothing to foretell by "
            f"{time_text(until)}. The file has a row for each step that had come by then."
        )
        return Answer(_TITLE, [past], [], _KEY)
    rows = table[table["time"] == ends[1]] if has_horizon else table
    rows = _roughly_timed(world, rows[rows["chance"] > 0], ends[0])
    horizon = f" by {time_text(until)}" if has_horizon else ""
    likely = rows[rows["chance"] >= _OPEN]
    summary = [
        f"The log ends at {time_text(now)}. Of its {counted(len(world.begin), 'case')}, "
        f"{likely['entity'].nunique():,} may well go on{horizon}: some step has a chance of at "
        f"least {_OPEN:.0%}.",
        "The file has a row for each case and step that can still come.",
    ]
    if likely.empty:
        summary[0] = (
            f"The log ends at {time_text(now)}. None of its cases is likely to go on{horizon}: no "
            f"step has a chance of {_OPEN:.0%}."
        )
    parts = (
        [_to_come(rows, totals, horizon, wording), _next(world, likely, horizon, wording)]
        if len(likely)
        else []
    )
    parts += [_by_case(likely, wording)] if 0 < likely["entity"].nunique() <= _FEW_CASES else []
    parts += [_backtest(world, check, wording)] if check else []
    return Answer(_TITLE, summary, parts, _KEY)


def _to_come(
    rows: pd.DataFrame, totals: Mapping[str, Total], horizon: str, wording: Wording
) -> Part:
    counts = pd.Series({step: one.value for step, one in totals.items()}).sort_values(
        ascending=False
    )
    counts = counts[counts >= _OPEN]
    cells = []
    for step, count in counts.items():
        own = rows[rows["variable"] == step]
        likely = f"{(own['chance'] >= 0.5).sum():,}"
        expected = _count(count) + count_range(totals[str(step)])
        cells.append([wording.label(str(step)), expected, likely, _typical(own)])
    named = [
        f"{step_name(str(step), wording)} in about {counted(round(count), 'case')}"
        + count_range(totals[str(step)])
        for step, count in counts[counts >= 0.5].head(_MOST_NAMED).items()
    ]
    sentence = f"Expect {listed(named)}" if named else "No step is likely to come"
    header = ["step", "cases expected", "more likely than not", "typically around"]
    table = Table(header, cells, [[count / counts.max()] for count in counts], ["cases expected"])
    return Part("Steps to come", f"{sentence}{horizon}.", table=table)


def _next(world: World, rows: pd.DataFrame, horizon: str, wording: Wording) -> Part:
    """Of the steps that are about as likely as a case's likeliest, the next is the earliest."""
    best = rows.groupby("entity")["chance"].transform("max")
    nearest = rows[rows["chance"] >= _AS_LIKELY * best].sort_values("when")
    nearest = nearest.drop_duplicates("entity")
    groups = nearest.groupby([nearest["entity"].map(_last_steps(world)).fillna(""), "variable"])
    cells = [
        [
            wording.label(str(last)),
            wording.label(str(step)),
            f"{len(own):,}",
            percent(own["chance"].mean()),
            _typical(own),
        ]
        for (last, step), own in sorted(groups, key=lambda group: -len(group[1]))
    ]
    header = ["last step", "likeliest next", "cases", "mean chance", "typically around"]
    sentence = f"Where these cases stand, and the likeliest next step if any comes{horizon}."
    return Part("Next steps", sentence, table=Table(header, cells))


def _by_case(rows: pd.DataFrame, wording: Wording) -> Part:
    rows = rows.sort_values(["entity", "when"])
    cells = [
        [str(case), wording.label(step), percent(chance), time_text(when)]
        for case, step, chance, when in rows[["entity", "variable", "chance", "rough_when"]].values
    ]
    header = ["case", "step", "chance", "typically around"]
    return Part(
        "Each case", f"Its steps with a chance of {_OPEN:.0%} or more.", table=Table(header, cells)
    )


def _backtest(world: World, check: Check, wording: Wording) -> Part:
    totals, length = check.totals, wording.duration(check.length * world.model.axis.tick)
    # A step that never comes so soon is foretold perfectly by anything.
    totals = totals[(totals["error"] > 0) | (totals["copy_error"] > 0)]
    cells = [
        [
            wording.label(str(step)),
            f"{100 * scores['error']:.1f}",
            f"{100 * scores['copy_error']:.1f}",
            f"{scores['coverage']:.0%}",
        ]
        for step, scores in totals.iterrows()
    ]
    better = (totals["error"] < totals["copy_error"]).sum()
    sentence = (
        f"In a backtest on later cases that the fit did not see, the chance of a step within "
        f"{length} was nearer the truth than the base rate for {better} of "
        f"{counted(len(totals), 'step')}."
    )
    note = (
        "Errors are means, in percentage points. The base rate is how often the step came that "
        "soon in the earlier cases. The range of times should hold 95% of what happened."
    )
    header = ["step", "model's error", "base rate's error", "in the range"]
    errors = totals[["copy_error", "error"]].to_numpy()
    bars = (errors / (errors.max(initial=0) or 1)).tolist()
    return Part(
        "Backtest", sentence, [note], table=Table(header, cells, bars, ["base rate", "model"])
    )


def _last_steps(world: World) -> dict[str, str]:
    log = Cases(world).log
    cases, steps = log.rows.case[log.is_last], log.rows.step[log.is_last]
    entities, names = world.events.entities, world.model.names
    return {entities[case]: names[step] for case, step in zip(cases, steps, strict=True)}


def _count(cases: float) -> str:
    return f"{cases:,.0f}" if cases >= 10 else f"{cases:.1f}"


def _typical(rows: pd.DataFrame) -> str:
    """The median of the cases' times, each weighed by its chance."""
    rows = rows.dropna(subset="when").sort_values("when")
    if rows.empty:
        return ""
    so_far = rows["chance"].cumsum().to_numpy()
    return time_text(rows["rough_when"].iloc[int(np.searchsorted(so_far, so_far[-1] / 2))])


def _roughly_timed(world: World, rows: pd.DataFrame, now: Any) -> pd.DataFrame:
    """Where steps are days away, the time of day is no news."""
    if rows["when"].dtype.kind != "M":
        return rows.assign(rough_when=rows["when"])
    wait = (rows["when"] - now).median()
    unit = "D" if wait > pd.Timedelta(days=2) else "min" if wait > pd.Timedelta(hours=1) else "s"
    return rows.assign(
        rough_when=pd.DatetimeIndex(local(world, rows["when"].to_numpy())).floor(unit)
    )
