"""A process that is told to stop, or whose disk is full, leaves nothing half done."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import plants
import pytest

import lagwise
from lagwise.cli.questions import Question
from lagwise.files import together
from lagwise.report.answers import Answer

# The command itself, but it waits for its signal once it has written its first table.
WAITING = """
import sys, time, pandas
from lagwise.cli import main

write = pandas.DataFrame.to_csv

class Finaliser:
    def __del__(self):
        print("writing", flush=True)
        time.sleep(60)

def write_and_wait(*arguments, **options):
    write(*arguments, **options)
    Finaliser()
    time.sleep(60)

pandas.DataFrame.to_csv = write_and_wait
sys.exit(main(sys.argv[1:]))
"""
COMPILED = """
from lagwise.compiled import compiler

@compiler(set())
def number():
    return {}
"""
# Files may be large enough for numba's index, and not for its code.
LIMITED = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500)); "


def test_sigterm_leaves_the_older_outputs_and_nothing_else(tmp_path):
    """The signal comes within a finaliser, where Python drops the exception that it raises."""
    plants.controlled(0, 200).to_csv(tmp_path / "data.csv", index=False)
    lagwise.fit(tmp_path / "data.csv", ["x -> m"]).save(tmp_path / "saved")
    (out := tmp_path / "out").mkdir()
    (out / "what-if.csv").write_text("older")
    words = [
        sys.executable,
        "-c",
        WAITING,
        "what-if",
        "--result=saved",
        "--change=x=1",
        "--out=out",
    ]
    with subprocess.Popen(words, cwd=tmp_path, stdout=-1, stderr=-1, text=True) as process:
        assert process.stdout.readline() == "writing\n"
        assert list(out.glob(".*.part/what-if.csv"))
        process.terminate()
        assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 143
    assert {file.name: file.read_text() for file in out.iterdir()} == {"what-if.csv": "older"}


def test_a_signal_waits_until_all_outputs_are_in_place(tmp_path, monkeypatch):
    replace = Path.replace

    def replace_and_stop(source, target):
        replace(source, target)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", replace_and_stop)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), together(tmp_path) as scratch:
        for name in "ab":
            (scratch / name).touch()
    signal.signal(signal.SIGINT, usual)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a", "b"]


def test_a_full_disk_is_named(tmp_path):
    with pytest.raises(OSError, match=tmp_path.name), together(tmp_path):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not list(tmp_path.iterdir())


def test_an_answer_can_be_saved_without_a_word(tmp_path, capsys):
    question = Question("asked", tmp_path, [], None, {})
    paths = question.save(pd.DataFrame({"value": [1]}), Answer("Title", [], [], ""), [])
    assert sorted(tmp_path.iterdir()) == list(paths) and capsys.readouterr() == ("", "")


def test_a_cache_that_cannot_be_written_stops_nothing_and_keeps_no_old_code(tmp_path):
    def run(prefix=""):
        words = [sys.executable, "-B", "-c", f"{prefix}import loop; print(loop.number())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.check_output(words, cwd=tmp_path, env=environment))

    (tmp_path / "loop.py").write_text(COMPILED.format(1))
    assert run() == 1 and list(tmp_path.rglob("*.nbc"))
    (tmp_path / "loop.py").write_text(COMPILED.format(22))
    assert (run(LIMITED), run()) == (22, 22)
