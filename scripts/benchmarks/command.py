"""The command line."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import lagwise
from benchmarks.measure import seconds, show, timed

DISCOVER = "discover example.csv --out out"


def runner(folder, **environment):
    """A function from Python's arguments to the work of running it, beside example.csv."""

    def python(*words):
        options = {"cwd": folder, "env": os.environ | environment, "capture_output": True}
        return partial(subprocess.run, [sys.executable, *words], check=True, **options)

    python("-m", "lagwise", "example")()
    return python


def start_up(_):
    with tempfile.TemporaryDirectory() as folder:
        python = runner(folder)
        for words, imports in (
            ("--help", "pandas"),
            (DISCOVER, "pandas, scipy.stats, matplotlib.pyplot"),
        ):
            taken = seconds(python("-m", "lagwise", *words.split()), 8)
            plain = seconds(python("-c", f"import {imports}"), 8)
            show(f"lagwise {words}", taken, times_the_imports=taken / plain)


def first_run(_):
    """A copy of the package as an install leaves it: with bytecode, and without numba's caches."""
    with tempfile.TemporaryDirectory() as folder:
        site, fresh = Path(folder, "site"), shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(lagwise.__file__).parent, site / "lagwise", ignore=fresh)
        compileall.compile_dir(site, quiet=1)
        python = runner(folder, PYTHONPATH=str(site), NUMBA_CACHE_DIR=str(Path(folder, "cache")))
        work = python("-m", "lagwise", *DISCOVER.split())
        first = timed(work)[0]
        show(f"lagwise {DISCOVER}, first run", first, times_a_warm_one=first / seconds(work, 8))


CASES = (start_up, first_run)
