"""A result in plain words and as plain text."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from lagwise.events.axis import describe_delay
from lagwise.result.digits import delay_text, effect_texts, range_text
from lagwise.result.sentences import MARKS, Wording
from lagwise.result.tables import to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result

_MOST_SENTENCES = 5
_MOST_NAMES = 12


def readable_edges(result: "Result") -> pd.DataFrame:
    """The edges as text."""
    rows, wording, edges = [], Wording(result), to_records(result.edges)
    effects = any(map(wording.has_effect, edges))
    for edge in edges:
        lagged = edge["kind"] == "lagged"
        row = {
            "source": edge["source"],
            "mark": edge["mark"],
            "target": edge["target"],
            "delay": delay_text(edge, result.time_unit) if lagged else "instant",
            "range": range_text(edge, result.time_unit) if lagged else "",
            "strength": f"{edge['strength']:{'+' if wording.is_signed(edge) else ''}.2f}",
            "p_value": f"{edge['p_value']:.2g}" if edge["p_value"] > 1e-300 else "<1e-300",
        }
        if "stability" in edge:
            row["stability"] = f"{edge['stability']:.0%}"
        if effects:
            row["effect"] = (
                "{} ({})".format(*effect_texts(edge)) if wording.has_effect(edge) else ""
            )
        rows.append(row)
    return pd.DataFrame(rows)


def headline(result: "Result") -> str:
    count, variables = len(result.edges), len(result.variables) - len(left_out(result))
    found = f"{count} edge{'s' * (count > 1)}" if count else "No edge found"
    return f"{found} among {variables} variable{'s' * (variables > 1)}"


def scope(result: "Result") -> str:
    """How the search was set up."""
    options, windows = result.options, to_records(result.windows)
    longest = max(window["window_high"] for window in windows)
    chosen = " (chosen from the data)" * ("max_delay" in options["chosen"])
    return (
        f"Method {options['method']}, alpha {options['alpha']:g}, {len(windows)} windows with "
        f"delays up to {describe_delay(longest, result.time_unit)}{chosen}."
    )


def legend(result: "Result") -> list[str]:
    """What each mark in use means, other than the plain arrow, and which edges are only assumed."""
    marks = [f"{mark}  {MARKS[mark]}" for mark in sorted(set(result.edges["mark"]) - {"-->"})]
    wording = Wording(result)
    return marks + [
        wording.sentence(e) for e in to_records(result.edges) if wording.only_required(e)
    ]


def left_out(result: "Result") -> list[str]:
    """The variables that were tested neither as a source nor as a target."""
    pairs = result.pairs
    if len(pairs):
        tested = pairs[~pairs["verdict"].isin(("untested", "forbidden"))]
        searched = {*tested["source"].unique(), *tested["target"].unique()}
    else:
        searched = set(result.options["chosen"].get("kinds", result.variables))
    return [name for name in result.variables if name not in searched]


def findings(result: "Result") -> list[str]:
    """The strongest of the edges that have an effect, as sentences."""
    wording = Wording(result)
    edges = sorted(to_records(result.edges), key=lambda edge: -abs(edge["strength"]))
    edges = [e for e in edges if wording.has_effect(e) and e["target"] not in wording.formulas]
    return list(dict.fromkeys(map(wording.sentence, edges)))[:_MOST_SENTENCES]


def drivers(result: "Result") -> list[str]:
    """A sentence for each hidden driver, with the variables that it reaches most strongly first."""
    lines = []
    for driver, rows in result.hidden.groupby("driver", sort=False):
        names = rows.sort_values("strength", key=abs, ascending=False)["variable"]
        lines.append(f"Something that was not recorded ({driver}) drives {_listed(list(names))}.")
    return lines


def remarks(result: "Result") -> list[str]:
    """What the table of edges does not tell."""
    unused = left_out(result)
    missing = [f"Left out of the search: {_listed(unused)}."] if unused else []
    computed = [
        f"{row.variable} is computed from other columns: it is {row.formula}."
        for row in result.derived.itertuples()
    ]
    return [*drivers(result), *computed, *missing]


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def timeline_rows(result: "Result") -> dict[tuple[str, str, str], dict[str, dict[str, Any]]]:
    """For each (source, target, kind) ever found, its edge by period."""
    rows: dict[tuple[str, str, str], dict[str, dict[str, Any]]] = {}
    for edge in to_records(result.timeline):
        rows.setdefault((edge["source"], edge["target"], edge["kind"]), {})[edge["period"]] = edge
    return rows


def summary(result: "Result") -> str:
    parts = [f"{headline(result)}. {scope(result)}"]
    if len(result.edges):
        parts.append(text_table(readable_edges(result)))
    for lines in (legend(result), findings(result), remarks(result)):
        parts.append("\n".join(map(printable, lines)))
    if len(result.periods):
        parts += _timeline_text(result)
    return "\n\n".join(filter(None, parts))


def _timeline_text(result: "Result") -> list[str]:
    periods, wording = list(result.periods["period"]), Wording(result)

    def symbol(edge: dict[str, Any] | None) -> str:
        if edge is None:
            return "."
        return "-+"[edge["strength"] > 0] if wording.is_signed(edge) else "#"

    rows = [
        {
            "edge": f"{source} to {target} ({kind})",
            "found": "".join(symbol(found.get(p)) for p in periods),
        }
        for (source, target, kind), found in timeline_rows(result).items()
    ]
    which = (
        f"regime, in the order {', '.join(periods)}"
        if result.options["regime"]
        else f"period, the first from {periods[0]} and the last from {periods[-1]}"
    )
    title = f"By {which} (+ raises, - lowers, # has no sign, . is not found):"
    return [printable(title), text_table(pd.DataFrame(rows)) if rows else "none"]


def text_table(table: pd.DataFrame) -> str:
    """Left-aligned columns. Control characters in a name do not reach the terminal."""
    rows = [[printable(str(cell)) for cell in row] for row in (table.columns, *table.to_numpy())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
