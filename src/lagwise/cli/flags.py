"""Flags that mirror the options of `lagwise.discover`."""

import argparse
import csv
import re
from functools import cache
from typing import Any

from lagwise.options import CHOICES, KINDS, TESTS, TRANSFORMS

_DISCOVER = """\
Find what drives what in your files, after how long, and by how much.

examples:
  Start with no flags, and open results/report.html:
    lagwise discover sensors.csv --out results
  Several files, and effects that arrive within four hours:
    lagwise discover glucose.csv meals.csv --max-delay 4h --out results
  A log with one row for each event, of many patients:
    lagwise discover log.csv --variable activity --entity patient
  Units and readable names for the findings:
    lagwise discover sensors.csv --units t1=°C --labels 't1=room temperature'

`lagwise example` writes a file to try, and `lagwise inspect FILE` shows how a
file is read. Most runs need nothing below "flags that most people need"."""

# The names of series from Prometheus or InfluxDB end in their tags.
_TAGS = re.compile(r"\{[^{}]*=[^{}]*\}")
# No argument of a command can hold this character.
_HIDDEN = "\0"

_LIMITS = {
    "conds-dim": "the most variables held fixed in one test while possible causes are "
    "narrowed down (default: no limit)",
    "combinations": "how many sets of variables of each size to try holding fixed (default: 1)",
    "conds-py": "the most causes of the target held fixed in the final test (default: all)",
    "conds-px": "the most causes of the source held fixed in the final test (default: all)",
    "conds-px-lagged": "the same, for links with a delay only (default: --max-conds-px)",
}


def explain_discover(parser: argparse.ArgumentParser) -> None:
    """Open the help with examples."""
    parser.description = _DISCOVER
    parser.formatter_class = argparse.RawDescriptionHelpFormatter


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = _usual_flags(parser).add_argument
    add(
        "--time",
        metavar="COLUMN",
        help="the column of times, or A,B if date and time are apart (default: found by itself)",
    )
    add("--entity", metavar="COLUMN", help="the column that tells patients or machines apart")
    add(
        "--variable",
        metavar="COLUMN",
        help="if each row is one reading or event: the column that says of what",
    )
    add("--columns", type=comma_separated, metavar="A,B", help="use these variables only")
    add(
        "--exclude",
        type=comma_separated,
        metavar="A,B",
        help="leave these columns or variables out",
    )

    add = parser.add_argument_group("if a file is not read as you meant it").add_argument
    add("--value", metavar="COLUMN", help="with --variable: the column that holds the readings")
    add("--entity-per-file", action="store_true", help="each file is one patient, machine or such")
    add(
        "--missing",
        action="append",
        metavar="TEXT",
        help="a text or number that stands for a missing reading, like -1; may be repeated",
    )
    add(
        "--not-missing",
        type=comma_separated,
        action="extend",
        metavar="N,M",
        help="keep these numbers as real readings, though they look like a stand-in for a "
        "missing one, as -999 does",
    )
    add("--step", metavar="DELAY", help="the time between rows, if there is no column of times")
    add("--time-unit", choices=CHOICES["time_unit"], help="what times that are plain numbers count")
    add(
        "--date-order",
        choices=CHOICES["date_order"],
        help="whether 03/04/2024 is 3 April (dmy) or March 4 (mdy)",
    )
    add("--timezone", metavar="ZONE", help="the zone of times that state none, like Europe/Lisbon")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    add(
        "--separator",
        type=_separator,
        metavar="CHAR",
        help="the character between cells; 'tab' for a tab",
    )
    add("--encoding", metavar="NAME", help="the file's character encoding, like cp1252")
    add("--sheet", metavar="NAME", help="the sheet to read of an xlsx file")


def add_search_flags(parser: argparse.ArgumentParser) -> None:
    add = _usual_flags(parser).add_argument
    add(
        "--max-delay",
        metavar="DELAY",
        help="the longest that an effect may take to arrive, like 90min, 12h or 2d "
        "(default: chosen from the data)",
    )
    add("--units", **_by_variable("UNIT"), help="units to show with effects, like heating=kW")
    add("--labels", **_by_variable("NAME"), help="readable names to show in place of the columns'")
    _add_knowledge_flags(parser)
    _add_tuning_flags(parser)
    _add_repeat_flags(parser)
    _add_method_flags(parser)


@cache
def _usual_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """The first group of a command's help, which reading and searching share."""
    parser.usage = parser.usage or "%(prog)s FILE... [flags]"
    return parser.add_argument_group("flags that most people need")


def _add_knowledge_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what you already know (quote the arrows)").add_argument
    add("--forbid", action="append", metavar="'A->B'", help="A cannot drive B; may be repeated")
    add("--require", action="append", metavar="'A->B'", help="A does drive B; may be repeated")
    add("--exogenous", type=comma_separated, metavar="A,B", help="no other variable drives these")
    add(
        "--tier",
        action="append",
        type=comma_separated,
        metavar="A,B",
        help="give it once for each stage of a process, in order: no variable drives one of an "
        "earlier stage",
    )
    add(
        "--delay",
        action="append",
        type=_pairs,
        metavar="'A->B=1h:4h'",
        help="if A drives B, that takes between these two delays",
    )
    add(
        "--sign",
        action="append",
        type=_pairs,
        metavar="'A->B=+'",
        help="if A drives B, it raises it (+) or lowers it (-); may be repeated",
    )
    add("--no-instant", action="store_true", help="every effect takes time to arrive")
    add(
        "--seasons",
        type=comma_separated,
        metavar="1d,7d",
        help="cycles that you know of. The day, the week and the year are tried anyway",
    )
    add(
        "--planned",
        type=comma_separated,
        metavar="A,B",
        help="these are known ahead, like holidays. Nothing drives them, and they may act early",
    )
    add("--targets", type=comma_separated, metavar="A,B", help="report only what drives these")
    add("--knowledge", metavar="YAML", help="a file of statements on edges, as above")


def _add_tuning_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("adjusting the search").add_argument
    add(
        "--alpha",
        type=float,
        help="the chance of any false edge that you accept (default: 0.05). With another "
        "--method, the chance of a false alarm in each single test (default: 0.01)",
    )
    add(
        "--correction",
        choices=CHOICES["correction"],
        help="with fdr, --alpha is the share of edges that may be false, so more are found",
    )
    add(
        "--kinds",
        **_by_variable("KIND"),
        help=f"what a variable is, if the guess is wrong: {', '.join(KINDS)}. Examples of "
        "these are a temperature, a dose, on or off, and a running total",
    )
    add(
        "--transforms",
        **_by_variable("NAME"),
        help=f"how to prepare a variable: {', '.join(TRANSFORMS)}. log suits one that changes "
        "by percentages, and detrend takes out its trend and cycles",
    )
    add(
        "--hidden-drivers",
        type=int,
        metavar="N",
        help="how many unrecorded causes of several variables to allow for "
        "(default: chosen from the data)",
    )
    add(
        "--test",
        choices=TESTS,
        metavar="NAME",
        help=f"how a link is tested: {', '.join(TESTS)} (default: linear). nonlinear also sees "
        "U-shaped effects",
    )


def _add_repeat_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("checking whether the findings hold throughout").add_argument
    add(
        "--resamples",
        type=int,
        metavar="N",
        help="search N random parts of the data, and tell how often each edge is found again",
    )
    add("--period", metavar="DELAY", help="also search each period of this length, like 30d")
    add(
        "--period-step",
        metavar="DELAY",
        help="the time from one period's start to the next (default: its length)",
    )
    add("--regime", metavar="COLUMN", help="also search apart for each value of this column")
    add("--seed", type=int, help="the seed of all random choices (default: 0)")

    add = parser.add_argument_group("large data").add_argument
    add(
        "--max-samples",
        type=int,
        metavar="N",
        help="save time by using at most N readings of a variable, or N samples in a test",
    )
    add("--n-jobs", type=int, metavar="N", help="how many cores to use (default: all)")
    add(
        "--cluster",
        metavar="ADDRESS",
        help="a Dask scheduler to run resamples and Parquet folders on",
    )


def _add_method_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("other methods, for research and comparison").add_argument
    add("--method", choices=CHOICES["method"], help="default: auto, which needs no tuning")
    add(
        "--windows",
        metavar="LIST",
        help="for window and lpcmci: the ranges of delay to test, like 0:4h,4h:8h or "
        "width=4h,stride=2h,count=6",
    )
    add(
        "--kernel",
        choices=CHOICES["kernel"],
        help="how readings within a window are weighted (default: rectangular, all alike)",
    )
    add(
        "--sigma",
        type=float,
        help="the gaussian kernel's standard deviation, as a share of the window (default: 0.25)",
    )
    add(
        "--shape",
        type=float,
        help="the generalized kernel's shape: 2 is Gaussian, and more is flatter (default: 4)",
    )
    add(
        "--tau-max",
        type=int,
        metavar="ROWS",
        help="for pcmciplus: how many rows back to look (default: 10)",
    )
    add(
        "--engine",
        choices=CHOICES["engine"],
        help="for pcmciplus: which package runs the search (default: lagwise)",
    )
    add(
        "--collider-rule",
        choices=CHOICES["collider_rule"],
        help="how much evidence an instant link needs to get a direction: conservative asks for "
        "the most, and none for the least (default: majority)",
    )
    for limit, meaning in _LIMITS.items():
        add(f"--max-{limit}", type=int, metavar="N", help=meaning)


def _by_variable(what: str) -> dict[str, Any]:
    return {"type": _pairs, "action": _AddPairs, "metavar": f"A={what},..."}


class _AddPairs(argparse.Action):
    """A flag that is given again adds to its mapping."""

    def __call__(self, _: object, flags: argparse.Namespace, pairs: Any, __: object = None) -> None:
        setattr(flags, self.dest, (getattr(flags, self.dest) or {}) | pairs)


def as_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The parsed flags as Python options, with the statements of knowledge joined into one."""
    from lagwise.knowledge import load_knowledge

    flags = dict(flags)
    if "knowledge" not in flags:
        # The command searches nothing.
        return flags
    known = load_knowledge(flags.pop("knowledge"))
    names = {"forbid": "forbidden", "require": "required", "tier": "tiers"}
    for flag in (*names, "exogenous", "targets"):
        if stated := flags.pop(flag):
            before = known.get(names.get(flag, flag), [])
            known[names.get(flag, flag)] = [
                *([before] if isinstance(before, str) else before),
                *stated,
            ]
    for flag, key in (("delay", "delays"), ("sign", "signs")):
        for by_edge in flags.pop(flag) or ():
            known[key] = {**known.get(key, {}), **by_edge}
    if flags.pop("no_instant"):
        known["instant"] = False
    return flags | {"knowledge": known or None}


def comma_separated(text: str) -> list[str]:
    """A row of CSV, in which a name like temp{floor=1,room=hall} needs no quotes."""
    cells = next(csv.reader([_hiding(",", text)], skipinitialspace=True), [])
    return [cell.replace(_HIDDEN, ",").strip() for cell in cells if cell]


def cut_at_equals(text: str, last: bool = False) -> tuple[str, str]:
    """Both sides of the first or the `last` "=" that is not among a name's tags, or else ""."""
    hidden = _hiding("=", text)
    at = hidden.rfind("=") if last else hidden.find("=")
    return ("", "") if at < 0 else (text[:at].strip(), text[at + 1 :].strip())


def _hiding(mark: str, text: str) -> str:
    return _TAGS.sub(lambda tags: tags[0].replace(mark, _HIDDEN), text)


def _pairs(text: str) -> dict[str, str]:
    pairs = [cut_at_equals(part, last=True) for part in comma_separated(text)]
    if not all(name for name, _ in pairs):
        raise argparse.ArgumentTypeError(
            f"expected NAME=VALUE, not {text!r}. Put a pair that holds a comma in double quotes"
        )
    return dict(pairs)


def _separator(text: str) -> str:
    return "\t" if text in ("tab", "\\t") else text
