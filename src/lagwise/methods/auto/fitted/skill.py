"""How much of a series its causes explain, on the data and on time left out.

    explained = 1 - var(series - causes' parts) / var(series)

For `held_out` each fifth of the record is simulated from its causes, with sizes that were fitted to
the other four. The delays and shapes stay those that were chosen on all of it.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lagwise.methods.auto.equations.fit import inverted
from lagwise.methods.auto.equations.readings import Readings
from lagwise.methods.auto.fitted.model import Equation, Member, Model, Trace

_BLOCKS = 5
_POINTS = 200


@dataclass(frozen=True, eq=False)
class Regression:
    """A member's `series`, and the `parts` (responses, times) that its equation gives."""

    series: Readings
    equation: Equation
    parts: np.ndarray


def with_skill(member: Member, fitted: Regression, model: Model) -> Member:
    equation, at = fitted.equation, fitted.series.at
    names = [model.name_of(response) for response in equation.responses]
    caused = np.array([name != member.name for name in names], bool)
    values, calendar = equation.scale(fitted.series.values), equation.calendar.columns(at.times)
    entities = at.entities() if equation.noise.baseline_variance else np.zeros(len(at), int)

    def centred(column: np.ndarray) -> np.ndarray:
        return column - (np.bincount(entities, column) / np.bincount(entities).clip(1))[entities]

    if not caused.any() or len(values) < 2 * _BLOCKS or not centred(values).any():
        return member
    parts = fitted.parts[caused]
    columns = np.column_stack([parts.T, calendar, fitted.parts[~caused].T, values])
    white = equation.noise.filter(at).whitened(columns)
    gram, level = white.T @ white, values - centred(values)
    causes = np.array([centred(part) for part in parts]).T
    missed = 0.0
    for low, high in pairwise(np.linspace(0, len(values), _BLOCKS + 1).astype(int)):
        rest = gram - white[low:high].T @ white[low:high]
        sizes = inverted(rest[:-1, :-1]) @ rest[:-1, -1]
        error = values - level - causes @ sizes[: len(parts)]
        offset = (error.sum() - error[low:high].sum()) / (len(error) - high + low)
        missed += np.sum((error[low:high] - offset) ** 2)
    total = np.sum((values - level) ** 2)
    # The last fifth is drawn with the cycles too. A drift says nothing beyond its own time.
    cycles = np.arange(1 + equation.calendar.trend.degree, calendar.shape[1])
    periodic = calendar[:, cycles] @ sizes[len(parts) + cycles]
    simulated = values - error + offset + periodic - periodic[:low].mean()
    named = {name: causes[:, k] for k, name in enumerate(np.array(names)[caused])}
    for name in named:
        named[name] = causes[:, np.array(names)[caused] == name].sum(1)
    return replace(
        member,
        explained=max(float(1 - np.sum((values - level - causes.sum(1)) ** 2) / total), 0.0),
        held_out=max(float(1 - missed / total), 0.0),
        trace=_trace(member, fitted, simulated, named, model),
    )


def _trace(
    member: Member,
    fitted: Regression,
    simulated: np.ndarray,
    parts: dict[str, np.ndarray],
    model: Model,
) -> Trace:
    """As much of the last fifth as so few points can show without skipping its changes."""
    series, scale, course = fitted.series, fitted.equation.scale, member.course
    fifth = len(simulated) // _BLOCKS
    stride = int(np.clip(course.memory / course.gap / 4, 1, max(fifth / _POINTS, 1)))
    shown = np.arange(len(simulated))[-fifth:][::-stride][:_POINTS][::-1]
    unit = 1 / model.axis.tick if member.kind == "impulse" else 1.0
    slope = 1.0 if scale.shift is None else np.exp(scale.centre)

    def short(values: np.ndarray) -> tuple[float, ...]:
        return tuple(float(f"{value:.6g}") for value in values)

    one_entity = len(set(series.at.entities()[shown])) == 1
    return Trace(
        times=tuple(series.at.times[shown].tolist()) if one_entity else (),
        seen=short(series.values[shown] * unit),
        simulated=short(scale.inverse(simulated[shown]) * unit),
        parts={str(name): short(part[shown] * unit * slope) for name, part in parts.items()},
    )
