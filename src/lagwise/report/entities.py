"""How the entities of a panel differ in their effects, as sentences and tables."""

import pandas as pd

from lagwise.answers.entities import effects_by_entity
from lagwise.edges import INTERVAL
from lagwise.report.table import Table
from lagwise.result import Result
from lagwise.result.digits import figure
from lagwise.result.sentences import Wording

# A table shows so many entities from each end.
_ENDS = 5


def entity_findings(result: Result, wording: Wording) -> list[tuple[str, Table]]:
    """One for each arrow in whose effect some entity clearly departs from the common one."""
    if not result._model:
        return []
    arrows = {
        (e["source"], e["target"]): e for e in wording.edges.values() if wording.has_effect(e)
    }
    found = []
    for pair, rows in effects_by_entity(result).groupby(["source", "target"], sort=False):
        if pair in arrows and rows["departure"].abs().max() > INTERVAL:
            factor, unit = wording.measure(arrows[pair])
            sizes = {name: factor * rows[name] for name in ("effect", "effect_low", "effect_high")}
            found.append(_finding(rows.assign(**sizes), wording.cause(arrows[pair]), unit, wording))
    return found


def _finding(rows: pd.DataFrame, cause: str, unit: str, wording: Wording) -> tuple[str, Table]:
    """Entities are ranked by elasticity if all have one, since that does not grow with size."""
    source, target = (wording.label(rows[end].iloc[0]) for end in ("source", "target"))
    is_elastic = rows["elasticity"].notna().all()
    rows = rows.sort_values("elasticity" if is_elastic else "effect")
    first, last = rows.iloc[0], rows.iloc[-1]
    if is_elastic:
        ends = [f"{one['elasticity']:+.2g}% in {one['entity']}" for one in (first, last)]
        cause = f"1% more {source}"
    else:
        ends = [
            f"{figure(one['effect'], _width(one))} {unit}".rstrip() + f" in {one['entity']}"
            for one in (first, last)
        ]
    sentence = (
        f"The effect of {source} on {target} differs between the {len(rows):,} entities: "
        f"{cause} changes it by {ends[0]}, and by {ends[1]}."
    )
    shown = rows if len(rows) <= 2 * _ENDS else pd.concat([rows.head(_ENDS), rows.tail(_ENDS)])
    cells = [_cells(row) for _, row in shown.iterrows()]
    header = ["entity", f"effect ({unit})" if unit else "effect", "95% interval", "elasticity"]
    count = len(header) if rows["elasticity"].notna().any() else len(header) - 1
    return sentence, Table(header[:count], [row[:count] for row in cells])


def _cells(row: pd.Series) -> list[str]:
    effect, low, high = (
        figure(row[key], _width(row)) for key in ("effect", "effect_low", "effect_high")
    )
    elasticity = "" if pd.isna(row["elasticity"]) else f"{row['elasticity']:.2g}"
    return [str(row["entity"]), effect, f"{low} to {high}", elasticity]


def _width(row: pd.Series) -> float:
    return float(row["effect_high"] - row["effect_low"])
