"""Flags that mirror the options of `lagwise.discover`."""

import argparse
import csv
from typing import Any

from lagwise.options import CHOICES, KINDS, TESTS, TRANSFORMS


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the files").add_argument
    add("--time", metavar="COLUMN", help="the time column, or its pieces A,B; found by itself")
    add("--variable", metavar="COLUMN", help="long table: the column of variable names")
    add("--value", metavar="COLUMN", help="long table: the column of values")
    add("--entity", metavar="COLUMN", help="the column that tells patients or accounts apart")
    add("--entity-per-file", action="store_true", help="each file is one entity")
    add("--columns", type=_names, metavar="A,B", help="use these variables only")
    add("--exclude", type=_names, metavar="A,B", help="leave these columns or variables out")
    add("--missing", action="append", metavar="TEXT", help="one more spelling of 'not observed'")
    add(
        "--not-missing",
        type=_names,
        action="extend",
        metavar="N,M",
        help="numbers that are no code",
    )
    add("--step", metavar="DELAY", help="time between rows, if there is no time column")
    add("--time-unit", choices=CHOICES["time_unit"], help="the unit of numeric times")
    add("--date-order", choices=CHOICES["date_order"], help="how to read 03/04/2024")
    add("--timezone", metavar="ZONE", help="of times without an offset, like Europe/Lisbon")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    add("--separator", type=_separator, metavar="CHAR", help="between cells; 'tab' for a tab")
    add("--encoding", metavar="NAME", help="like cp1252")
    add("--sheet", metavar="NAME", help="the sheet of an xlsx file")


def add_search_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the search").add_argument
    add("--method", choices=CHOICES["method"], help="default: auto, which needs no tuning")
    add("--max-delay", metavar="DELAY", help="the longest delay to look for, like 12h")
    add("--alpha", type=float, help="auto: chance of any false edge (0.05); else per test (0.01)")
    add("--test", choices=TESTS, help="default: linear")
    add("--correction", choices=CHOICES["correction"], help="auto: fdr bounds the false share")
    add("--kinds", type=_pairs, metavar="A=KIND,...", help=f"auto: {', '.join(KINDS)}")
    add("--transforms", type=_pairs, metavar="A=NAME,...", help=f"auto: {', '.join(TRANSFORMS)}")
    add("--hidden-drivers", type=int, metavar="N", help="auto: how many (default: from the data)")
    add("--windows", metavar="LIST", help="like 0:4h,4h:8h or width=4h,stride=2h,count=6")
    add("--kernel", choices=CHOICES["kernel"], help="default: rectangular")
    add("--sigma", type=float, help="gaussian: deviation as a share of the width (0.25)")
    add("--shape", type=float, help="generalized: 2 is Gaussian, larger is more rectangular (4)")
    add("--tau-max", type=int, metavar="ROWS", help="pcmciplus: the longest lag (10)")
    add("--engine", choices=CHOICES["engine"], help="pcmciplus: whose search runs")
    add("--collider-rule", choices=CHOICES["collider_rule"], help="default: majority")
    for limit in ("conds-dim", "combinations", "conds-py", "conds-px", "conds-px-lagged"):
        add(f"--max-{limit}", type=int, metavar="N", help="as in tigramite")

    add = parser.add_argument_group("what you already know (quote the arrows)").add_argument
    add("--knowledge", metavar="YAML", help="a file with any of the following")
    add("--forbid", action="append", metavar="'A->B'", help="an edge that cannot exist")
    add("--require", action="append", metavar="'A->B'", help="an edge that must exist")
    add("--exogenous", type=_names, metavar="A,B", help="variables that nothing causes")
    add("--tier", action="append", type=_names, metavar="A,B", help="no tier causes an earlier one")
    add("--delay", action="append", type=_pairs, metavar="'A->B=1h:4h'", help="a range of delays")
    add("--no-instant", action="store_true", help="no instant edges")
    add("--targets", type=_names, metavar="A,B", help="report only the causes of these")

    add = parser.add_argument_group("repeated runs and resources").add_argument
    add("--resamples", type=int, metavar="N", help="give each edge its stability in N resamples")
    add("--period", metavar="DELAY", help="also search each period of this length")
    add("--period-step", metavar="DELAY", help="from one period to the next (default: its length)")
    add("--regime", metavar="COLUMN", help="also search each value of this column")
    add("--max-samples", type=int, metavar="N", help="bound on the samples of a test")
    add("--seed", type=int, help="for resamples and sampled tests (0)")
    add("--n-jobs", type=int, metavar="N", help="cores to use (default: all)")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler, for resamples and Parquet folders")


def as_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The parsed flags as Python options, with the statements of knowledge joined into one."""
    from lagwise.knowledge import load_knowledge

    flags = dict(flags)
    known = load_knowledge(flags.pop("knowledge"))
    names = {"forbid": "forbidden", "require": "required", "tier": "tiers"}
    for flag in (*names, "exogenous", "targets"):
        if stated := flags.pop(flag):
            before = known.get(names.get(flag, flag), [])
            known[names.get(flag, flag)] = [
                *([before] if isinstance(before, str) else before),
                *stated,
            ]
    for ranges in flags.pop("delay") or ():
        known["delays"] = {**known.get("delays", {}), **ranges}
    if flags.pop("no_instant"):
        known["instant"] = False
    return flags | {"knowledge": known or None}


def _names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), []) if name]


def _pairs(text: str) -> dict[str, str]:
    parts = [part.rpartition("=") for part in _names(text)]
    if not all(name for name, _, _ in parts):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return {name.strip(): value.strip() for name, _, value in parts}


def _separator(text: str) -> str:
    return "\t" if text in ("tab", "\\t") else text
