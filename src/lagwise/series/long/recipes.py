"""Preparing levels one part at a time, on a scale that holds for all parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lagwise.events import Events, Variable
from lagwise.events.model import LEAST_EVENTS
from lagwise.events.record import Extent
from lagwise.options import Options
from lagwise.parallel import thread_map
from lagwise.series import Prepared, cleaning, prepare, takes_logs, with_shared_trends
from lagwise.series.kinds import kind_of


@dataclass(frozen=True)
class Recipe:
    """What the sample settles. 1 on the scale of the parts is `unit` in the variable's own units.

    `drift` is the user's choice, if there is one.
    """

    kind: str
    logged: bool
    drift: bool | None
    unit: float


def recipe_of(variable: Variable, sample: Events, whole: Extent, options: Options) -> Recipe | None:
    """None unless the variable is a level or a counter that varies within the sample."""
    if len(variable.clock) < LEAST_EVENTS:
        return None
    kind = kind_of(variable, sample, (options.kinds or {}).get(variable.name))
    if kind not in ("level", "counter"):
        return None
    variable = _readings(variable, kind)
    if len(variable.clock) < LEAST_EVENTS or not np.ptp(variable.values):
        return None
    if (stated := (options.transforms or {}).get(variable.name)) is None:
        positive = bool(kind != "level" or whole.low >= 0)
        logged = positive and cleaning.is_skewed(variable.values) and takes_logs(sample)
    else:
        logged = "log" in stated
    unit = cleaning.log_of(variable)[1] if logged else 1.0
    per_tick = 1 / sample.axis.tick if kind == "counter" else 1.0
    return Recipe(kind, logged, None if stated is None else "detrend" in stated, unit * per_tick)


def cleaned(part: Events, recipes: Mapping[str, Recipe]) -> tuple[Events, list[Prepared]]:
    """The part without its own baselines, wild readings, drifts and cycles; and what it had."""
    options = Options(
        kinds=dict.fromkeys(recipes, "level"),
        transforms={
            name: "detrend" if recipe.drift else "none"
            for name, recipe in recipes.items()
            if recipe.drift is not None
        },
    )

    def prepare_one(variable: Variable) -> Prepared:
        recipe = recipes[variable.name]
        if len(variable.clock) >= LEAST_EVENTS:
            variable = _readings(variable, recipe.kind)
        if len(variable.clock) < LEAST_EVENTS or not np.ptp(variable.values):
            return Prepared(recipe.kind, "none", [])
        values = cleaning.log_of(variable)[0] if recipe.logged else variable.values
        # Centred values are negative in places, so no part takes a log of its own accord.
        centred = replace(variable, values=values - values.mean())
        return prepare(replace(part, variables=(centred,)), 0, options)

    prepared = with_shared_trends(list(thread_map(prepare_one, part.variables)))
    variables = (
        Variable(v.name, own.series[0].clock, own.series[0].values * own.series[0].unit)
        if own.series
        else Variable(v.name, v.clock.keep(np.zeros(len(v.clock), bool)), np.empty(0))
        for v, own in zip(part.variables, prepared, strict=True)
    )
    return replace(part, variables=tuple(variables)), prepared


def _readings(variable: Variable, kind: str) -> Variable:
    return cleaning.rate_of(variable) if kind == "counter" else cleaning.unstuck(variable)
