"""Finding what repeats in a series: the lines of its spectrum, and jumps at a fixed phase."""

import numpy as np

from lagwise.events import Clock

_MOST_BINS = 2**19
_LEAST_TURNS = 3
_PADDING = 4
_MOST_CYCLES = 2
_LEAST_EVENTS, _MOST_EVENTS = 50, 5000
_MOST_EVENT_LINES = 6


def find_lines(
    fresh: np.ndarray, position: np.ndarray, clock: Clock, known: tuple[float, ...]
) -> list[float]:
    """Lines that stand out in the periodogram of what is new in each reading, strongest first.

    `position` runs from 0 to 1, and a line is its number of turns over that.
    Weaker lines wait for the next call, since they may only be side lobes of the strongest.
    """
    span = float(np.ptp(clock.ticks))
    typical = max(np.median(gaps), gaps.mean() / 4) if len(gaps := clock.gaps()) else span
    highest = int(min(span / max(typical, 1) / 2, _MOST_BINS / 4))
    if highest < 4 * _LEAST_TURNS:
        return []
    bins = 1 << int(4 * highest).bit_length() - 1
    binned = np.bincount((position * (bins - 1)).round().astype(int), fresh, bins)
    power = np.abs(np.fft.rfft(binned, _PADDING * bins)[: _PADDING * highest]) ** 2
    plain = power[::_PADDING]
    edges = np.unique(np.geomspace(1, highest, 3 * highest.bit_length()).astype(int))
    floors = [_median(plain[max(int(k * 0.6) - 10, 1) : int(k * 1.5) + 15]) for k in edges]
    floor = np.interp(np.arange(len(power)) / _PADDING, edges, floors) / np.log(2) + 1e-300
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    peaks = peaks[peaks >= _PADDING * _LEAST_TURNS]
    # A false line costs two terms and a missed one may cost an edge, so the bar is low. It is
    # lower still at multiples of a known line, where a cycle that is no sine has its overtones,
    # and at sevenths of the strongest: if that is the day, they are the week.
    at = peaks / _PADDING
    likely = np.append(np.outer(known, np.arange(2, 9)), np.outer(known[:1], [1 / 7, 2 / 7]))
    expected = (np.abs(at[:, None] - likely) < 0.5).any(1)
    peaks = peaks[power[peaks] / floor[peaks] > np.where(expected, 4, np.log(at) + 7)]
    found: list[float] = []
    for peak in peaks[np.argsort(-power[peaks])]:
        low, top, high = np.sqrt(power[peak - 1 : peak + 2])
        turns = (peak + (low - high) / (low - 2 * top + high) / 2) / _PADDING * (bins - 1) / bins
        if found and power[peak] < power[peaks].max() / 10:
            break
        if all(abs(turns - other) > 0.3 for other in (*known, *found)):
            found.append(float(turns))
    return found


def _week(lines: tuple[float, ...]) -> float | None:
    """A seventh of the strongest quick line. If that is the day, this is the week."""
    return next((line / 7 for line in lines[:2] if line >= 7 * _LEAST_TURNS), None)


def with_exact_weeks(lines: tuple[float, ...]) -> tuple[float, ...]:
    """All lines are known to the same part of a turn, so the day times the week best."""
    if (week := _week(lines)) is None:
        return lines
    nearest = {line: week * (1 + (line > 1.5 * week)) for line in lines}
    return tuple(dict.fromkeys(to if abs(to - x) < 0.6 else x for x, to in nearest.items()))


def of_calendar(lines: tuple[float, ...]) -> tuple[float, ...]:
    """The lines of the strongest few cycles, with their overtones and their weeks.

    A clock gives a day and a year, or a tide. Many unrelated lines are a signal that may act.
    """
    bases: list[float] = []
    week, kept = _week(lines), []
    for line in lines:
        known = [*bases, week] if week else bases
        belongs = any(abs(line - round(line / base) * base) < 0.3 for base in known)
        if belongs or len(bases) < _MOST_CYCLES:
            kept.append(line)
            bases += [] if belongs and bases else [line]
    return tuple(kept)


def folds_of(lines: tuple[float, ...]) -> dict[float, float]:
    """The cycles in which to look for jumps, and by how many turns each may be off.

    The week is always one, since it has too few turns to stand out as a line.
    """
    week = _week(lines)
    return dict.fromkeys(fundamentals(lines), 0.1) | ({week: 0.1 / 7} if week else {})


def periods_of(clock: Clock) -> tuple[float, ...]:
    """The periods, in ticks, at which events come more and less often."""
    ticks = clock.ticks[:: len(clock) // _MOST_EVENTS + 1]
    if not (span := float(np.ptp(ticks))) or len(ticks) < _LEAST_EVENTS:
        return ()
    # An even comb of negative weights takes the mean rate off.
    comb = np.linspace(0, 1, 8 * len(ticks))
    position = np.r_[(ticks - ticks.min()) / span, comb]
    weights = np.r_[np.ones(len(ticks)), np.full(len(comb), -1 / 8)]
    dense = Clock((comb * span).astype(np.int64), np.array([0, len(comb)]))
    turns: tuple[float, ...] = ()
    while len(turns) < _MOST_EVENT_LINES and (found := find_lines(weights, position, dense, turns)):
        turns = (*turns, *found)
    return tuple(span / own for own in turns[:_MOST_EVENT_LINES])


def _median(values: np.ndarray) -> float:
    """For short arrays, on which `np.median` spends most of its time in preparation."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def fundamentals(lines: tuple[float, ...]) -> list[float]:
    """The lines that have overtones, and are no overtone of a stronger such line."""

    def overtone(line: float, of: float) -> bool:
        return line > 1.5 * of and abs(line - round(line / of) * of) < 0.5

    found: list[float] = []
    for line in lines:
        if any(overtone(o, line) for o in lines) and not any(overtone(line, f) for f in found):
            found.append(line)
    return found


def best_jump(
    residual: np.ndarray, basis: np.ndarray, position: np.ndarray, turns: float, doubt: float
) -> tuple[float, float, float]:
    """The sawtooth that explains most of `residual`, given the orthonormal `basis`.

    Returns the sum of squares that it explains, its turns and its phase. The turns are sought
    within `doubt` of those given, since a jump is far sharper than the line that led to it.
    """
    best = _best_phase(residual, basis, position, turns)
    while doubt > turns / len(position) / 4:
        trials = best[1] + doubt * np.array([-1, -0.5, 0.5, 1])
        best = max(best, *(_best_phase(residual, basis, position, trial) for trial in trials))
        doubt /= 2
    return best


def _best_phase(
    residual: np.ndarray, basis: np.ndarray, position: np.ndarray, turns: float
) -> tuple[float, float, float]:
    """All phases at once: a sawtooth is the phase itself, plus 1 before the jump."""
    phase = position * turns % 1
    order = np.argsort(phase)
    rows = np.vstack([residual, basis.T])
    products = (rows @ phase)[:, None] + np.cumsum(rows.take(order[:-1], axis=1), axis=1)
    phase = phase[order]
    norms = phase @ phase + np.cumsum(2 * phase[:-1] + 1)
    norms -= np.einsum("kt,kt->t", products[1:], products[1:])
    # Readings at one phase, as on a regular clock, cannot be split by a jump.
    gains = (np.diff(phase) > 1e-9) * products[0] ** 2 / norms.clip(1)
    at = int(gains.argmax())
    return float(gains[at]), float(turns), float(phase[at] + phase[at + 1]) / 2
