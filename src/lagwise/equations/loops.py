"""The two recursions of an equation: a cause through its lags, and Kalman's filter for the noise.

Entity e owns the rows `starts[e]` to `starts[e + 1]` of each array.
"""

import numpy as np

from lagwise.compiled import compiler

compiled = compiler({"contract", "reassoc"})

LEVEL, STATE, IMPULSE = range(3)


@compiled
def through_lags(
    times: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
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

    where `news` is what the next reading adds to the first part. That reading is used only if it
    was taken by `at + ahead`. Before its first reading a path fades at the rate `fade_before`.
    """
    lags, kept = np.empty(len(rates)), np.empty(len(rates))
    kept_over = -1.0
    for entity in range(len(starts) - 1):
        k, last = starts[entity], starts[entity + 1] - 1
        if last < k:
            continue
        for r in range(len(rates)):
            lags[r] = values[k] * rates[r] / (1.0 if form == IMPULSE else rates[r] + fade_before)
        row = at_starts[entity]
        while row < at_starts[entity + 1]:
            wanted = at[row] - delay
            if wanted < times[k]:
                if form != IMPULSE:
                    share = np.exp(fade_before * (wanted - times[k]))
                    out[row, 0] = share * values[k]
                    for r in range(len(rates)):
                        out[row, 1 + r] = share * lags[r]
                row += 1
                continue
            # Step to the next reading, or else to the time that is wanted.
            whole = k < last and times[k + 1] <= wanted
            since = (times[k + 1] if whole else wanted) - times[k]
            if since != kept_over:
                kept_over = since
                for r in range(len(rates)):
                    kept[r] = np.exp(-rates[r] * since)
            held = 0.0 if form == IMPULSE else values[k]
            faded, rising, at_end = np.exp(-fade * since), 0.0, 0.0
            if form == LEVEL and k < last and times[k + 1] <= at[row] + ahead:
                gap = times[k + 1] - times[k]
                over_gap = np.exp(-fade * gap)
                news = (values[k + 1] - held * over_gap) / (1 - over_gap * over_gap)
                rising, at_end = news * np.exp(-fade * (gap - since)), news * over_gap
            for r in range(len(rates)):
                rate = rates[r]
                lag = lags[r] * kept[r]
                lag += rate * (held - at_end) * (faded - kept[r]) / (rate - fade)
                lag += rate * (rising - at_end * kept[r]) / (rate + fade)
                if not whole:
                    out[row, 1 + r] = lag
                elif form == IMPULSE:
                    lags[r] = lag + rate * values[k + 1]
                else:
                    lags[r] = lag
            if whole:
                k += 1
            else:
                out[row, 0] = (held - at_end) * faded + rising
                row += 1


@compiled
def kalman_gains(
    times: np.ndarray,
    starts: np.ndarray,
    read: np.ndarray,
    rates: np.ndarray,
    steady: np.ndarray,
    first: np.ndarray,
    white: float,
    kept: np.ndarray,
    gains: np.ndarray,
    variances: np.ndarray,
) -> None:
    """For four states that decay at `rates`, and are read as their sum plus `white` noise.

    Their covariance (4, 4) begins as `first` and tends to `steady`. For each time this fills the
    share that each state `kept` since the time before, its gain, and the variance of the
    prediction's error. Times that were not `read` get a gain of 0.
    """
    covariance, with_sum = np.zeros((4, 4)), np.empty(4)
    last_gap = -1.0
    for entity in range(len(starts) - 1):
        for k in range(starts[entity], starts[entity + 1]):
            opens = k == starts[entity]
            gap = -1.0 if opens else times[k] - times[k - 1]
            for i in range(4):
                if opens:
                    kept[k, i] = 0.0
                elif gap == last_gap:
                    kept[k, i] = kept[k - 1, i]
                else:
                    kept[k, i] = np.exp(-rates[i] * gap)
            last_gap, variance = gap, white
            for i in range(4):
                with_sum[i] = 0.0
                for j in range(4):
                    away = kept[k, i] * kept[k, j] * (covariance[i, j] - steady[i, j])
                    covariance[i, j] = first[i, j] if opens else steady[i, j] + away
                    with_sum[i] += covariance[i, j]
                variance += with_sum[i]
            variances[k] = max(variance, white)
            for i in range(4):
                gains[k, i] = with_sum[i] / variances[k] if read[k] else 0.0
                for j in range(4):
                    covariance[i, j] -= gains[k, i] * with_sum[j]


@compiled
def innovations(
    columns: np.ndarray, kept: np.ndarray, gains: np.ndarray, scale: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with each of `columns` (times, any) less its prediction, times `scale`."""
    states = np.zeros((4, columns.shape[1]))
    for k in range(len(columns)):
        for c in range(columns.shape[1]):
            fast, slow = states[0, c] * kept[k, 0], states[1, c] * kept[k, 1]
            start, baseline = states[2, c] * kept[k, 2], states[3, c] * kept[k, 3]
            error = columns[k, c] - fast - slow - start - baseline
            states[0, c] = fast + gains[k, 0] * error
            states[1, c] = slow + gains[k, 1] * error
            states[2, c] = start + gains[k, 2] * error
            states[3, c] = baseline + gains[k, 3] * error
            out[k, c] = error * scale[k]
