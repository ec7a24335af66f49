"""What the commands that ask questions share: a model, the data, and a table and a page."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from lagwise import api
from lagwise.answers.inputs import world_of
from lagwise.answers.tables import on_local_clock
from lagwise.answers.zones import comes_twice, in_zone
from lagwise.cli.discover import check_folder
from lagwise.cli.flags import as_options
from lagwise.cli.own_data import own_files
from lagwise.errors import InputError, option
from lagwise.files import together
from lagwise.model.world import World
from lagwise.reading import ReadOptions
from lagwise.reading.sources import expand
from lagwise.report.answers import Answer
from lagwise.report.page import answer_page
from lagwise.result import Result, load, words
from lagwise.result.tables import spreadsheet_safe

_READING = [field.name for field in fields(ReadOptions)]
_MOST_PRINTED = 10


def in_local_time(world: World, table: pd.DataFrame, column: str, *more: str) -> pd.DataFrame:
    """The table for a file, with the dates of these columns in the zone that the user named."""
    return in_time_of(world.reading.get("timezone"), table, [column, *more])


def in_time_of(zone: str | None, table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """If one of the dates lies in an hour that the clocks repeat, all of them get their offsets."""
    dated = [key for key in columns if table[key].dtype.kind == "M"]
    if not zone:
        return table
    local = {key: on_local_clock(table[key].to_numpy(), zone) for key in dated}
    if any(comes_twice(times, zone) for times in local.values()):
        return table.assign(**dict(in_zone(table[dated], zone).items()))
    return table.assign(**local)


def rounded_chances(table: pd.DataFrame) -> pd.DataFrame:
    """Of a table on cases. Its chances are shares of some paths, so more digits are noise."""
    chances = ("value", "low", "high", "chance", "chance_low", "chance_high")
    return table.round(dict.fromkeys(chances, 4))


@dataclass(frozen=True)
class Question:
    """The outputs are `name`.csv and `name`.html in `folder`. `options` are those of `discover`."""

    name: str
    folder: Path
    files: list[str]
    saved: Result | None
    options: dict[str, Any]

    @classmethod
    def of(cls, name: str, flags: dict[str, Any], inputs: Sequence[str] = ()) -> "Question":
        """`inputs` are further files that must not be overwritten."""
        files, stored, graph, out = (flags.pop(key) for key in ("files", "result", "graph", "out"))
        options = {
            key: value
            for key, value in as_options(flags).items()
            if value is not None and value is not False
        }
        saved = None if stored is None else load(stored)
        if saved and (searching := sorted(options.keys() - _READING) + ["graph"] * bool(graph)):
            raise InputError(
                f"{option(searching[0])} shapes a new search, so it cannot go with --result."
            )
        if options.get("method", "auto") != "auto":
            raise InputError(
                "Only the default method fits the equations that this needs. Leave out --method."
            )
        if not files and not saved:
            raise InputError("Name the file that holds the data.")
        if saved and not files:
            files = own_files(saved, stored)
        paths = [
            path for given in (*files, *inputs, *filter(None, [graph])) for path in expand(given)
        ]
        check_folder(Path(out), paths, [f"{name}.csv", f"{name}.html"])
        return cls(
            name, Path(out), files, saved, api.with_graph(options, graph) if graph else options
        )

    @property
    def reading(self) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if key in _READING}

    def fitted(self) -> tuple[Result, World]:
        """The saved result, or else one that is fitted to the data; and the data."""
        result = self.saved or api.discover(self.files, **self.options)
        return result, world_of(result, self.files, self.reading)

    def write(
        self, table: pd.DataFrame, answer: Answer, warnings: list[str], result: Result | None = None
    ) -> None:
        """Save the answer, and print it."""
        file, page = self.save(table, answer, warnings, result)
        print_answer(answer)
        print(f"\nWrote {file}. Open {page}.")

    def save(
        self, table: pd.DataFrame, answer: Answer, warnings: list[str], result: Result | None = None
    ) -> tuple[Path, Path]:
        """Returns the paths of the table and the page. Neither is replaced without the other."""
        file, page = f"{self.name}.csv", f"{self.name}.html"
        text = answer_page(answer, warnings, result.warnings if result else [])
        with together(self.folder) as scratch:
            spreadsheet_safe(table).to_csv(scratch / file, index=False)
            (scratch / page).write_text(text, encoding="utf-8", errors="replace")
        return self.folder / file, self.folder / page


def print_answer(answer: Answer) -> None:
    lines = [answer.title, *answer.summary, ""]
    for part in answer.parts[:_MOST_PRINTED]:
        lines += [f"- {part.sentence}", *(f"    {note}" for note in part.notes)]
        if part.table:
            rows = pd.DataFrame(part.table.rows, columns=part.table.header)
            lines += ["", *(f"    {row}" for row in words.text_table(rows).split("\n")), ""]
    if (more := len(answer.parts) - _MOST_PRINTED) > 0:
        lines.append(f"{more} more are on the page.")
    print("\n".join(map(words.fitted, lines)).rstrip("\n"))
