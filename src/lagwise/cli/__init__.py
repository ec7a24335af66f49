"""The command line. Heavy modules load only once a command needs them."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NoReturn

from lagwise.cli import impact_flags
from lagwise.cli.flags import add_reading_flags, add_search_flags, explain_discover
from lagwise.cli.question_flags import GRAPH_HELP, PURPOSES, add_question_flags
from lagwise.cli.scan_flags import SCAN_PURPOSE, add_scan_flags
from lagwise.errors import InputError
from lagwise.files import exit_on_sigterm


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}. See {self.prog} --help.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words[:1] == ["run"]:
        return guarded(lambda: import_module("lagwise.cli.run").run(words[1:]))
    parser = build_parser()
    given, rest = parser.parse_known_args(words)
    flags = vars(given)
    # Take files on either side of a flag.
    positional = flags.get("files")
    if rest and (positional is None or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if positional is not None:
        positional += rest
    module = flags.pop("command").replace("-", "_")
    return guarded(lambda: import_module(f"lagwise.cli.{module}").run(**flags))


def guarded(command: Callable[[], int | None]) -> int:
    """Exit code 2 is bad input, 1 a failure along the way, 130 Ctrl+C and 143 SIGTERM."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with exit_on_sigterm():
            return command() or 0
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
    except MemoryError:
        print("error: out of memory. Use fewer variables, windows or events.", file=sys.stderr)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 1


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lagwise",
        description="Find what drives what, and after how long, in data with irregular times.",
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version and exit",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    discover = command("discover", "find the causal graph in your files")
    for name, purpose in PURPOSES.items():
        add_question_flags(command(name, purpose), name)
    add_scan_flags(command("scan", SCAN_PURPOSE))
    impact_flags.add_impact_flags(command("impact", impact_flags.PURPOSE))
    inspect = command("inspect", "show how your files are read, and what would be searched")
    explain_discover(discover)
    discover.add_argument("--out", metavar="DIR", help="folder for the result, graph and report")
    discover.add_argument("--graph", metavar="FILE", help=GRAPH_HELP)
    discover.add_argument("--track", action="store_true", help="log the run to MLflow")
    for reader in (discover, inspect):
        reader.add_argument("files", nargs="+", metavar="FILE", help="tables, or folders of them")
        add_reading_flags(reader)
        add_search_flags(reader)
    example = command("example", "write a small generated file to try lagwise on")
    example.add_argument(
        "path", nargs="?", metavar="FILE", help="default: example.csv, or a name that fits the kind"
    )
    example.add_argument("--events", action="store_true", help="an event log, not sensors")
    example.add_argument("--incident", action="store_true", help="sensors with a fault to explain")
    example.add_argument("--normal", action="store_true", help="the same sensors, with no fault")
    example.add_argument("--impact", action="store_true", help="orders, with a campaign to judge")
    command("run", "run experiments through Hydra, and log them to MLflow")
    ui = command("ui", "open the MLflow UI on this folder's runs")
    ui.add_argument("--port", type=int, help="default: 5000, or any free port if that is taken")
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(f"lagwise {import_module('lagwise').__version__}")
        parser.exit()
