"""How the cells of an experiment fared."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lagwise.pipeline.records import Record


def report_cells(records: "list[Record]") -> int:
    """Print the counts and the failures, and return the exit code."""
    cells = [cell for record in records for cell in record.cells]
    failures = [failure for record in records for failure in record.failures()]
    skipped = sum(cell.reused for cell in cells)
    computed = len(cells) - skipped - len(failures)
    print(f"Cells: {computed} computed, {skipped} skipped as finished, {len(failures)} failed.")
    for failure in failures[:10]:
        print(f"error: {failure}", file=sys.stderr)
    return int(bool(failures))
