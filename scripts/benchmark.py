"""Speed and memory, as ratios from one run. Every program gets the same data and all the cores."""

import argparse
import os
from pathlib import Path

if __name__ == "__main__":
    # Not at the top: a fresh process loads this file too, and may have an earlier lagwise.
    from benchmarks import command, default, earlier, folder, measure, questions, window

    modules = default, earlier, questions, folder, window, command
    cases = {case.__name__: case for module in modules for case in module.CASES}
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--all-tigramite", action="store_true", help="on the large grids too; slow")
    parser.add_argument("--rivers", type=Path, help="the CausalRivers file discharge.csv")
    parser.add_argument("--well", type=Path, help="a table of head, rain and evaporation")
    parser.add_argument("--beside", metavar="COMMIT", help="an earlier commit to compare with")
    parser.add_argument("--table", type=Path, action="append", help="a folder; see docs/speed.md")
    parser.add_argument("--shrink", type=int, default=1, help="divide the sizes, to try a case")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; use taskset")
    parser.add_argument("cases", nargs="*", help=f"default: all of {', '.join(cases)}")
    given = parser.parse_args()
    if not set(given.cases) <= cases.keys():
        parser.error(f"the cases are {', '.join(cases)}")
    if given.cpu_time:
        os.environ[measure.CPU_TIME] = "1"
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    print(f"{cores} cores")
    for name in given.cases or cases:
        cases[name](given)
