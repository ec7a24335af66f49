"""`lagwise discover`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lagwise.api import discover, with_graph
from lagwise.cli.console import console
from lagwise.cli.flags import as_options
from lagwise.cli.open_directions import print_open_directions
from lagwise.errors import InputError, progress
from lagwise.reading.sources import expand
from lagwise.report.entities import entity_findings
from lagwise.report.outputs import BY_ENTITY, OUTPUTS, write_outputs
from lagwise.result import Result, words
from lagwise.result.sentences import Wording


def run(files: list[str], out: str | None, track: bool, graph: str | None, **flags: Any) -> None:
    inputs = [path for given in files for path in expand(given)]
    if out is not None:
        check_folder(Path(out), inputs + (expand(graph) if graph else []), [*OUTPUTS, BY_ENTITY])
    with console():
        options = as_options(flags)
        result = discover(files, **(with_graph(options, graph) if graph else options))
        if out is not None:
            progress.info("drawing the graph and the report")
            written = write_outputs(result, Path(out))
    print(result)
    _print_entities(result)
    if out is None:
        print("\nAdd --out DIR to save the result with a picture and a report.")
    else:
        print(f"\nWrote {', '.join(written)} to {out}. Open {Path(out, 'report.html')}.")
    if track:
        from lagwise.pipeline.tracking import track_discovery

        run_id = track_discovery(result, inputs)
        print(f"Logged to MLflow as run {run_id}. See it with: lagwise ui")
    print_open_directions(result)


def _print_entities(result: Result) -> None:
    if found := entity_findings(result, Wording(result)):
        print("\nEffects by entity:")
        print("\n".join(words.fitted(f"- {sentence}") for sentence, _ in found))


def check_folder(folder: Path, inputs: list[Path], outputs: Sequence[str]) -> None:
    """Refuse before the work is done, not after."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is not a writable folder.")
    for output in (folder / name for name in outputs):
        if output.is_dir():
            raise InputError(
                f"{output} is a folder, so it cannot be written. Choose another --out."
            )
        if output.exists() and any(output.samefile(path) for path in inputs):
            raise InputError(
                f"{output} is an input and would be overwritten. Choose another --out."
            )
