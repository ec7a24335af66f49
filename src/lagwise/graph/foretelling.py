"""The window test: does a source, averaged over a window of delay, help to foretell a target?

    y(t) = calendar(t) + own past of y + sum over bins k of (a_k x_k(t) + b_k |x|_k(t)) + noise(t)

`y` and `x` are normal scores, and `x_k` is the mean of `x` over the k-th bin of delay. `|x|` shows
an effect that has no straight part, like a U. A reading weighs less where the errors around it are
large. This is Granger's (1969) test, with the paper's windows in place of row lags. It assumes far
less than the joint model or an equation does, and so it holds where they do not fit.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import log_ndtr, stdtr

from lagwise.equations.fit import STRETCHES
from lagwise.equations.noise import sample_of
from lagwise.equations.record import Record
from lagwise.graph.bins import Bins, ranked, standardised
from lagwise.series.readings import Readings
from lagwise.series.sums import RunningSums, entity_means, steps_of

_MOST_READINGS = 10_000
# The tests that the windows from one begin are worth: they are much alike, and have two forms. As
# in the joint model, a later begin gets less of the level.
_TRIES = 4
# The size of the errors is their mean over so many readings, and this share of that of all.
_NEARBY, _FLOOR = 25, 0.3


@dataclass(frozen=True)
class Foretold:
    """What a source adds.

    gain       the deviance that all its bins save, less what as many idle ones would
    log_p      of its best window, allowing for the others
    log_tries  the log of that allowance
    delay      where that window begins, and its `width`, in ticks
    sign       of the effect in that window, or 0 if it is one of the source's size
    """

    gain: float
    log_p: float
    log_tries: float
    delay: float
    width: float
    sign: int


@dataclass(frozen=True)
class Seen:
    """What a source adds `alone`, and `beside` the target's other causes.

    `price` is the log of the readings, which is what one more parameter has to gain.
    """

    alone: Foretold
    beside: Foretold
    price: float


def lean_of(forward: Seen, back: Seen, bar: float) -> float:
    """The log of the ratio between the gains of two directions, or 0 if neither passes `bar`.

    Alone, a source also gains what it only passes on. Beside other causes it loses what it shares
    with its own effects. So the smaller ratio counts, and it is 0 if the two disagree.
    """
    if min(forward.alone.log_p, back.alone.log_p) > bar:
        return 0.0

    def ratio(one: Foretold, other: Foretold) -> float:
        return float(np.log((max(one.gain, 0) + forward.price) / (max(other.gain, 0) + back.price)))

    alone, beside = ratio(forward.alone, back.alone), ratio(forward.beside, back.beside)
    return min(alone, beside, key=abs) if alone * beside > 0 else 0.0


class Foretelling:
    """The tests of one `target`, at delays up to `reach`."""

    def __init__(self, record: Record, target: int, reach: float) -> None:
        self._record, self._reach, self._index = record, reach, target
        self._target, scores = record.targets[target][0], ranked(record.readings[target])
        usable = (steps_of(scores.at) > 0) & self._target.focus
        rows = usable & sample_of(len(usable), _MOST_READINGS)
        self._at, self._gap = scores.at.keep(rows), scores.course.gap
        self._share = rows.sum() / max(usable.sum(), 1)
        # In order of time, so that what all entities share at one time falls into one stretch.
        self._order = np.argsort(self._at.times, kind="stable")
        values = self._arranged(scores.values[rows, None])
        known = self._arranged(self._known(scores, rows))
        errors = _left(values, known) ** 2
        nearby = uniform_filter1d(errors, _NEARBY, axis=0) / (errors.mean() + 1e-300)
        self._weights = (nearby + _FLOOR) ** -0.5
        self._known_columns = known * self._weights
        self._values = _left(values * self._weights, self._known_columns)
        self._sources: dict[int, np.ndarray] = {}

    def seen(self, source: int, causes: Collection[int]) -> Seen:
        alone, others = self.test(source), sorted(set(causes) - {source})
        return Seen(alone, self.test(source, others) if others else alone, np.log(len(self._at)))

    def test(self, source: int, given: Collection[int] = ()) -> Foretold:
        """With the `given` variables held fixed."""
        bins, columns = self._bins(source), self._columns(source)
        held = [self._columns(other) for other in given]
        table = np.column_stack([self._values, columns])
        table = _left(table, np.hstack(held)) if held else table
        taken = self._known_columns.shape[1] + sum(one.shape[1] for one in held)
        spare = max(len(table) - taken, 1) / self._record.sharing.copies(source, self._index)

        parts = np.array_split(table, min(STRETCHES, len(table)))
        grams = np.array([part.T @ part for part in parts])
        windows, begins, widths = _windows(bins, columns.shape[1])
        log_tries = np.log(_TRIES * (1 + begins) * np.log(1 + bins.ends[-1]))
        by_regression, over_stretches = _log_p_values(grams, windows, spare)
        log_p = (np.maximum(by_regression, over_stretches) + log_tries).min()
        # The t-test levels off as the evidence grows, so the regression tells the delay.
        best = (by_regression + log_tries).argmin()
        is_straight = windows[best, : len(bins.ends)].any()
        return Foretold(
            gain=(spare * _explained(grams.sum(0)) - columns.shape[1]) / self._share,
            log_p=min(float(log_p), 0.0),
            log_tries=float(log_tries[best]),
            delay=float(begins[best] * bins.gap),
            width=float(widths[best] * bins.gap),
            sign=int(np.sign(grams[:, 0, 1:].sum(0) @ windows[best])) if is_straight else 0,
        )

    def _known(self, scores: Readings, rows: np.ndarray) -> np.ndarray:
        """The calendar, the target's recent past, and its past at the same phase of each cycle."""
        calendar, at, gap = self._target.calendar, self._at, self._gap
        last, age = np.roll(scores.values, 1)[rows], steps_of(scores.at)[rows] / gap
        recent = Bins.of(at, gap).means(scores, at)[:, 1:]
        columns = [calendar.columns(at.times), recent, last, np.abs(last), last * np.exp(-age)]
        sums = RunningSums.of(scores)
        for period in _whole_cycles([calendar.span / turns for turns in calendar.turns], gap):
            columns += [sums.steps(at, period + shift * gap, "right") for shift in (-0.5, 0.5)]
        return np.column_stack(columns)

    def _bins(self, source: int) -> Bins:
        course = self._record.readings[source].course
        return Bins.of(self._at, course.gap if course.form == "level" else self._gap, self._reach)

    def _columns(self, source: int) -> np.ndarray:
        """Its bins, and then those of its size: weighted, and without what is known anyway."""
        if source not in self._sources:
            scores, bins = ranked(self._record.readings[source]), self._bins(source)
            forms = [scores]
            if scores.course.form != "impulse" and source not in self._record.flags:
                forms.append(standardised(scores, np.abs(scores.values)))
            means = self._arranged(np.hstack([bins.means(form, self._at) for form in forms]))
            self._sources[source] = _left(means * self._weights, self._known_columns)
        return self._sources[source]

    def _arranged(self, columns: np.ndarray) -> np.ndarray:
        if self._target.own_baselines and len(self._at.starts) > 2:
            columns = columns - np.column_stack([entity_means(one, self._at) for one in columns.T])
        return columns[self._order]


def _whole_cycles(periods: list[float], gap: float) -> list[float]:
    """The two longest that are no overtones, in whole gaps. A day is no overtone of a week."""

    def is_overtone(period: float) -> bool:
        ratios = np.array(periods) / period
        whole = np.rint(ratios)
        return bool(((np.abs(ratios - whole) < 0.02) & (whole > 1) & (whole != 7)).any())

    cycles = sorted(one for one in periods if one > 2.5 * gap and not is_overtone(one))
    return [round(period / gap) * gap for period in cycles[-2:]]


def _left(columns: np.ndarray, known: np.ndarray) -> np.ndarray:
    """What least squares on the `known` columns leaves of each column."""
    return np.asarray(columns - known @ _solved(known.T @ known, known.T @ columns))


def _solved(gram: np.ndarray, across: np.ndarray) -> np.ndarray:
    """With a faint ridge, since the bins of a steady or a rare source may repeat each other."""
    ridge = 1e-8 * gram.diagonal() + 1e-9
    return np.linalg.solve(gram + np.diag(ridge), across)


def _explained(gram: np.ndarray) -> float:
    """The share of the first column that the others explain."""
    return float(gram[0, 1:] @ _solved(gram[1:, 1:], gram[1:, 0]) / (gram[0, 0] + 1e-9))


def _windows(bins: Bins, columns: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run of bins as weights (windows, columns); its begin and width."""
    begins, ends = bins.begins, bins.ends
    low, high = np.triu_indices(len(ends))
    places = np.arange(len(ends))
    inside = (low[:, None] <= places) & (places <= high[:, None])
    forms = columns // len(ends)
    # Later bins are wider, and each delay in them is less likely to matter.
    weights = np.kron(np.eye(forms), inside * np.sqrt(ends - begins))
    return weights, np.tile(begins[low], forms), np.tile(ends[high] - begins[low], forms)


def _log_p_values(
    grams: np.ndarray, windows: np.ndarray, spare: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of each window. `grams` are those of the target and the bins, for each stretch of time.

    They are the regression's, and that of a t-test over the stretches. To pass both, a window has
    to help throughout the record, and not in one episode.
    """
    across = grams[:, 0, 1:] @ windows.T
    squares = np.vecdot(windows @ grams[:, 1:, 1:], windows)
    total, size = across.sum(0), squares.sum(0) + 1e-9
    z = np.sqrt(spare * total**2 / size / (grams[:, 0, 0].sum() + 1e-9))
    # A source that moves in only a few stretches has only as many witnesses (Satterthwaite, 1946).
    free = (size**2 / ((squares**2).sum(0) + 1e-18) - 1).clip(0.1)
    scores = across - squares * total / size
    t = np.abs(total) / np.sqrt((scores**2).sum(0) * (free + 1) / free + 1e-18)
    return np.log(2) + log_ndtr(-z), np.log(2 * stdtr(free, -t) + 1e-300)
