"""The cases that a question is about, and many paths of each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lagwise.answers import inputs, tables
from lagwise.answers.sums.total import Total
from lagwise.edges import INTERVAL
from lagwise.errors import InputError, progress, warn
from lagwise.events.cases import is_step
from lagwise.lazy import cached_property
from lagwise.model.world import World
from lagwise.parallel import thread_map, threads
from lagwise.rates.cases.log import CaseLog, Rows
from lagwise.rates.cases.loops import Runs
from lagwise.rates.cases.process import Process
from lagwise.rates.cases.simulation import DRAWS, Paths, Simulator, some_of
from lagwise.result import Result

T = TypeVar("T")

# All cases share so many paths, within the bounds for one. So many are in memory at a time.
_PATHS, _PATHS_OF_ONE, _AT_ONCE = 400_000, (2 * DRAWS, 2048 * DRAWS), 50_000


@dataclass(frozen=True, eq=False)
class Cases:
    """The `world`'s entities, under its model's process. Ages are in the model's ticks."""

    world: World

    @property
    def process(self) -> Process:
        assert self.world.model.process
        return self.world.model.process

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.process)

    @cached_property
    def log(self) -> CaseLog:
        """Each case is watched until the data ends."""
        world, layout = self.world, self.process.layout
        read = [world.readings_at(step) for step in range(layout.steps)]
        case = np.concatenate([at.entities() for at in read])
        rows = Rows(
            case=case,
            step=np.repeat(np.arange(layout.steps), [len(at) for at in read]),
            age=np.concatenate([at.times for at in read]) - world.begin[case],
        )
        end = world.times(world.events.last).max()
        return CaseLog.of(layout, rows, end - world.begin, self._traits())

    def _traits(self) -> np.ndarray:
        world = self.world
        traits = np.full((len(world.begin), len(world.model.members)), np.nan)
        for condition in (one for one in self.process.conditions if one.is_of_trait):
            if (index := condition.variable) not in world.variables:
                name = world.model.names[index]
                raise InputError(
                    f"{name} is a cause of what happens in a case, and the data has no {name}. Add "
                    "it, or fit a graph without it."
                )
            traits[world.paths[index].at.entities(), index] = world.paths[index].values
        return traits

    @cached_property
    def firsts(self) -> np.ndarray:
        """Shape (cases, steps): the age at which each step was first recorded, or infinity."""
        return self.log.rows.firsts(len(self.world.begin), self.process.layout.steps)

    def warn_of_unknown_steps(self) -> None:
        variables, known = self.world.events.variables, self.world.model.names
        if names := [one.name for one in variables if is_step(one) and one.name not in known]:
            warn(f"The fitted data had no {', '.join(names[:5])}, so those rows are ignored.")

    def steps(self, result: Result, variables: Any) -> list[int]:
        """Those that the user names, or else all."""
        model, count = self.world.model, self.process.layout.steps
        if variables is None:
            return tables.in_order(result, range(count))
        steps = inputs.targets_of(model, variables)
        for member in (model.members[index] for index in steps if index >= count):
            why = "describes a case" if member.kind == "trait" else "was left out of the fit"
            raise InputError(f"{member.name} {why}, so it has no chance to give. Name a step.")
        return steps

    def each(self, runs: Runs, read: Callable[[slice, Paths], T], paths: int = _PATHS) -> list[T]:
        """What is `read` from the paths of some cases at a time. The paths take turns at draws."""
        count = len(runs.states)
        each = int(np.clip(paths // max(count, 1), *_PATHS_OF_ONE)) // DRAWS * DRAWS
        draws = 1 + np.arange(each) % DRAWS

        def of_block(block: slice) -> T:
            progress.info("simulating case %d of %d", block.start + 1, count)
            seeds = np.arange(block.start * each, block.stop * each).reshape(-1, each)
            return read(block, self.simulator.run(some_of(runs, block), draws, seeds))

        with threads(None):
            return list(thread_map(of_block, _blocks(count, max(_AT_ONCE // each, 1))))

    def stamps(self, cases: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Ages of these cases as the data's times, on its lattice. Infinite ones stay empty."""
        world, resolution, known = self.world, self.process.layout.resolution, np.isfinite(ages)
        ages = np.floor(np.where(known, ages, 0) / resolution + 1e-9) * resolution
        ticks = np.rint(ages * world.model.axis.tick / world.events.axis.tick).astype(np.int64)
        times = world.events.axis.times(world.events.first[cases] + ticks)
        return np.asarray(pd.Series(times).where(known))

    def table(self, cases: np.ndarray, **columns: object) -> pd.DataFrame:
        names = np.array(self.world.events.entities, object)
        return pd.DataFrame({**({"entity": names[cases]} if len(names) else {}), **columns})


def _blocks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, max(count, 1), size))


@dataclass(frozen=True, eq=False)
class Chances:
    """Shape (rows, draws, steps): the `shares` of so many `paths` in which a step comes."""

    shares: np.ndarray
    paths: int

    @classmethod
    def of(cls, comes: np.ndarray) -> "Chances":
        """From (rows, paths, steps)."""
        rows, paths, steps = comes.shape
        return cls(comes.reshape(rows, paths // DRAWS, DRAWS, steps).mean(1, np.float32), paths)

    @classmethod
    def joined(cls, parts: list["Chances"]) -> "Chances":
        return cls(np.concatenate([part.shares for part in parts]), parts[0].paths)

    def totals(self, sure: np.ndarray | float = 0.0) -> list[Total]:
        """For each step, the rows in which it comes, beside so many more in which it is `sure`.

        All rows share the doubt of the fit, and each has its own luck.
        """
        chance = self.shares.mean(1, float)
        luck, each = np.sum(chance * (1 - chance), axis=0), self.paths / DRAWS
        doubt = (self.shares.sum(0, float).var(0) - luck / each).clip(0)
        value, half = chance.sum(0), INTERVAL * np.sqrt(doubt + luck * (1 + 1 / self.paths))
        ends = np.clip([value, value - half, value + half], 0, len(chance)) + sure
        return [Total(*one) for one in ends.T.tolist()]

    def band(self) -> np.ndarray:
        """Shape (3, rows, steps): the chance, and the ends of its 95% interval.

        One row has too few paths to tell the doubt of the fit from their own scatter. So all rows
        of a step share that doubt, on the scale of the odds.
        """
        chance = self.shares.mean(1, float)
        spread, each = chance * (1 - chance), self.paths / DRAWS
        excess = self.shares.var(1, float, ddof=1) - spread / each
        doubt = excess.sum(0).clip(0) / ((spread**2).sum(0) + 1e-300)
        half = INTERVAL * np.sqrt(doubt * spread**2 + spread / self.paths)
        return np.array([chance, chance - half, chance + half]).clip(0, 1)
