"""Kalman's filter for the noise of an equation, as compiled loops.

Entity e owns the rows `starts[e]` to `starts[e + 1]` of each array.
"""

import numpy as np

from lagwise.compiled import compiler

compiled = compiler({"contract", "reassoc"})

# So many noises are filtered at once.
LANES = 8

Numbers = tuple[float, ...]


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
    numbers = noise[3], noise[4], noise[5], noise[6], noise[7], noise[8]
    shares, last_gap = (1.0, 1.0, 1.0), 0.0
    for entity in range(len(starts) - 1):
        covariance = _first(numbers)
        for k in range(starts[entity], starts[entity + 1]):
            opens = k == starts[entity]
            gap = 0.0 if opens else times[k] - times[k - 1]
            if gap != last_gap:
                last_gap = gap
                shares = np.exp(-noise[0] * gap), np.exp(-noise[1] * gap), np.exp(-noise[2] * gap)
            covariance, gain, variances[k] = _step(covariance, shares, numbers, read[k])
            for i in range(4):
                gains[k, i] = gain[i]
                kept[k, i] = 0.0 if opens else 1.0 if i == 3 else shares[i]


@compiled
def nudged_errors(
    times: np.ndarray, starts: np.ndarray, noises: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (2, LANES, times) with the errors and variances of noises that differ very little.

    `noises` has a column for each. The processor runs them side by side, and their exponentials
    are those of the first, with a linear correction.
    """
    p, x, found, own = (
        np.zeros((10, LANES)),
        np.zeros((4, LANES)),
        np.zeros((2, LANES)),
        np.zeros((9, LANES)),
    )
    for i in range(9):
        for n in range(LANES):
            own[i, n] = noises[i, n] - (noises[i, 0] if i < 3 else 0.0)
    fast, slow, start, last_gap = 1.0, 1.0, 1.0, 0.0
    for entity in range(len(starts) - 1):
        for n in range(LANES):
            first = _first((own[3, n], own[4, n], own[5, n], own[6, n], own[7, n], own[8, n]))
            for i in range(10):
                p[i, n] = first[i]
            x[0, n] = x[1, n] = x[2, n] = x[3, n] = 0.0
        for k in range(starts[entity], starts[entity + 1]):
            gap, value = 0.0 if k == starts[entity] else times[k] - times[k - 1], values[k]
            if gap != last_gap:
                last_gap, fast = gap, np.exp(-noises[0, 0] * gap)
                slow, start = np.exp(-noises[1, 0] * gap), np.exp(-noises[2, 0] * gap)
            for n in range(LANES):
                a, b, c = (
                    fast * (1 - own[0, n] * gap),
                    slow * (1 - own[1, n] * gap),
                    start * (1 - own[2, n] * gap),
                )
                before = (
                    p[0, n],
                    p[1, n],
                    p[2, n],
                    p[3, n],
                    p[4, n],
                    p[5, n],
                    p[6, n],
                    p[7, n],
                    p[8, n],
                    p[9, n],
                )
                numbers = own[3, n], own[4, n], own[5, n], own[6, n], own[7, n], own[8, n]
                after, gain, found[1, n] = _step(before, (a, b, c), numbers, True)
                (
                    p[0, n],
                    p[1, n],
                    p[2, n],
                    p[3, n],
                    p[4, n],
                    p[5, n],
                    p[6, n],
                    p[7, n],
                    p[8, n],
                    p[9, n],
                ) = after
                error = found[0, n] = value - a * x[0, n] - b * x[1, n] - c * x[2, n] - x[3, n]
                x[0, n], x[1, n] = a * x[0, n] + gain[0] * error, b * x[1, n] + gain[1] * error
                x[2, n], x[3, n] = c * x[2, n] + gain[2] * error, x[3, n] + gain[3] * error
            for n in range(LANES):
                out[0, n, k], out[1, n, k] = found[0, n], found[1, n]


@compiled
def _first(noise: Numbers) -> Numbers:
    """The upper triangle of the states' covariance, row by row, when an entity begins."""
    fast, slow, start, baseline, both, _ = noise
    return fast, both, 0.0, 0.0, slow, 0.0, 0.0, start, 0.0, baseline


@compiled
def _step(
    covariance: Numbers, shares: Numbers, noise: Numbers, read: bool
) -> tuple[Numbers, Numbers, float]:
    """On to the next time: the covariance after it, each state's gain, and the error's variance."""
    (a, b, c), (fast, slow, _, _, both, white) = shares, noise
    p00, p01, p02, p03, p11, p12, p13, p22, p23, p33 = covariance
    # What has faded would end in denormal numbers, which are very slow.
    c = c if p22 > 1e-100 else 0.0
    p00, p01, p11 = (
        fast + a * a * (p00 - fast),
        both + a * b * (p01 - both),
        slow + b * b * (p11 - slow),
    )
    p02, p03, p12, p13, p22, p23 = a * c * p02, a * p03, b * c * p12, b * p13, c * c * p22, c * p23
    # Each state's covariance with the reading.
    s0, s1 = p00 + p01 + p02 + p03, p01 + p11 + p12 + p13
    s2, s3 = p02 + p12 + p22 + p23, p03 + p13 + p23 + p33
    variance = max(s0 + s1 + s2 + s3, 0.0) + white
    inverse = 1 / variance if read else 0.0
    g0, g1, g2, g3 = s0 * inverse, s1 * inverse, s2 * inverse, s3 * inverse
    of_fast = p00 - g0 * s0, p01 - g0 * s1, p02 - g0 * s2, p03 - g0 * s3
    of_slow = p11 - g1 * s1, p12 - g1 * s2, p13 - g1 * s3
    of_rest = p22 - g2 * s2, p23 - g2 * s3, p33 - g3 * s3
    return of_fast + of_slow + of_rest, (g0, g1, g2, g3), variance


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
