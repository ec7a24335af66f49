"""`lagwise scan`."""

from pathlib import Path
from typing import Any

from lagwise.answers.incidents.scan import Scan, scanned
from lagwise.answers.inputs import world_of
from lagwise.cli.console import console
from lagwise.cli.questions import Question, in_local_time, print_answer
from lagwise.errors import collect_warnings
from lagwise.reading.sources import expand
from lagwise.report.scan import of_scan
from lagwise.result.sentences import Wording

# Exit codes. 1 and 2 are a failure and bad input, as for every command.
_INCIDENTS, _STALE = 3, 4


def run(start: str | None, track: bool, **flags: Any) -> int:
    """Prints nothing if all is well, so that a scheduler sends no mail."""
    stored = flags["result"]
    with console(progress_in_logs=False), collect_warnings() as warnings:
        question = Question.of("incidents", flags | {"graph": None})
        result = question.saved
        assert result
        world = world_of(result, question.files, question.reading)
        scan = scanned(result, world, start)
        answer = of_scan(scan, Wording(result))
        table = in_local_time(world, scan.table(), "start", "end")
        file, page = question.save(table, answer, warnings, result)
        code = _INCIDENTS if scan.incidents else _STALE if scan.reasons else 0
        if code:
            print_answer(answer)
            print(f"\nWrote {file}. Open {page}.")
        if track:
            _track(scan, question, {"result": stored, "start": start}, [file, page])
    return code


def _track(scan: Scan, question: Question, params: dict[str, Any], outputs: list[Path]) -> None:
    from lagwise.pipeline.tracking import track_scan

    inputs = [path for given in question.files for path in expand(given)]
    counts = {"incidents": len(scan.incidents), "reasons_to_fit_again": len(scan.reasons)}
    track_scan(inputs, params | question.reading, counts, outputs)
