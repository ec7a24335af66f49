"""A cause through its lags, and the waves of a season, as compiled loops.

Entity e owns the rows `starts[e]` to `starts[e + 1]` of each array.
"""

import numpy as np

from lagwise.compiled import compiler

LEVEL, STATE, IMPULSE = range(3)

compiled = compiler({"contract", "reassoc"})


@compiled
def through_lags(
    times: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    known: np.ndarray,
    form: int,
    fade: float,
    fade_before: float,
    at: np.ndarray,
    at_starts: np.ndarray,
    delay: float,
    ahead: float,
    rates: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (at, 1 + rates) with the path at `at - delay`, and with its lags of these rates.

    A lag of rate b is the integral of `b * exp(-b * age) * path`. A state's path holds its value,
    and an impulse's is a spike at each event. A level's is the expected path of an
    Ornstein-Uhlenbeck process through its readings: `s` after a reading x, it is

        x * exp(-fade * s) + news * sinh(fade * s) / sinh(fade * gap)

    where `news` is what the next reading adds to the first part. No reading is used unless it was
    `known` by `at + ahead`. Before its first reading a path fades at the rate `fade_before`.
    """
    lags, kept = np.empty(len(rates)), np.empty(len(rates))
    by_fading, by_rising = np.empty(len(rates)), np.empty(len(rates))
    for r in range(len(rates)):
        by_fading[r], by_rising[r] = rates[r] / (rates[r] - fade), rates[r] / (rates[r] + fade)
    kept_over, faded, last_gap, over_gap = -1.0, 1.0, -1.0, 1.0
    for entity in range(len(starts) - 1):
        k, last = starts[entity], starts[entity + 1] - 1
        if last < k:
            continue
        for r in range(len(rates)):
            lags[r] = values[k] * rates[r] / (1.0 if form == IMPULSE else rates[r] + fade_before)
        row = at_starts[entity]
        while row < at_starts[entity + 1]:
            wanted = at[row] - delay
            now = at[row] + ahead
            if wanted < times[k] or now < known[k]:
                if form != IMPULSE and known[k] <= now:
                    share = np.exp(fade_before * (wanted - times[k]))
                    out[row, 0] = share * values[k]
                    for r in range(len(rates)):
                        out[row, 1 + r] = share * lags[r]
                row += 1
                continue
            # Step to the next reading, or else to the time that is wanted.
            has_next = k < last and known[k + 1] <= now
            whole = has_next and times[k + 1] <= wanted
            since = (times[k + 1] if whole else wanted) - times[k]
            if since != kept_over:
                kept_over = since
                faded = np.exp(-fade * since)
                for r in range(len(rates) - 1, -1, -1):
                    # Spans mostly double, and a square is far quicker than an exponential.
                    is_double = r + 1 < len(rates) and rates[r] == 2 * rates[r + 1]
                    kept[r] = kept[r + 1] ** 2 if is_double else np.exp(-rates[r] * since)
                    kept[r] = kept[r] if kept[r] > 1e-100 else 0.0
            held = 0.0 if form == IMPULSE else values[k]
            rising, at_end = 0.0, 0.0
            if form == LEVEL and has_next:
                gap = times[k + 1] - times[k]
                if gap != last_gap:
                    last_gap, over_gap = gap, np.exp(-fade * gap)
                news = (values[k + 1] - held * over_gap) / (1 - over_gap * over_gap)
                rising = news if since == gap else news * np.exp(-fade * (gap - since))
                at_end = news * over_gap
            spike = values[k + 1] if whole and form == IMPULSE else 0.0
            for r in range(len(rates)):
                lag = lags[r] * kept[r] + by_fading[r] * (held - at_end) * (faded - kept[r])
                lag += by_rising[r] * (rising - at_end * kept[r])
                if whole:
                    lags[r] = lag + rates[r] * spike
                else:
                    out[row, 1 + r] = lag
            if whole:
                k += 1
            else:
                out[row, 0] = (held - at_end) * faded + rising
                row += 1


@compiled
def waves(phases: np.ndarray, harmonics: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (phases, 2 * harmonics) with the cosine and the sine of each rising harmonic."""
    for row in range(len(phases)):
        turn, wave, harmonic = np.exp(2j * np.pi * phases[row]), 1 + 0j, 0
        for k in range(len(harmonics)):
            while harmonic < harmonics[k]:
                wave, harmonic = wave * turn, harmonic + 1
            out[row, 2 * k], out[row, 2 * k + 1] = wave.real, wave.imag
