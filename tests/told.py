"""Results with given edges, for tests of how they are told."""

from dataclasses import replace
from pathlib import Path

import lagwise
from lagwise.result.evidence import Evidence
from lagwise.result.tables import make_table

VARIABLES = {
    "heating": ("level", "kW", "none", {}),
    "temperature": ("level", "°C", "none", {}),
    "431": ("level", "", "log", {}),
    "meter": ("counter", "kWh", "none", {}),
    "dose": ("impulse", "mg", "none", {}),
    "carbs": ("impulse", "g", "none", {"row": "carbs"}),
    "fat": ("impulse", "g", "none", {"row": "carbs"}),
    "A": ("impulse", "", "none", {"counted": True}),
    "B": ("impulse", "", "none", {"counted": True}),
    "release": ("impulse", "", "none", {"counted": True, "once": True}),
    "door": ("state", "", "none", {"on": "open"}),
    "mode": ("state", "", "none", {"on": ""}),
    **dict.fromkeys(("up.flow", "up.depth", "down.flow", "down.depth"), ("level", "", "none", {})),
}
EDGE = {
    **{"kind": "lagged", "mark": "-->", "strength": 0.5, "p_value": 1e-9},
    **{"delay": 2431, "delay_low": 2050, "delay_high": 2810},
    **{"effect": 0.8123, "effect_low": 0.68, "effect_high": 0.94},
}
NEGATIVE = {"strength": -0.5, "effect": -0.8123, "effect_low": -0.94, "effect_high": -0.68}
NO_EFFECT = dict.fromkeys(("effect", "effect_low", "effect_high"))
QUICK = {"delay": 2, "delay_low": 0, "delay_high": 5}
INSTANT = {"kind": "instant", "delay": 0, "delay_low": 0, "delay_high": 0}


def edge(pair, changes=()):
    source, target = pair.split()
    return {"source": source, "target": target} | EDGE | dict(changes)


def result_with(*edges, options=(), **tables):
    """A result of method auto on `VARIABLES`, with delays of up to 2.5 h searched."""
    stored = lagwise.load(Path(__file__).with_name("result_format_1.json"))
    sampling = [
        stored.sampling.iloc[0].to_dict()
        | {"variable": name, "kind": kind, "unit": unit, "transform": transform}
        | {"median_gap": 1, "longest_gap": 1}
        for name, (kind, unit, transform, _) in VARIABLES.items()
    ]
    tables |= {"sampling": sampling, "edges": list(edges), "periods": [], "timeline": []}
    return replace(
        stored,
        variables=list(VARIABLES),
        options=stored.options | {"method": "auto", "alpha": 0.05} | dict(options),
        _evidence=Evidence({"traits": {name: row[3] for name, row in VARIABLES.items()}}),
        **{name: make_table(name, rows, "seconds") for name, rows in tables.items()},
    )
