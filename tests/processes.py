"""Logs of cases whose rules are known. Time is in days."""

import numpy as np
import pandas as pd

import lagwise


def table(events, *traits):
    return pd.DataFrame(events, columns=["case", "time", "activity", *traits])


def invoices(seed=0, cases=1500):
    """Four in ten are paid within two weeks. The others get a reminder, and some pay then."""
    rng, events = np.random.default_rng(seed), []
    for case, t in enumerate(rng.integers(0, 700, cases)):
        events.append((case, t, "invoice"))
        if rng.random() < 0.4:
            events.append((case, t + rng.integers(1, 15), "payment"))
            continue
        events.append((case, t := t + rng.integers(40, 80), "reminder"))
        if rng.random() < 0.4:
            events.append((case, t := t + rng.integers(1, 60), "payment"))
            if rng.random() < 0.3:
                events.append((case, t + rng.integers(20, 40), "payment"))
    return table(events)


def orders(seed=0, cases=800):
    """Three in ten are reworked, half of those twice. Each rework puts shipping off by 5 days."""
    rng, events = np.random.default_rng(seed), []
    for case, t in enumerate(rng.uniform(0, 300, cases)):
        events += [(case, t, "order"), (case, t := t + rng.gamma(4, 0.25), "check")]
        if rng.random() < 0.3:
            for _ in range(rng.integers(1, 3)):
                events.append((case, t := t + rng.gamma(4, 0.02), "rework"))
            t += rng.gamma(25, 0.2)
        events.append((case, t + rng.gamma(8, 0.25), "ship"))
    return table(events)


def claims(seed=0, cases=1500):
    """Six in ten above 1,000 are reviewed, and one in ten of the others. Gold is paid sooner."""
    rng, events = np.random.default_rng(seed), []
    for case, t in enumerate(rng.uniform(0, 300, cases)):
        traits = round(rng.lognormal(6.5, 1), 2), rng.choice(["gold", "plain"]), rng.integers(90)
        events.append((case, t, "filed", *traits))
        if rng.random() < (0.6 if traits[0] > 1000 else 0.1):
            events.append((case, t + rng.gamma(4, 0.1), "review", *traits))
        events.append(
            (case, t + 2 + rng.exponential(3 if traits[1] == "gold" else 9), "paid", *traits)
        )
    return table(events, "worth", "plan", "floor")


def chain(seed=0, cases=22):
    rng, events = np.random.default_rng(seed), []
    for case, t in enumerate(rng.uniform(0, 100, cases)):
        events += zip([case] * 4, t + np.cumsum(rng.gamma(3, 1, 4)), "abcd", strict=True)
    return table(events)


def discover(log, **options):
    return lagwise.discover(log, time="time", entity="case", variable="activity", **options)


def facts(result, source, target):
    edges = result.options["chosen"]["cases"]["edges"]
    return next(one for one in edges if (one["source"], one["target"]) == (source, target))
