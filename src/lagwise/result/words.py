"""A result in plain words and as plain text."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from lagwise.events.axis import describe_delay
from lagwise.result.tables import to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result

MARKS = {
    "o-o": "the two are linked, but the data does not tell which drives which",
    "x-x": "the two are linked, but the evidence on the direction conflicts",
    "o->": "the first drives the second, or a hidden cause drives both; the reverse is ruled out",
    "<->": "neither drives the other: a hidden common cause links them",
    "x->": "the second does not drive the first; the evidence on the first conflicts",
    "o-x": "the two are linked; one end is undecided, and the evidence on the other conflicts",
    "x-o": "the two are linked; one end is undecided, and the evidence on the other conflicts",
}

_SIGNED_TESTS = ("linear", "RobustParCorr", "ParCorr", "ParCorrWLS")


def is_signed(edge: dict[str, Any], result: "Result") -> bool:
    """Whether the sign of the edge's strength means "raises" or "lowers"."""
    kinds = dict(zip(result.sampling["variable"], result.sampling["kind"], strict=True))
    ends = (kinds[edge["source"]], kinds[edge["target"]])
    signed = result.options["test"] in _SIGNED_TESTS and "category" not in ends
    return signed and not _only_required(edge, result)


def _only_required(edge: dict[str, Any], result: "Result") -> bool:
    """An edge that fails its test is in the graph only because the user required it."""
    required = (result.options["knowledge"] or {}).get("required")
    return bool(required and edge["p_value"] > result.options["alpha"] * (1 + 1e-9))


def sentence(edge: dict[str, Any], result: "Result") -> str:
    """An edge, with its delays as numbers, as one sentence."""
    source, target = edge["source"], edge["target"]
    if _only_required(edge, result):
        return f"The edge from {source} to {target} was required, and no test confirms it."
    if is_signed(edge, result):
        cause, effect = (
            f"Higher {source}",
            f"{'higher' if edge['strength'] > 0 else 'lower'} {target}",
        )
    else:
        cause, effect = f"A change in {source}", f"a change in {target}"
    if edge["kind"] == "lagged":
        delay = describe_delay(edge["delay"], result.time_unit)
        unit = " time units" if result.time_unit == "number" else ""
        claim = f"{cause} is followed by {effect} about {delay}{unit} later"
    else:
        verb = "brings" if edge["mark"] == "-->" else "goes with"
        claim = f"{cause} {verb} {effect} at the same time"
    return f"{claim}." if edge["mark"] == "-->" else f"{claim}; {MARKS[edge['mark']]}."


def readable_edges(result: "Result") -> pd.DataFrame:
    """The edges as text."""
    rows = []
    for edge in to_records(result.edges):
        delay, low, high = (
            describe_delay(edge[key], result.time_unit)
            for key in ("delay", "delay_low", "delay_high")
        )
        lagged = edge["kind"] == "lagged"
        row = {
            "source": edge["source"],
            "mark": edge["mark"],
            "target": edge["target"],
            "delay": delay if lagged else "instant",
            "range": f"{low} to {high}" if lagged else "",
            "strength": f"{edge['strength']:{'+' if is_signed(edge, result) else ''}.2f}",
            "p_value": f"{edge['p_value']:.2g}" if edge["p_value"] > 1e-300 else "<1e-300",
        }
        rows.append(
            row | ({"stability": f"{edge['stability']:.0%}"} if "stability" in edge else {})
        )
    return pd.DataFrame(rows)


def headline(result: "Result") -> str:
    count, variables = len(result.edges), len(result.variables)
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
    return marks + [
        sentence(e, result) for e in to_records(result.edges) if _only_required(e, result)
    ]


def timeline_rows(result: "Result") -> dict[tuple[str, str, str], dict[str, dict[str, Any]]]:
    """For each (source, target, kind) ever found, its edge by period."""
    rows: dict[tuple[str, str, str], dict[str, dict[str, Any]]] = {}
    for edge in to_records(result.timeline):
        rows.setdefault((edge["source"], edge["target"], edge["kind"]), {})[edge["period"]] = edge
    return rows


def summary(result: "Result") -> str:
    parts = [f"{headline(result)}. {scope(result)}"]
    if len(result.edges):
        parts += [text_table(readable_edges(result)), "\n".join(map(printable, legend(result)))]
    if len(result.periods):
        parts += _timeline_text(result)
    return "\n\n".join(filter(None, parts))


def _timeline_text(result: "Result") -> list[str]:
    periods = list(result.periods["period"])

    def symbol(edge: dict[str, Any] | None) -> str:
        if edge is None:
            return "."
        return "-+"[edge["strength"] > 0] if is_signed(edge, result) else "#"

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
