"""How many hidden drivers there are: add one, search again, and keep the cheaper model."""

from dataclasses import replace

import numpy as np

from lagwise.errors import progress
from lagwise.methods.auto.levels.evidence import Rules, inflation
from lagwise.methods.auto.levels.fit import Fit, fit
from lagwise.methods.auto.levels.model import DELAY, NOISE, ORDER, Model
from lagwise.methods.auto.levels.search import candidates, cost, pruned, search, term_counts
from lagwise.methods.auto.levels.spectra import Spectra

MOST_DRIVERS = 6
# With fewer effects than this, a hidden driver cannot be told from an edge.
LEAST_EFFECTS = 3
_GLANCE = 4


def search_with_drivers(data: Spectra, rules: Rules, stated: int | None) -> tuple[Fit, bool]:
    """The best model, and whether its search came to rest."""
    start = Model.unlinked(data)
    for _ in range(stated or 0):
        start = _with_driver(start, rules)
    best, rested = search(start, rules, _GLANCE)
    most = min(MOST_DRIVERS, len(data) // LEAST_EFFECTS) if stated is None else 0
    while best.model.drivers < most:
        if not (trial := _behind_hub(best, rules) or _afresh(best, rules)):
            break
        best, rested = trial
    if not rested:
        best, rested = search(best.model, rules)
        if best.model.drivers < most and (trial := _behind_hub(best, rules)):
            return search(trial[0].model, rules)
    return best, rested


def _afresh(best: Fit, rules: Rules) -> tuple[Fit, bool] | None:
    """Search again with one more driver and no edges."""
    if not _clustered(best, rules):
        return None
    progress.info("trying hidden driver %d", best.model.drivers + 1)
    trial, rested = search(_with_driver(best.model.keep(best.model.hidden), rules), rules, _GLANCE)
    return (trial, rested) if _better(trial, best, rules) else None


def _behind_hub(best: Fit, rules: Rules) -> tuple[Fit, bool] | None:
    """Let a new driver take over the effects of the series that has most.

    A series that is itself the cause gains nothing by that. One that only shows the cause has a
    part of its own, which its supposed effects do not follow.
    """
    model, n = best.model, len(best.model.data)
    effects = np.count_nonzero(term_counts(model)[:n], axis=1)
    hub = int(effects.argmax())
    if effects[hub] < max(LEAST_EFFECTS, n / 5):
        return None
    progress.info("trying hidden driver %d", model.drivers + 1)
    model = _split(model, hub, 0.7)
    taken = model.source == hub
    source = np.where(taken, model.signals - 1, model.source)
    trial = pruned(
        fit(replace(model, source=source, fresh=model.fresh & ~taken), rules.reach), rules
    )
    # Noisy readings of a driver, with no lead on the other series, are one more of its effects.
    noisy = best.model.sensors[hub, NOISE] > 0.5 and np.median(model.terms[taken, DELAY]) < 0.5
    return search(trial.model, rules, 2) if noisy or _better(trial, best, rules) else None


def _better(trial: Fit, best: Fit, rules: Rules) -> bool:
    """The likelihood is tempered by how far real scores spread beyond the model's."""
    model = best.model
    spread = (
        np.quantile(inflation(best.at, model.feed, model.target, model.terms), 0.25)
        if len(model.terms)
        else 1
    )
    effects = np.count_nonzero(term_counts(trial.model)[len(model.data) :], axis=1)
    saved = cost(best, rules, spread) - cost(trial, rules, spread)
    return bool(effects.min() >= LEAST_EFFECTS and saved > -np.log(rules.level))


def _split(model: Model, series: int, share: float) -> Model:
    """Move this share of a series' own noise into a new driver."""
    own = model.own.copy()
    own[series, 0] += np.log(1 - share)
    base = np.c_[model.base, model.own_spectra()[:, series] * share]
    model = replace(model, base=base, own=np.vstack([own, np.zeros(ORDER)]))
    return model.add(model.signals - 1, series, np.array([[1.0, 0, 0]]))


def _clustered(fitted: Fit, rules: Rules) -> bool:
    """Whether the edges, with the near misses, have the triangles or the hub that a driver leaves."""
    n = len(fitted.model.data)
    near = candidates(fitted, rules).log_p[:n, :n] < np.log(0.1 / n)
    linked = near | (term_counts(fitted.model)[:n, :n] > 0)
    linked = (linked | linked.T) * 1.0
    triangles = ((linked @ linked) * linked).sum(1) / 2
    return bool(
        triangles.max() >= min(n - 2, 3) or linked.sum(1).max() >= max(n / 2, LEAST_EFFECTS)
    )


def _with_driver(model: Model, rules: Rules) -> Model:
    """The new driver starts as half of the series that has most in common with the others."""
    n = len(model.data)
    fitted = fit(model, rules.reach, 4)
    squared = candidates(fitted, rules).squared[:n, :n]
    hub = int(np.sqrt(np.maximum(squared, squared.T)).sum(1).argmax())
    model = _split(fitted.model, hub, 0.5)
    for _ in range(2):
        found = candidates(fit(model, rules.reach, 0), rules)
        new = (found.log_p[-1] < np.log(0.05)) & (term_counts(model)[-1] == 0)
        reached = np.flatnonzero(new)
        model = model.add(
            np.full(len(reached), model.signals - 1),
            reached,
            found.terms[-1, reached] * [0.5, 1, 1],
        )
        model = fit(model, rules.reach, 6).model
    return model
