"""A result in plain words and as plain text."""

import shutil
import sys
import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd

from lagwise.result.cases import summary as of_cases
from lagwise.result.cases.facts import case_facts
from lagwise.result.caveats import MARKS, listed
from lagwise.result.digits import delay_text, effect_texts, range_text
from lagwise.result.grades import grade_legend
from lagwise.result.sentences import Edge, Wording
from lagwise.result.statements import MAIN, SECTIONS, Statement, statements
from lagwise.result.tables import in_numbers, to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result

BRACKETS = "Brackets hold the range in which the true size very likely lies (a 95% interval)."
NOTHING = (
    "No variable was found to drive another. That does not prove that none does: an effect may "
    "be too weak for this much data, take longer than the delays searched, or have a shape that "
    "the test does not see."
)
_GLOSSARY = {
    "level": "has a value between its readings too, like a temperature",
    "impulse": "happens at moments, and is zero between them, like a dose",
    "state": "keeps its value until its next row, like on or off",
    "counter": "a running total; its rate of increase is what is searched",
    "category": "a label with no order, like the type of a meal",
    "trait": "describes a case and is known when it begins, like the amount of an order",
    "log": "it is taken to change by percentages, and not by fixed amounts",
    "detrend": "its slow trend and its regular cycles are not counted as evidence",
}
_STEP = "a step that a case goes through, like a payment"
# A finding on cases takes a line or two, and a process is not understood from half its steps.
_MOST_TOLD, _MOST_TOLD_OF_CASES = 10, 20
_WIDEST = 100


def readable_edges(result: "Result", wording: Wording) -> pd.DataFrame:
    """The edges as text, with the names and units of the sentences, and no empty column."""
    rows, facts = [], case_facts(result.options)
    for edge in to_records(result.edges):
        lagged = edge["kind"] == "lagged"
        strength = f"{edge['strength']:{'+' if wording.is_signed(edge) else ''}.2f}"
        delays = {
            "delay": delay_text(edge, result.time_unit) if lagged else "instant",
            "range": range_text(edge, result.time_unit) if lagged else "",
        }
        row = {
            "source": wording.label(edge["source"]),
            "mark": edge["mark"],
            "target": wording.label(edge["target"]),
            **(of_cases.cells(edge, facts, wording) if facts else delays),
            "strength": strength if edge["strength"] else "unknown",
            "p_value": f"{edge['p_value']:.2g}" if edge["p_value"] > 1e-300 else "<1e-300",
            "stability": f"{edge['stability']:.0%}" if "stability" in edge else "",
            "effect": "" if facts else _effect_cell(edge, wording),
            "grade": edge["grade"],
        }
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.loc[:, (table != "").any()]


def _effect_cell(edge: Edge, wording: Wording) -> str:
    if not wording.has_effect(edge):
        return ""
    factor, unit = wording.measure(edge)
    size, interval = effect_texts(edge, factor)
    exact = edge["effect_low"] == edge["effect_high"]
    return f"{size} {unit}".rstrip() + ("" if exact else f" ({interval})")


def headline(result: "Result") -> str:
    if facts := case_facts(result.options):
        return of_cases.headline(facts, Wording(result))
    count, variables = len(result.edges), len(result.variables) - len(left_out(result))
    found = f"{count} edge{'s' * (count > 1)}" if count else "No edge found"
    return f"{found} among {variables} variable{'s' * (variables > 1)}"


def scope(result: "Result", wording: Wording) -> str:
    """What was looked for, and how far to trust it."""
    options = result.options
    if (options.get("knowledge") or {}).get("complete") is True:
        return "These are the edges of the graph that you gave. No other was searched for."
    longest = wording.duration(in_numbers(result.windows)["window_high"].max())
    chosen = ", a limit chosen from the data" if "max_delay" in options["chosen"] else ""
    alpha = f"{100 * options['alpha']:g}%"
    if options["method"] != "auto":
        risk = (
            f"Method {options['method']} makes many tests, and each has a {alpha} chance of a "
            "false alarm, so some edges may be false."
        )
    elif options["correction"] == "fdr":
        risk = f"It aims for at most {alpha} of the edges to be due to chance."
    else:
        risk = f"It aims for at most a {alpha} risk that any edge is due to chance."
    ends = "from a step or a trait of a case to a step" if "cases" in options["chosen"] else ""
    return (
        f"An edge is a direct link {ends or 'between two variables'}. The search covered effects "
        f"that take up to {longest} to arrive{chosen}. {risk} An arrow can still point the wrong "
        "way."
    )


def preface(result: "Result", section: str) -> str:
    """What a reader should know of a section of the findings."""
    is_of_cases = section == MAIN and "cases" in result.options["chosen"]
    return of_cases.PREFACE if is_of_cases else SECTIONS[section]


def endings(result: "Result", wording: Wording) -> str:
    """How cases end. For other data it is empty."""
    facts = case_facts(result.options)
    return of_cases.endings(facts, wording) if facts else ""


def legend(result: "Result", table: pd.DataFrame) -> list[str]:
    """What the columns and the marks mean in `table`, which comes from `readable_edges`."""
    meanings = {
        **of_cases.COLUMNS,
        "delay": "how long the effect takes; instant is too quick for the readings to show",
        "range": "the shortest and longest delay that fit the data; for events, when they come",
        "strength": "how closely the two are tied, from 0 to 1, with the sign of the effect",
        "p_value": "the smaller it is, the surer it is that the link is not chance. It tells "
        "that there is a link, not which way it runs",
        "stability": f"how often it was found again in {result.options['resamples']} random "
        "parts of the data",
        "effect": "the change in the target for one more unit of the source, or one event or "
        "switch of it",
        "grade": "how far the direction can be trusted",
    }
    marks = sorted(set(result.edges["mark"]) - {"-->"})
    return [
        *(f"{column}: {text}." for column, text in meanings.items() if column in table),
        *(f"{mark}: {MARKS[mark]}." for mark in marks),
    ]


def grades(result: "Result") -> list[str]:
    """What the grades in this result mean, under a title. It is empty if there are none."""
    lines = grade_legend(result.edges["grade"])
    return ["The grades of a direction:", *lines] if lines else []


def glossary(sampling: list[dict[str, Any]], are_cases: bool = False) -> list[str]:
    """What the kinds and transforms in these rows mean."""
    used = {word for row in sampling for word in (row["kind"], *row["transform"].split("+"))}
    meanings = _GLOSSARY | {"impulse": _STEP} if are_cases else _GLOSSARY
    return [f"{word}: {meaning}." for word, meaning in meanings.items() if word in used]


def left_out(result: "Result") -> list[str]:
    """The variables that were tested neither as a source nor as a target."""
    pairs = result.pairs
    if len(pairs):
        tested = pairs[~pairs["verdict"].isin(("untested", "forbidden"))]
        searched = {*tested["source"].unique(), *tested["target"].unique()}
    else:
        searched = set(result.options["chosen"].get("kinds", result.variables))
    return [name for name in result.variables if name not in searched]


def leading(result: "Result", found: list[Statement]) -> tuple[dict[str, list[Statement]], str]:
    """By section, the findings that a short view has room for, and a sentence on the rest."""
    sections: dict[str, list[Statement]] = {}
    most = _MOST_TOLD_OF_CASES if "cases" in result.options["chosen"] else _MOST_TOLD
    for statement in found:
        if len(told := sections.setdefault(statement.section, [])) < most:
            told.append(statement)
    if not (more := len(found) - sum(map(len, sections.values()))):
        return sections, ""
    return sections, (
        f"The table has {more} more finding{'s' * (more > 1)}. The report tells every one in "
        "words, with its caveats."
    )


def drivers(result: "Result", wording: Wording) -> list[str]:
    """A sentence for each hidden driver, with the variables that it reaches most strongly first."""
    lines = []
    for driver, rows in result.hidden.groupby("driver", sort=False):
        reached = rows.sort_values("strength", key=abs, ascending=False)["variable"]
        names = listed([wording.label(name) for name in reached])
        lines.append(f"Something that was not recorded ({driver}) drives {names}.")
    return lines


def unlinked(result: "Result", wording: Wording) -> list[str]:
    """A sentence on the variables that were searched and have no edge, if others have one."""
    told = {*result.edges["source"], *result.edges["target"], *left_out(result)}
    names = [wording.label(name) for name in result.variables if name not in told]
    return [f"No edge was found for {listed(names)}."] if names and len(result.edges) else []


def remarks(result: "Result", wording: Wording) -> list[str]:
    """What the edges do not tell."""
    unused = [wording.label(name) for name in left_out(result)]
    missing = [f"Left out of the search: {listed(unused)}."] if unused else []
    return [*drivers(result, wording), *unlinked(result, wording), *missing]


def timeline_rows(result: "Result") -> dict[tuple[str, str, str], dict[str, dict[str, Any]]]:
    """For each (source, target, kind) ever found, its edge by period."""
    rows: dict[tuple[str, str, str], dict[str, dict[str, Any]]] = {}
    for edge in to_records(result.timeline):
        rows.setdefault((edge["source"], edge["target"], edge["kind"]), {})[edge["period"]] = edge
    return rows


def summary(result: "Result") -> str:
    """The findings with their caveats, and then every edge in a table."""
    wording = Wording(result)
    found = statements(result, wording)
    sections, rest = leading(result, found)
    blocks = [[f"{headline(result)}.", scope(result, wording)], [endings(result, wording)]]
    table = readable_edges(result, wording)
    for title, told in sections.items():
        sized = title == MAIN and "effect" in table
        blocks.append(
            [f"{title}. {preface(result, title)}" + f" {BRACKETS}" * sized, *_bullets(told)]
        )
    blocks += [[rest], remarks(result, wording)]
    if found:
        rows = [row for statement in found for row in statement.rows]
        blocks += [["All edges:", *text_table(table.iloc[rows]).split("\n")], legend(result, table)]
        blocks.append(grades(result))
    elif not len(result.timeline):
        blocks.append([NOTHING])
    if len(result.periods):
        blocks += _timeline_text(result, wording)
    return "\n\n".join("\n".join(map(fitted, lines)) for lines in blocks if any(lines))


def _bullets(told: list[Statement]) -> list[str]:
    lines = []
    for statement in told:
        lines.append(f"- {statement.sentence}")
        if statement.direction:
            lines.append(f"    Direction: {statement.grade}. {statement.direction}")
        lines += [f"    Note: {text}" for text in statement.caveats]
    return lines


def fitted(line: str) -> str:
    """A line for printing. A terminal would cut a long one in mid-word, so there it is wrapped."""
    line = printable(line)
    if not (sys.stdout and sys.stdout.isatty()):
        return line
    width, in_table = shutil.get_terminal_size().columns, "  " in line.strip()
    margin = len(line) - len(line.lstrip("- "))
    return textwrap.fill(
        line,
        width if in_table else min(width, _WIDEST),
        subsequent_indent=" " * (8 if in_table else margin),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _timeline_text(result: "Result", wording: Wording) -> list[list[str]]:
    periods = list(result.periods["period"])

    def symbol(edge: dict[str, Any] | None) -> str:
        if edge is None:
            return "."
        return "-+"[edge["strength"] > 0] if wording.is_signed(edge) else "#"

    rows = [
        {
            "edge": f"{wording.label(source)} to {wording.label(target)} ({kind})",
            "found": "".join(symbol(found.get(p)) for p in periods),
        }
        for (source, target, kind), found in timeline_rows(result).items()
    ]
    which = (
        f"regime, in the order {', '.join(periods)}"
        if result.options["regime"]
        else f"period, from the one that starts at {periods[0]} to the one at {periods[-1]}"
    )
    title = (
        f"Below is one symbol for each {which}. There the edge raises its target (+), lowers it "
        "(-), has no clear sign (#), or was not found (.)."
    )
    return [[title], text_table(pd.DataFrame(rows)).split("\n") if rows else ["none"]]


def text_table(table: pd.DataFrame) -> str:
    """Left-aligned columns. Control characters in a name do not reach the terminal."""
    rows = [[printable(str(cell)) for cell in row] for row in (table.columns, *table.to_numpy())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
