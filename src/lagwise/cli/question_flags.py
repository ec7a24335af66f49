"""The flags of the commands that ask a fitted model: predict, what-if and explain."""

import argparse
from collections.abc import Callable

from lagwise.cli.flags import add_reading_flags, add_search_flags, comma_separated

PURPOSES = {
    "predict": "say what to expect of each variable, now or ahead",
    "what-if": "show how the record would have gone with a change",
    "explain": "find where an incident started",
}
_EXAMPLES = {
    "predict": """\
  lagwise predict sensors.csv --ahead 12h
  lagwise predict new.csv --result results --variables temperature""",
    "what-if": """\
  lagwise what-if sensors.csv --change heating=+2 --start '2024-03-01 08:00'
  lagwise what-if sensors.csv --result results --change 'dose=*0.5'
  lagwise what-if orders.csv --change rework=0 --change shipping=express""",
    "explain": """\
  lagwise explain metrics.csv --start '2024-03-01 14:05' --alert latency
  lagwise explain incident.csv --start 14:05 --normal week.csv --graph calls.csv""",
}
GRAPH_HELP = "a graph that you know, as a CSV file of source and target. It is fitted, not searched"


def add_question_flags(parser: argparse.ArgumentParser, command: str) -> None:
    parser.description = f"{PURPOSES[command].capitalize()}.\n\nexamples:\n{_EXAMPLES[command]}"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("files", nargs="*", metavar="FILE", help="the data (default: the result's)")
    add = parser.add_argument_group("the question").add_argument
    if command == "predict":
        add("--ahead", metavar="DELAY", help="forecast this far beyond the data, like 12h")
        add(
            "--at",
            type=comma_separated,
            metavar="T1,T2",
            help="the times (default: those of the readings; for cases, until they end)",
        )
        add(
            "--variables",
            type=comma_separated,
            metavar="A,B",
            help="what to predict (default: all)",
        )
    elif command == "what-if":
        add(
            "--change",
            action="append",
            required=True,
            metavar="NAME=CHANGE",
            help="a=5 sets a to 5, a=+2 and a=-2 shift it, a=+10%% and 'a=*0.5' scale it,"
            " a==-2 sets it to "
            "-2, and a=plan.csv makes it follow that file; may be repeated",
        )
        add("--start", metavar="TIME", help="when the change begins (default: with the data)")
        add("--end", metavar="TIME", help="when it ends (default: with the data)")
    else:
        add(
            "--start",
            required=True,
            metavar="TIME",
            help="when the incident began. If unsure, be early",
        )
        add("--end", metavar="TIME", help="when it ended (default: with the data)")
        add("--alert", metavar="NAME", help="the variable in which the trouble showed")
        add(
            "--normal",
            action="append",
            metavar="FILE",
            help="data of a time when all was well (default: what precedes the start)",
        )
    add(
        "--result",
        metavar="DIR",
        help="a saved result of `lagwise discover`, in place of a new search",
    )
    add("--graph", metavar="FILE", help=GRAPH_HELP)
    add_out_flag(add)
    add_reading_flags(parser)
    add_search_flags(parser)


def add_out_flag(add: Callable[..., object]) -> None:
    add(
        "--out",
        metavar="DIR",
        default="lagwise-results",
        help="the folder for the table and the page (default: %(default)s)",
    )
