"""Slow, obvious twins of the fast routines. They list every pair and use least squares."""

import numpy as np
from scipy import stats


def kernel_weight(delay, window, shape):
    low, high = window
    if shape is None:
        return float(low < delay <= high)
    exponent = 2 * abs((delay - (low + high) / 2) / ((high - low) / 2)) ** shape
    return np.exp(-exponent) if delay > 0 and exponent <= 8 else 0.0


class PairTest:
    """Partial correlation over (target event, source event) pairs. A node is (variable, slot)."""

    def __init__(self, frame, names, windows, shape):
        self.windows, self.shape = windows, shape
        frame = frame.assign(who=frame.get("who", 0)).dropna(subset=names, how="all")
        self.starts = frame.groupby("who")["t"].min()
        self.events = [
            {
                (who, t): x - frame[name].mean()
                for who, t, x in frame[["who", "t", name]].dropna().values
            }
            for name in names
        ]

    def weights(self, variable, slot, who, now):
        for (owner, t), value in self.events[variable].items():
            if owner == who:
                delay = round(now - t, 9)
                window = self.windows[slot - 1]
                weight = kernel_weight(delay, window, self.shape) if slot else float(delay == 0)
                if weight:
                    yield t, value, weight

    def mean(self, variable, slot, who, now):
        found = list(self.weights(variable, slot, who, now))
        return sum(x * w for _, x, w in found) / sum(w for *_, w in found) if found else 0.0

    def run(self, source, slot, target, conditions, source_conditions):
        longest, rows, weights = max(high for _, high in self.windows), [], []
        own = self.events[source].keys()
        together = [2 * len(own & other.keys()) >= len(own) for other in self.events]
        for (who, now), y in self.events[target].items():
            if round(now - self.starts[who], 9) < 2 * longest:
                continue
            for then, x, weight in self.weights(source, slot, who, now):
                given = [
                    self.mean(v, 0, who, then)
                    if k == slot and together[v]
                    else self.mean(v, k, who, now)
                    for v, k in conditions
                ]
                given += [self.mean(v, k, who, then) for v, k in source_conditions]
                rows.append([x, y, 1.0, *given])
                weights.append(weight)
        weights = np.array(weights)
        table = np.array(rows) * np.sqrt(weights)[:, None]
        ends, given = table[:, :2], table[:, 2:]
        fit, _, rank, _ = np.linalg.lstsq(given, ends, rcond=1e-9)
        x, y = (ends - given @ fit).T
        r = x @ y / np.sqrt((x @ x) * (y @ y))
        freedom = weights.sum() ** 2 / (weights @ weights) - 1 - rank
        return r, 2 * stats.t.sf(abs(r) * np.sqrt(freedom / (1 - r * r)), freedom)


def window_sums(queries, ticks, values, window):
    weights = window.weight(queries[:, None] - ticks)
    delays = queries[:, None] - ticks
    return weights @ values, weights.sum(1), (weights**2).sum(1), (weights * delays).sum(1)


def integral_of_path(ticks, values, span, now, low, high):
    """The mean-reverting path through the readings before `now`, summed by the midpoint rule."""
    ticks, values = ticks[ticks < now], values[ticks < now]
    step = (high - low) / 2000
    total = 0.0
    for s in now - low - (np.arange(2000) + 0.5) * step:
        k = np.searchsorted(ticks, s) - 1
        if k == len(ticks) - 1 >= 0:
            total += values[k] * np.exp((ticks[k] - s) / span)
        elif k >= 0:
            near = ticks[k : k + 2]
            covariance = np.exp(-np.abs(near[:, None] - near) / span)
            total += np.exp(-np.abs(near - s) / span) @ np.linalg.solve(
                covariance, values[k : k + 2]
            )
    return total * step
