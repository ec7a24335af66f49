"""The flags of `lagwise scan`."""

import argparse

from lagwise.cli.flags import add_reading_flags
from lagwise.cli.question_flags import add_out_flag

SCAN_PURPOSE = "find the incidents in new data, and say if the model has gone stale"
_DESCRIPTION = """\
Find the incidents in new data, and say if the model has gone stale.

It prints nothing and exits with 0 if all is well. The exit code is 3 if there
are incidents, and 4 if there are none but the model should be fitted again.

examples:
  lagwise scan last-night.csv --result results
  lagwise scan all.csv --result results --start 2025-03-09 --track"""


def add_scan_flags(parser: argparse.ArgumentParser) -> None:
    parser.description = _DESCRIPTION
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("files", nargs="+", metavar="FILE", help="the new data")
    add = parser.add_argument_group("the question").add_argument
    add(
        "--result",
        required=True,
        metavar="DIR",
        help="a saved result of `lagwise discover`, which tells what is normal",
    )
    add("--start", metavar="TIME", help="scan from here. Earlier rows only tell what came before")
    add("--track", action="store_true", help="log the scan to MLflow")
    add_out_flag(add)
    add_reading_flags(parser)
