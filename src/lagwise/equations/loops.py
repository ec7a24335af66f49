"""Kalman's filter for the noise of an equation, as compiled loops.

Entity e owns the rows `starts[e]` to `starts[e + 1]` of each array.
"""

import numpy as np

from lagwise.compiled import compiler

compiled = compiler({"contract", "reassoc"})

# Places in the numbers of a noise, after the three rates of decay.
_FAST, _SLOW, _BOTH, _WHITE = 3, 4, 7, 8


@compiled
def kalman_gains(
    times: np.ndarray,
    starts: np.ndarray,
    read: np.ndarray,
    noise: np.ndarray,
    kept: np.ndarray,
    gains: np.ndarray,
    variances: np.ndarray,
) -> None:
    """For the states fast, slow, start and baseline, which are read as their sum plus white noise.

    `noise` is from `Noise.numbers`. For each time this fills the share that each state `kept` since
    the time before, its gain, and the variance of the prediction's error. Times that were not
    `read` get a gain of 0.
    """
    covariance, with_sum = np.zeros((4, 4)), np.empty(4)
    shares, last_gap = np.ones(4), -1.0
    for entity in range(len(starts) - 1):
        _begin(covariance, noise)
        for k in range(starts[entity], starts[entity + 1]):
            opens = k == starts[entity]
            gap = 0.0 if opens else times[k] - times[k - 1]
            if gap != last_gap:
                last_gap = gap
                for i in range(3):
                    shares[i] = np.exp(-noise[i] * gap)
            variances[k] = _predict(covariance, with_sum, shares, noise)
            inverse = 1 / variances[k] if read[k] else 0.0
            for i in range(4):
                kept[k, i] = 0.0 if opens else shares[i]
                gains[k, i] = with_sum[i] * inverse
                for j in range(4):
                    covariance[i, j] -= with_sum[i] * with_sum[j] * inverse


@compiled
def nudged_errors(
    times: np.ndarray,
    starts: np.ndarray,
    noises: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Fill `errors` and `variances` (noises, times) for several noises that differ very little.

    The exponentials, which cost most, are then those of the first noise with a linear correction.
    """
    count = len(noises)
    covariances, states = np.zeros((count, 4, 4)), np.zeros((count, 4))
    with_sum, first_shares, shares, last_gap = np.empty(4), np.ones(4), np.ones(4), -1.0
    for entity in range(len(starts) - 1):
        for n in range(count):
            _begin(covariances[n], noises[n])
            for i in range(4):
                states[n, i] = 0.0
        for k in range(starts[entity], starts[entity + 1]):
            gap = 0.0 if k == starts[entity] else times[k] - times[k - 1]
            if gap != last_gap:
                last_gap = gap
                for i in range(3):
                    first_shares[i] = np.exp(-noises[0, i] * gap)
            for n in range(count):
                covariance, error = covariances[n], values[k]
                for i in range(3):
                    shares[i] = first_shares[i] * (1 - (noises[n, i] - noises[0, i]) * gap)
                variance = _predict(covariance, with_sum, shares, noises[n])
                for i in range(4):
                    error -= states[n, i] * shares[i]
                errors[n, k], variances[n, k], inverse = error, variance, 1 / variance
                for i in range(4):
                    states[n, i] = states[n, i] * shares[i] + with_sum[i] * inverse * error
                    for j in range(4):
                        covariance[i, j] -= with_sum[i] * with_sum[j] * inverse


@compiled
def _begin(covariance: np.ndarray, noise: np.ndarray) -> None:
    for i in range(4):
        for j in range(4):
            covariance[i, j] = noise[_FAST + i] if i == j else 0.0
    covariance[0, 1] = covariance[1, 0] = noise[_BOTH]


@compiled
def _predict(
    covariance: np.ndarray, with_sum: np.ndarray, shares: np.ndarray, noise: np.ndarray
) -> float:
    """Move the covariance on in time. Fills that of each state with the reading, and returns the
    reading's variance."""
    for i in range(4):
        for j in range(4):
            covariance[i, j] *= shares[i] * shares[j]
    covariance[0, 0] += noise[_FAST] * (1 - shares[0] * shares[0])
    covariance[1, 1] += noise[_SLOW] * (1 - shares[1] * shares[1])
    covariance[0, 1] += noise[_BOTH] * (1 - shares[0] * shares[1])
    covariance[1, 0] = covariance[0, 1]
    if covariance[2, 2] < 1e-100:
        # What has faded would end in denormal numbers, which are very slow.
        for i in range(4):
            covariance[2, i] = covariance[i, 2] = 0.0
    variance = noise[_WHITE]
    for i in range(4):
        with_sum[i] = covariance[i, 0] + covariance[i, 1] + covariance[i, 2] + covariance[i, 3]
        variance += with_sum[i]
    return max(variance, noise[_WHITE])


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
