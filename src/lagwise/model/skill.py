"""How much of a series its causes explain, on the data and on time left out.

    explained = 1 - var(series - causes' parts) / var(series)

For `held_out` each fifth of the record is simulated from its causes, with sizes that were fitted to
the other four. The delays and shapes stay those that were chosen on all of it.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lagwise.equations.noise import has_many_entities
from lagwise.equations.whitening import inverted
from lagwise.model.residual import start_of
from lagwise.model.schema import Equation, Member, Model, Trace
from lagwise.responses import Paths
from lagwise.series.readings import Readings

_BLOCKS = 5
_POINTS = 200


@dataclass(frozen=True, eq=False)
class Regression:
    """A member's `series`, and the `parts` (responses, times) that its equation gives."""

    series: Readings
    equation: Equation
    parts: np.ndarray
    is_open: np.ndarray | bool = True

    @classmethod
    def of(cls, series: Readings, equation: Equation, paths: Paths) -> "Regression":
        parts, is_open = equation.parts(paths, series.at), equation.openness(paths, series.at) > 0.5
        return cls(series, equation, parts, is_open)

    def named_parts(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """The names of the causes, and their parts. A closed gate explains all there is."""
        equation, names = self.equation, list(map(model.name_of, self.equation.responses))
        if not equation.gates:
            return np.array(names), self.parts
        rest = (
            equation.scale(self.series.values) - equation.clock(self.series.at) - self.parts.sum(0)
        )
        names.append(" and ".join(model.name_of(gate.response) for gate in equation.gates))
        return np.array(names), np.vstack([self.parts, np.where(self.is_open, 0, rest)])


def with_skill(member: Member, fitted: Regression, model: Model) -> Member:
    equation, at = fitted.equation, fitted.series.at
    names, parts = fitted.named_parts(model)
    caused = np.array([name != member.name for name in names], bool)
    if not caused.any() or len(at) < 2 * _BLOCKS:
        return member
    values, seasonal = equation.scale(fitted.series.values), equation.seasonal(at)
    drift = equation.drift.of(at.times) if equation.drift else np.zeros(len(at))
    calendar = np.column_stack([seasonal, drift, np.ones(len(at))])
    columns = np.column_stack([parts[caused].T, calendar, parts[~caused].T, values])
    white = equation.noise.filter(at).whitened(columns)
    entities = at.entities() if equation.noise.baseline_variance else np.zeros(len(at), int)
    seen = _centred(values, entities)
    causes = np.array([_centred(part, entities) for part in parts[caused]]).T
    if not has_many_entities(at):
        # What the causes did before the record began is not theirs to explain.
        rest = values - parts.sum(0) - equation.clock(at)
        seen = _centred(values - start_of(rest, at, equation.noise), entities)
    gram, missed = white.T @ white, np.zeros(len(at))
    for low, high in pairwise(np.linspace(0, len(at), _BLOCKS + 1).astype(int)):
        rest = gram - white[low:high].T @ white[low:high]
        sizes = inverted(rest[:-1, :-1]) @ rest[:-1, -1]
        error = seen - causes @ sizes[: caused.sum()]
        missed[low:high] = error[low:high] - np.delete(error, slice(low, high)).mean()
    # The last fifth is drawn with the seasons too. A drift says nothing beyond its own time.
    periodic = seasonal * sizes[caused.sum()]
    simulated = values - missed + periodic - periodic[:low].mean()
    named = {name: causes[:, names[caused] == name].sum(1) for name in names[caused]}

    def share(errors: np.ndarray) -> float:
        return max(float(1 - errors @ errors / (seen @ seen + 1e-300)), 0.0)

    # Sizes that are fitted anew may do better than the stored ones, but it is those that answer.
    explained = share(seen - causes.sum(1))
    return replace(
        member,
        explained=explained,
        held_out=min(share(missed), explained),
        trace=_trace(member, fitted, simulated, named, model),
    )


def _centred(values: np.ndarray, entities: np.ndarray) -> np.ndarray:
    means = np.bincount(entities, values) / np.bincount(entities).clip(1)
    return np.asarray(values - means[entities])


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
