"""The flags of `lagwise impact`."""

import argparse

from lagwise.cli.flags import add_reading_flags, add_search_flags, comma_separated
from lagwise.cli.question_flags import add_out_flag

PURPOSE = "say what a change did, in total"
_DESCRIPTION = """\
Say what a change did, in total: what came, beside what was to be expected without it.

examples:
  lagwise impact meter.csv --target kwh --start 2024-03-01 --controls temperature
  lagwise impact shops.csv --target sales --start 2024-03-01 --entity shop --treated Leeds,York
  lagwise impact shops.csv --target sales --start 2024-03-01 --entity shop --treated group=test"""


def add_impact_flags(parser: argparse.ArgumentParser) -> None:
    parser.description = _DESCRIPTION
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("files", nargs="+", metavar="FILE", help="tables, or folders of them")
    add = parser.add_argument_group("the question").add_argument
    add("--target", required=True, metavar="NAME", help="the variable whose total matters")
    add("--start", required=True, metavar="TIME", help="when the change began")
    add("--end", metavar="TIME", help="the last time that counts (default: that of the data)")
    add(
        "--controls",
        type=comma_separated,
        action="extend",
        metavar="A,B",
        help="variables that the change did not touch, or '' for none (default: all others; "
        "with --treated, none)",
    )
    add(
        "--treated",
        type=comma_separated,
        action="extend",
        metavar="A,B",
        help="the entities that it reached, by name or like group=treated. The others are controls",
    )
    add_out_flag(add)
    add_reading_flags(parser)
    add_search_flags(parser)
