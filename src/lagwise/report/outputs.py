"""The files that `lagwise discover` leaves behind."""

from pathlib import Path

from lagwise.answers.entities import COLUMNS, effects_by_entity
from lagwise.files import together
from lagwise.result import Result
from lagwise.result.tables import spreadsheet_safe

OUTPUTS = ("edges.csv", "graph.png", "pairs.csv", "report.html", "result.json")
# Only a panel has this one.
BY_ENTITY = "entity_effects.csv"


def write_outputs(result: Result, folder: Path) -> list[str]:
    """No output replaces an older one until all of them are complete. Returns their names."""
    names = list(OUTPUTS)
    with together(folder) as scratch:
        result.save(scratch)
        result.plot(Path(scratch, "graph.png"))
        result.report(Path(scratch, "report.html"))
        if result._model and not (table := effects_by_entity(result)[COLUMNS]).empty:
            spreadsheet_safe(table).to_csv(Path(scratch, BY_ENTITY), index=False)
            names.insert(1, BY_ENTITY)
    if BY_ENTITY not in names and _is_of_another_run(folder / BY_ENTITY):
        (folder / BY_ENTITY).unlink()
    return names


def _is_of_another_run(path: Path) -> bool:
    """It would pass for this run's. A file with other columns is the user's own."""
    return path.is_file() and path.read_bytes().startswith(",".join(COLUMNS).encode())
