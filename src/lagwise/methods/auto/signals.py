"""Each variable as one or more clean series: its kind, its transform, and what is taken out."""

from dataclasses import dataclass

import numpy as np

from lagwise.errors import InputError
from lagwise.events import Clock, Events, Variable
from lagwise.independence.columns import fit_encoding
from lagwise.methods.auto.memory import Memory, earlier, fit_memory, mean_gap
from lagwise.methods.auto.trends import Trend, fit_trend
from lagwise.options import Options


@dataclass(frozen=True, eq=False)
class Signal:
    """One numeric series of a variable.

    A level is centred and has unit variance. An impulse keeps its zero, and has mean size 1.
    `answers` says that causes are sought for it; the further terms of a nonlinear basis only act.
    `centred` says that each entity is measured against its own mean.
    """

    variable: int
    clock: Clock
    values: np.ndarray
    impulse: bool
    memory: Memory
    trend: Trend | None = None
    answers: bool = True
    centred: bool = False

    @property
    def smear(self) -> float:
        """The share of an effect that can show at any delay, through an entity's own mean.

        That mean holds later readings too, and the shorter the entity, the more each one counts.
        """
        if not self.centred:
            return 0.0
        steps = 3 + self.memory.span / mean_gap(self.clock)
        return float(min(steps * np.count_nonzero(self.clock.counts) / len(self.clock), 0.5))


@dataclass(frozen=True, eq=False)
class Prepared:
    """A variable's `signals`; none if nothing of it is left to explain."""

    kind: str
    transform: str
    signals: list[Signal]


def prepare(events: Events, index: int, options: Options) -> Prepared:
    variable = events.variables[index]
    kind = _kind(variable, events, (options.kinds or {}).get(variable.name))
    stated = (options.transforms or {}).get(variable.name)
    if kind != "level" and stated not in (None, "none"):
        raise InputError(f"Only a level takes a transform, and {variable.name} is of kind {kind}.")
    if kind == "impulse":
        sizes = variable.totals / np.abs(variable.totals).mean()
        signal = Signal(index, variable.clock, sizes, True, Memory(), centred=bool(events.entities))
        return Prepared(kind, "none", [signal, *_basis(signal, variable, options)])
    drift = None if stated is None else "detrend" in stated
    if kind == "category":
        columns = fit_encoding(variable).encode(variable.values).T
        series = [*columns, -columns.sum(0)] if len(columns) > 1 else list(columns)
        levels = [_level(index, events, values, drift) for values in series]
        return Prepared(kind, "none", [signal for signal in levels if signal])
    logged = _skewed(variable.values) if stated is None else "log" in stated
    level = _level(index, events, _log(variable) if logged else variable.values, drift)
    if level is None or level.trend is None:
        return Prepared(kind, "none", [])
    steps = ["log"] * logged + ["detrend"] * (level.trend.degree > 0)
    return Prepared(kind, "+".join(steps) or "none", [level, *_basis(level, variable, options)])


def _kind(variable: Variable, events: Events, stated: str | None) -> str:
    """Impulses are sizes: of one sign, spread out from zero, and unlike the one before.

    Where all variables share one clock, an event's presence says nothing about any one of them.
    """
    if variable.labels:
        if stated:
            raise InputError(f"{variable.name} holds categories, so it cannot be of kind {stated}.")
        return "category"
    if stated or variable.counted:
        return stated or "impulse"
    values, clock, gaps = variable.values, variable.clock, variable.clock.gaps()
    both_signs = values.min() < 0 < values.max()
    if len(events.clocks) == 1 or both_signs or values.std() < 0.3 * abs(values.mean()):
        return "level"
    if not len(gaps) or np.ptp(np.quantile(gaps, [0.2, 0.8])) < 0.2 * np.median(gaps):
        return "level"
    ranks = np.searchsorted(np.sort(values), values) / len(values)
    ranks = ranks - ranks.mean()
    # Close readings of a level agree, however fast it moves.
    close = np.flatnonzero(clock.positions() > 0)[gaps <= np.quantile(gaps, 0.25)]
    alike = (ranks * earlier(ranks, clock))[close].mean() / (ranks.var() or 1)
    return "impulse" if alike < 0.4 else "level"


def _skewed(values: np.ndarray) -> bool:
    """Whether steps from one reading to the next are likelier on the log scale (Box and Cox)."""
    if values.min() < 0 or np.mean(values == 0) > 0.2:
        return False
    logs = np.log(values + _floor(values))
    plain, logged = (np.abs(np.diff(x)).mean() for x in (values, logs))
    return bool(logged > 0 and np.log(plain / logged) - logs.mean() > 0.03)


def _floor(values: np.ndarray) -> float:
    return float(values[values > 0].min()) if values.min() == 0 else 0.0


def _log(variable: Variable) -> np.ndarray:
    if variable.values.min() < 0:
        raise InputError(f"{variable.name} has negative values, so it cannot take a log.")
    return np.log(variable.values + _floor(variable.values))


def _level(index: int, events: Events, values: np.ndarray, drift: bool | None) -> Signal | None:
    values = (values - values.mean()) / (np.ptp(values) or 1)
    clock, whole = events.variables[index].clock, values.std()
    if (baselines := _baselines(values, clock) if events.entities else None) is not None:
        values = values - clock.spread(baselines)
    trend = fit_trend(values, clock, drift)
    values = trend.removed(values, clock.ticks)
    if values.std() <= 1e-7 * whole:
        return None
    values = values / values.std()
    return Signal(
        index, clock, values, False, fit_memory(values, clock), trend, centred=baselines is not None
    )


def _baselines(values: np.ndarray, clock: Clock) -> np.ndarray | None:
    """Each entity's mean of the centred values, if the means differ by more than chance."""
    counts = clock.counts
    groups, n = np.count_nonzero(counts), len(values)
    means = np.diff(np.r_[0, np.cumsum(values)][clock.starts]) / counts.clip(1)
    if groups < 2:
        return None
    between, chance = counts @ means**2 / (values @ values + 1e-300), (groups - 1) / (n - 1)
    return means if between > min(chance * (1 + 3 * (2 / (groups - 1)) ** 0.5), 0.9) else None


def _basis(signal: Signal, variable: Variable, options: Options) -> list[Signal]:
    """For a nonlinear test, further functions of each event's value, before any pooling."""
    if options.test == "linear" or np.ptp(variable.values) == 0:
        return []
    as_variable = Variable(variable.name, signal.clock, signal.values)
    terms = fit_encoding(as_variable, nonlinear=True).encode(signal.values).T[1:]
    terms = terms[terms.std(1) > 1e-6]
    terms = terms / terms.std(1, keepdims=True)
    return [
        Signal(
            signal.variable,
            signal.clock,
            term,
            False,
            fit_memory(term, signal.clock),
            answers=False,
        )
        for term in terms
    ]
