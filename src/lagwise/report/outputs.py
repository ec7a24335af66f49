"""The files that `lagwise discover` leaves behind."""

import tempfile
from pathlib import Path

from lagwise.result import Result

OUTPUTS = ("edges.csv", "graph.png", "pairs.csv", "report.html", "result.json")


def write_outputs(result: Result, folder: Path) -> None:
    """No output replaces an older one until all of them are complete."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".part") as scratch:
        result.save(scratch)
        result.plot(Path(scratch, "graph.png"))
        result.report(Path(scratch, "report.html"))
        for name in OUTPUTS:
            Path(scratch, name).replace(folder / name)
