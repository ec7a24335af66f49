"""A log of card payments, in which each type of event sets off the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lagwise.errors import InputError
from lagwise.simulate.graphs import Dataset, truth_table


class Step(NamedTuple):
    """With this `chance`, a `source` is followed by a `target` about `days` later."""

    source: str
    target: str
    chance: float
    days: float


# A type's causes are listed before its effects.
STEPS = (
    Step("decline", "purchase", chance=0.6, days=10 / (24 * 60)),
    Step("purchase", "refund", chance=0.05, days=5),
    Step("purchase", "dispute", chance=0.04, days=10),
    Step("dispute", "chargeback", chance=0.5, days=20),
    Step("chargeback", "closure", chance=0.3, days=3),
)
# The events that nothing sets off, for a typical card in a year.
_YEARLY = {"decline": 4.0, "purchase": 25.0, "closure": 0.1}
_START = pd.Timestamp("2024-01-01")
_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Transactions:
    """The events of `cards` over `days`, as a table of time, card, type and amount.

    Each of `STEPS` keeps the amount, and its delay varies by a fifth from event to event. `busy`
    is the deviation of the log of a card's rate of purchases and declines. A closure has no
    amount, comes once, and ends its card: so it has a true edge, with no delay of its own, to each
    other type. The true delays of the steps are in seconds.
    """

    cards: int = 1000
    days: int = 365
    busy: float = 0.5

    def __post_init__(self) -> None:
        if self.cards < 1 or self.days < 1 or self.busy < 0:
            raise InputError(
                "data.cards and data.days must be 1 or more, and data.busy 0 or more; got "
                f"{self.cards}, {self.days} and {self.busy}."
            )

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        """`noise_ratio` adds so many unrelated events for each one but a closure."""
        rng = np.random.default_rng([seed, 6])
        activity = rng.lognormal(0, self.busy, self.cards)
        log = pd.concat(self._spontaneous(rng, name, activity) for name in _YEARLY)
        for step in STEPS:
            log = pd.concat([log, _followers(rng, log[log["type"] == step.source], step)])
        payments = log[log["type"] != "closure"]
        noise = payments.sample(frac=noise_ratio, replace=True, random_state=rng)
        noise = noise.assign(day=rng.uniform(0, self.days, len(noise)))
        log = _until_closure(pd.concat([log, noise]))
        log = log[log["day"] < self.days].reset_index(drop=True)
        seconds = (log["day"] * _SECONDS_A_DAY).astype(int)
        frame = pd.DataFrame(
            {
                "time": _START + pd.to_timedelta(seconds, unit="s"),
                "card": log["card"].map("C{:04d}".format),
                "type": log["type"],
                "amount": log["amount"].where(log["type"] != "closure"),
            }
        )
        reading = {"time": "time", "entity": "card", "variable": "type", "value": "amount"}
        truth = [(step.source, step.target, step.days * _SECONDS_A_DAY) for step in STEPS]
        stopped = dict.fromkeys(name for step in STEPS for name in (step.source, step.target))
        truth += [("closure", name, np.nan) for name in stopped if name != "closure"]
        return Dataset(frame, reading, truth_table(truth))

    def _spontaneous(
        self, rng: np.random.Generator, name: str, activity: np.ndarray
    ) -> pd.DataFrame:
        # A busy card is no likelier to be closed for no reason.
        scale = np.ones(self.cards) if name == "closure" else activity
        counts = rng.poisson(_YEARLY[name] * self.days / 365 * scale)
        cards = np.repeat(np.arange(self.cards), counts)
        return pd.DataFrame(
            {
                "day": rng.uniform(0, self.days, len(cards)),
                "card": cards,
                "type": name,
                "amount": rng.lognormal(3.5, 0.8, len(cards)).round(2),
            }
        )


def _followers(rng: np.random.Generator, sources: pd.DataFrame, step: Step) -> pd.DataFrame:
    followed = sources[rng.random(len(sources)) < step.chance]
    delays = step.days * rng.lognormal(0, 0.2, len(followed))
    return followed.assign(type=step.target, day=followed["day"] + delays)


def _until_closure(log: pd.DataFrame) -> pd.DataFrame:
    """In the order of time, and without what follows a card's first closure."""
    log = log.sort_values("day", ignore_index=True)
    closes = log["type"] == "closure"
    earlier_closures = closes.groupby(log["card"]).cumsum() - closes
    return log[earlier_closures == 0]
