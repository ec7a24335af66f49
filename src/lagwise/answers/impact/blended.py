"""What a synthetic control expects of the treated entities, and of others as placebos."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lagwise.answers.impact.amounts import running
from lagwise.answers.impact.placebos import Placebos, root_mean_square
from lagwise.answers.impact.study import Study, of_entity, some_entities
from lagwise.answers.impact.synthetic import BLOCKS, blend
from lagwise.events import Variable
from lagwise.model.forms.backtest import some_of

# Beyond so many placebos, Student's t hardly narrows.
_MOST_PLACEBOS = 50


@dataclass(frozen=True, eq=False)
class Blended:
    """For each reading of the target: what is `expected`, and whether that is `within` the fit.

    Those within are expected by a fit without their block of time, and `blocks` numbers those.
    `weights` are those of the untreated entities, and then of the controls.
    """

    study: Study
    expected: np.ndarray
    within: np.ndarray
    blocks: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, study: Study, steps: int) -> "Blended":
        """Fitted to the first so many `steps`. Each entity has weights of its own."""
        clock = study.target.clock
        within = clock.ticks < study.steps[steps]
        blocks = np.searchsorted(study.steps, clock.ticks) * BLOCKS // steps
        expected = np.zeros(len(clock))
        weights = np.zeros(len(study.donors) + len(study.controls))
        for entities in _alike(study):
            rows = clock.starts[entities] + np.arange(clock.counts[entities[0]])[:, None]
            fitted, later = rows[within[rows[:, 0]]], rows[~within[rows[:, 0]]]
            if len(np.unique(blocks[fitted[:, 0]])) < 2:
                # An earlier window may begin before the entity does. It then tells no error.
                expected[rows] = study.target.values[rows]
                continue
            values = study.target.values[fitted]
            found = blend(
                _columns(study, entities[0]), len(study.donors), values, blocks[fitted[:, 0]]
            )
            expected[fitted], expected[later] = values - found.misses, found.expected
            weights += found.weights[: len(weights)]
        return cls(study, expected, within, blocks, weights)

    @property
    def misses(self) -> np.ndarray:
        return np.asarray(self.study.target.values - self.expected)

    @property
    def misfit(self) -> float:
        """The typical mean miss of a block before the start. A lasting miss counts in full."""
        blocks = np.unique(self.blocks[self.within], return_inverse=True)[1]
        means = np.bincount(blocks, self.misses[self.within]) / np.bincount(blocks)
        return float(root_mean_square(means))

    @property
    def noise(self) -> np.ndarray:
        """For each reading after the fit, the typical miss of one of its entity's before."""
        entities = self.study.target.clock.entities()
        squares, counts = (
            np.bincount(entities, one * self.within) for one in (self.misses**2, 1.0)
        )
        return np.asarray(np.sqrt(squares / counts.clip(1))[entities[~self.within]])

    def running_means(self, ticks: np.ndarray) -> np.ndarray:
        """Of the misses after the fit, up to each of the `ticks` and of at least one reading."""
        read, misses = self.study.target.clock.ticks[~self.within], self.misses[~self.within]
        order = np.argsort(read, kind="stable")
        counts = np.searchsorted(read[order], ticks, "right").clip(1)
        return np.asarray(np.cumsum(misses[order])[counts - 1] / counts)

    @property
    def foretold(self) -> float:
        """The share of the variance before the start that fits without each block explain."""
        values = self.study.target.values[self.within]
        return float(1 - np.mean(self.misses[self.within] ** 2) / (values.var() or np.inf))

    def others(self) -> list["Blended"]:
        """With each untreated entity in the target's place, or else with each control."""
        chosen = some_of(np.arange(len(self.study.donors or self.study.controls)), _MOST_PLACEBOS)
        studies = (_in_its_place(self.study, place) for place in chosen)
        fits = (Blended.of(study, study.before) for study in studies if study.after)
        return [one for one in fits if one.misfit]

    def placebos(self, others: list["Blended"]) -> Placebos:
        """As in Abadie, Diamond and Hainmueller (2010), a miss counts by the fit before the start.

        So entities of any size, and a sum of several, can be placebos for each other.
        """
        study = self.study
        ticks = study.steps[study.before :]
        counts = np.searchsorted(np.sort(study.target.clock.ticks[~self.within]), ticks, "right")
        means = np.array([one.running_means(ticks) / one.misfit for one in others])
        totals = means * self.misfit * counts
        kind: Literal["entities", "controls"] = "entities" if study.donors else "controls"
        return Placebos(kind, totals, root_mean_square(totals), len(totals))


def _in_its_place(study: Study, place: int) -> Study:
    """With an untreated entity as the treated one, or else with a control as the target."""
    if pool := study.untreated:
        others = np.delete(np.arange(len(pool.first)), place)
        events = some_entities(pool, np.array([place]))
        return replace(study, events=events, untreated=some_entities(pool, others))
    others = np.delete(np.arange(len(study.controls)), place)
    return replace(study, events=study.events.only([place + 1, *(others + 1)]))


def _alike(study: Study) -> list[np.ndarray]:
    """Groups of the entities that have the same controls at the same times."""
    groups = defaultdict(list)
    for entity in np.flatnonzero(study.target.clock.counts).tolist():
        key = entity if study.controls else of_entity(study.target, entity)[0].tobytes()
        groups[key].append(entity)
    return [np.array(entities) for entities in groups.values()]


def _columns(study: Study, entity: int) -> np.ndarray:
    """Shape (the entity's readings, untreated entities and controls).

    Untreated entities share a trend. Without them, time itself is one more column.
    """
    ticks, _ = of_entity(study.target, entity)
    own = [_at(one, study.kinds[one.name], entity, ticks) for one in study.events.variables[1:]]
    if not (pool := study.untreated):
        return np.column_stack([*own, ticks - ticks[0]]).astype(float)
    donors = [_at(pool.variables[0], "level", k, ticks) for k in range(len(pool.first))]
    return np.column_stack([*donors, *own])


def _at(variable: Variable, kind: str, entity: int, ticks: np.ndarray) -> np.ndarray:
    """A level runs straight between its readings. Events have their rate since the tick before."""
    read, values = of_entity(variable, entity)
    if not len(read):
        return np.zeros(len(ticks))
    if kind == "impulse" and len(ticks) > 1:
        ends = np.r_[2 * ticks[0] - ticks[1], ticks] + 1
        return np.asarray(np.diff(running(variable, kind, entity, ends)) / np.diff(ends))
    if kind == "state":
        return np.asarray(values[(np.searchsorted(read, ticks, "right") - 1).clip(0)])
    return np.interp(ticks - read[0], read - read[0], values)
