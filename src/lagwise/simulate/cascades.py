"""Events that set each other off: alarms, transactions, the steps of a case."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from lagwise.errors import InputError, unknown
from lagwise.simulate.graphs import Dataset, random_edges, truth_table

FORMS = ("events", "states", "cases")

_LOAD_STEPS = 2000


@dataclass(frozen=True)
class Cascades:
    """A branching process: each event of a cause is followed by `gains` events of its effect.

    There are about `events` spontaneous ones, whose rates differ by the factor `spread` between
    types. Time is in mean gaps of one type in one entity. An edge's delay is drawn from `delays`
    on a log scale, and varies by a fifth from event to event. The share `inhibiting` of the edges
    silence their target for a while instead. `storms` is how many repeats an event brings of its
    own type. `load` is the deviation of the log of a slow rate that all types share, and `busy`
    that of each entity's rate.

    With the `form` "states" each event flips a switch, and with "cases" each entity is one case,
    in which each type happens once.
    """

    types: int = 10
    edges: int = 10
    events: int = 10_000
    entities: int = 1
    form: str = "events"
    spread: float = 1.0
    delays: tuple[float, float] = (0.002, 0.2)
    gains: tuple[float, float] = (0.3, 0.6)
    inhibiting: float = 0.0
    storms: float = 0.0
    load: float = 0.0
    busy: float = 0.0

    def __post_init__(self) -> None:
        if self.form not in FORMS:
            raise unknown("form", self.form, FORMS)
        for name in ("delays", "gains"):
            ends = getattr(self, name)
            if len(ends) != 2 or not 0 < ends[0] <= ends[1]:
                raise InputError(f"data.{name} is a range [low,high] above 0; got {list(ends)}.")
        if min(self.types, self.events, self.entities, self.spread) < 1 or self.edges < 0:
            raise InputError("data: types, events, entities and spread must be 1 or more.")
        if not 0 <= self.storms < 1:
            raise InputError(
                f"data.storms is from 0 to below 1, or they never end; got {self.storms}."
            )

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        """`noise_ratio` adds so many unrelated events for each one, in the form "events"."""
        rng = np.random.default_rng([seed, 3])
        unit, names = 10 ** rng.uniform(-2, 3), [f"E{v + 1}" for v in range(self.types)]
        pairs = random_edges(rng, self.types, self.edges)
        if self.form == "cases":
            pairs = [(i, j) for j, i in {j: i for i, j in pairs}.items()]
        delays = np.exp(rng.uniform(np.log(self.delays[0]), np.log(self.delays[1]), len(pairs)))
        order = dict.fromkeys(
            [
                *(v for v in range(self.types) if all(v != j for _, j in pairs)),
                *(j for _, j in pairs),
            ]
        )
        length = 10.0 if self.form == "cases" else self.events / self.types / self.entities
        load = lfilter([0.2], [1, -0.98], rng.normal(size=_LOAD_STEPS)) * self.load
        busy, rates = (
            rng.lognormal(0, self.busy, self.entities),
            self.spread ** rng.random(self.types),
        )
        # An event is a row of its entity and its time.
        found: dict[int, np.ndarray] = {}
        for v in order:
            causes = [
                (found[i], delay) for (i, j), delay in zip(pairs, delays, strict=True) if j == v
            ]
            if self.form == "cases":
                starts = np.c_[np.arange(self.entities), rng.uniform(0, length, self.entities)]
                found[v] = _later(rng, *causes[0]) if causes else starts
                continue
            count = rng.poisson(self.events * rates[v] / rates.sum())
            steps = rng.choice(
                _LOAD_STEPS, count, p=np.exp(load) / np.exp(load).sum()
            ) + rng.random(count)
            own = np.c_[
                rng.choice(self.entities, count, p=busy / busy.sum()), steps / _LOAD_STEPS * length
            ]
            found[v] = self._with_effects(rng, own, causes, length)
        parts = []
        for v, name in enumerate(names):
            extra = int(noise_ratio * len(found[v])) * (self.form == "events")
            found[v] = np.vstack(
                [
                    found[v],
                    np.c_[rng.integers(self.entities, size=extra), rng.uniform(0, length, extra)],
                ]
            )
            part = pd.DataFrame(
                {
                    "entity": found[v][:, 0].astype(int),
                    "time": found[v][:, 1] * unit,
                    "variable": name,
                }
            )
            part = part.sort_values(["entity", "time"])
            parts.append(
                part.assign(value=(part.groupby("entity").cumcount() + 1) % 2)
                if self.form == "states"
                else part
            )
        frame = pd.concat(parts, ignore_index=True)
        frame = frame if self.entities > 1 else frame.drop(columns="entity")
        truth = [
            (names[i], names[j], delay * unit) for (i, j), delay in zip(pairs, delays, strict=True)
        ]
        return Dataset(frame, {name: name for name in frame}, truth_table(truth))

    def _with_effects(
        self,
        rng: np.random.Generator,
        own: np.ndarray,
        causes: list[tuple[np.ndarray, float]],
        length: float,
    ) -> np.ndarray:
        followers = []
        for cause, delay in causes:
            if rng.random() < self.inhibiting:
                marks, times = (rows @ [2 * length, 1] for rows in (cause, own))
                recent = np.diff(
                    np.searchsorted(np.sort(marks), [times - 2 * delay, times]), axis=0
                )[0]
                own = own[recent == 0]
            else:
                counts = rng.poisson(rng.uniform(*self.gains), len(cause))
                followers.append(_later(rng, np.repeat(cause, counts, axis=0), delay))
        generations = [np.vstack([own, *followers])]
        while len(last := generations[-1]):
            repeats = np.repeat(last, rng.poisson(self.storms, len(last)), axis=0)
            generations.append(repeats + np.outer(rng.exponential(0.02, len(repeats)), [0, 1]))
        every = np.vstack(generations)
        return every[every[:, 1] < length]


def _later(rng: np.random.Generator, events: np.ndarray, delay: float) -> np.ndarray:
    return events + np.outer(delay * rng.lognormal(0, 0.2, len(events)), [0, 1])
