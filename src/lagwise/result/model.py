"""The result of a run."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError
from lagwise.files import together
from lagwise.result import words
from lagwise.result.checks import check
from lagwise.result.evidence import Evidence
from lagwise.result.stored import StoredModel
from lagwise.result.tables import (
    COLUMNS,
    OPTIONAL_TABLES,
    in_numbers,
    make_table,
    spreadsheet_safe,
    to_records,
)

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = 1
_MIRROR = str.maketrans("<>", "><")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What drives what, after how long, and how sure that is. See docs/results.md.

    `time_unit` is "seconds" (delays are timedeltas), "number" (the time column's own unit) or
    "rows". `periods` and `timeline` are empty unless the run had a `period` or a `regime`.
    """

    variables: list[str]
    time_unit: str
    edges: pd.DataFrame
    links: pd.DataFrame
    profiles: pd.DataFrame
    windows: pd.DataFrame
    sampling: pd.DataFrame
    periods: pd.DataFrame
    timeline: pd.DataFrame
    options: dict[str, Any]
    warnings: list[str]
    versions: dict[str, str]
    hidden: pd.DataFrame = field(default_factory=lambda: make_table("hidden", [], "number"))
    pairs: pd.DataFrame = field(default_factory=lambda: make_table("pairs", [], "number"))
    responses: pd.DataFrame = field(default_factory=lambda: make_table("responses", [], "number"))
    _evidence: Evidence = field(default_factory=lambda: Evidence({}))
    curves: pd.DataFrame = field(default_factory=lambda: make_table("curves", [], "number"))
    derived: pd.DataFrame = field(default_factory=lambda: make_table("derived", [], "number"))
    _model: StoredModel = field(default_factory=StoredModel)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `result.json`, `edges.csv` and `pairs.csv` into `folder`."""
        content = {
            "format": FORMAT,
            "variables": self.variables,
            "time_unit": self.time_unit,
            **{name: to_records(getattr(self, name)) for name in COLUMNS if self._stores(name)},
            "options": self.options,
            "warnings": self.warnings,
            "versions": self.versions,
            "evidence": self._evidence.content,
            **({"model": self._model.content} if self._model.content else {}),
        }
        with together(Path(folder)) as scratch:
            text = json.dumps(content, indent=1, allow_nan=False)
            (scratch / "result.json").write_text(text, encoding="utf-8")
            spreadsheet_safe(in_numbers(self.edges)).to_csv(scratch / "edges.csv", index=False)
            spreadsheet_safe(self.pairs).to_csv(scratch / "pairs.csv", index=False)

    def _stores(self, table: str) -> bool:
        return table not in ("curves", "derived") or not getattr(self, table).empty

    @property
    def skill(self) -> pd.DataFrame:
        """The share of each variable's variance that its causes explain, also on time left out."""
        from lagwise.answers import skill

        return skill(self)

    @property
    def entity_effects(self) -> pd.DataFrame:
        """Each entity's own effects on levels, drawn toward the common ones as its data is thin."""
        from lagwise.answers import entity_effects

        return entity_effects(self)

    def predict(
        self,
        data: Any,
        at: Any = None,
        variables: Any = None,
        *,
        total: bool = False,
        tz_aware: bool = False,
        **reading: Any,
    ) -> pd.DataFrame:
        """What the model expects at the times `at`, with a 95% band. See docs/predict.md.

        It uses the causes up to each time, and the variable's own readings before it. `at` is some
        times, or a table of `entity` and `time`; by default the times of the readings.
        With `total`, each variable gets one row: its sum over those times and all entities.
        Dates come back in UTC without a zone. With `tz_aware` they carry the data's zone, here and
        in the other questions, and can then be given back as `at`, `start` or `end`.
        """
        from lagwise.answers import predict

        return self._dated(predict(self, data, at, variables, total, reading), tz_aware, reading)

    def backtest(
        self, data: Any, ahead: Any, variables: Any = None, **reading: Any
    ) -> pd.DataFrame:
        """The error of forecasts up to `ahead`, like "7d", on time that the fit did not see.

        Beside it stand the error of copying the last value or season, and the share of readings
        in the band. Only the variables that are planned are known ahead. See docs/predict.md.
        """
        from lagwise.answers import backtest

        return backtest(self, data, ahead, variables, reading)

    def what_if(
        self,
        data: Any,
        changes: Mapping[str, Any],
        start: Any = None,
        end: Any = None,
        *,
        total: bool = False,
        tz_aware: bool = False,
        **reading: Any,
    ) -> pd.DataFrame:
        """The record as it would have been, with `changes` from `start` to `end`.

        A change is a number, a text like "+2" or "*0.5", or a series with times for its index.
        With `total`, each variable gets one row: its sum over that time and all entities.
        """
        from lagwise.answers import what_if

        table = what_if(self, data, changes, (start, end), total, reading)
        return self._dated(table, tz_aware, reading)

    def contributions(
        self, data: Any, target: str, *, tz_aware: bool = False, **reading: Any
    ) -> pd.DataFrame:
        """Each reading of `target`, split into its causes, calendar, baseline and unexplained."""
        from lagwise.answers import contributions

        return self._dated(contributions(self, data, target, reading), tz_aware, reading)

    def root_causes(
        self,
        data: Any,
        start: Any,
        end: Any = None,
        alert: str | None = None,
        *,
        tz_aware: bool = False,
        **reading: Any,
    ) -> pd.DataFrame:
        """Where an incident from `start` to `end` began, the likeliest first. See docs/explain.md.

        This result tells what is normal. `alert` is the variable in which the trouble showed.
        """
        from lagwise.answers import root_causes

        return self._dated(root_causes(self, data, (start, end), alert, reading), tz_aware, reading)

    def _dated(
        self, table: pd.DataFrame, tz_aware: bool, reading: Mapping[str, Any]
    ) -> pd.DataFrame:
        from lagwise.answers import in_zone

        if not tz_aware:
            return table
        fitted = self.options.get("timezone") or self._model.get(self.options["method"]).axis.zone
        return in_zone(table, reading.get("timezone") or fitted)

    def scan(
        self, data: Any, start: Any = None, *, tz_aware: bool = False, **reading: Any
    ) -> pd.DataFrame:
        """The incidents in new data: when each began and ended, and its likeliest root.

        Rows before `start` only tell what came before. A warning says if the model has gone stale,
        and so does the table's `attrs["stale"]`. See docs/scan.md.
        """
        from lagwise.answers import scan

        return self._dated(scan(self, data, start, reading), tz_aware, reading)

    def total_effects(self) -> pd.DataFrame:
        """What a lasting rise of one unit in each source does to each target, along all paths."""
        from lagwise.answers import total_effects

        return total_effects(self)

    def to_networkx(self, *, plain: bool = False) -> "networkx.MultiDiGraph":
        """Every variable as a node, and each row of `edges` as an edge keyed by its kind.

        It can be written as GraphML, GEXF or GML, where timedeltas become seconds. With `plain`,
        delays are always numbers, edges have a `weight`, and hidden drivers are nodes too.
        """
        from lagwise.result.network import as_graph, as_plain_graph

        return as_plain_graph(self) if plain else as_graph(self.variables, self.edges)

    def to_tigramite(self) -> dict[str, Any]:
        """Arguments for tigramite's `plot_graph` and `plot_time_series_graph`.

        `graph` and `val_matrix` have shape (variables, variables, 1 + windows). Lag 0 is the
        instant, and lag k is row k - 1 of `windows`.
        """
        windows = [(0.0, 0.0), *in_numbers(self.windows).itertuples(index=False, name=None)]
        shape = (len(self.variables), len(self.variables), len(windows))
        graph, values = np.full(shape, "", dtype="<U3"), np.zeros(shape)
        for link in in_numbers(self.links).itertuples():
            i, j = self.variables.index(link.source), self.variables.index(link.target)
            lag = windows.index((link.window_low, link.window_high))
            graph[i, j, lag], values[i, j, lag] = link.mark, link.strength
            if lag == 0:
                graph[j, i, 0], values[j, i, 0] = link.mark[::-1].translate(_MIRROR), link.strength
        return {"graph": graph, "val_matrix": values, "var_names": list(self.variables)}

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        variables: Iterable[str] | None = None,
        min_strength: float = 0,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the graph, and write it to `path` if one is given.

        variables     draw only these, and the edges among them
        min_strength  draw only the edges whose strength is at least this in size
        ax            draw on these axes, and not in a new figure
        """
        from lagwise.plots.graph import plot_graph

        return plot_graph(self, path, variables, min_strength, ax)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a report to `path`: one HTML file that works offline."""
        from lagwise.report import write_report

        write_report(self, Path(path))

    def __repr__(self) -> str:
        return words.summary(self)

    def _repr_html_(self) -> str:
        from lagwise.report import notebook_view

        return notebook_view(self)


def load(folder: str | os.PathLike[str]) -> Result:
    """Read what `Result.save` wrote, given its folder or the `result.json` itself."""
    path = Path(folder, "result.json") if Path(folder).is_dir() else Path(folder)
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        found = content["format"]
        if found == FORMAT:
            content = dict.fromkeys(OPTIONAL_TABLES, ()) | content
            check(content)
            unit = content["time_unit"]
            tables = {name: make_table(name, content[name], unit) for name in COLUMNS}
            plain = ("variables", "time_unit", "options", "warnings", "versions")
            evidence = Evidence(dict(content.get("evidence", {})))
            model = StoredModel(content.get("model"))
            stated = {name: content[name] for name in plain}
            return Result(**tables, **stated, _evidence=evidence, _model=model)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is damaged, or is not a lagwise result ({fault}). Restore it, or run the "
            "search again."
        ) from error
    raise InputError(
        f"{path} has format {found!r}, and this lagwise reads format {FORMAT}. Upgrade lagwise."
    )
