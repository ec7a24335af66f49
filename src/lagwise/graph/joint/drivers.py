"""Starts for the search with hidden drivers, or with a series in the place of one."""

from dataclasses import replace

import numpy as np

from lagwise.errors import progress
from lagwise.graph.joint.candidates import candidates, term_counts
from lagwise.graph.joint.evidence import Rules
from lagwise.graph.joint.fit import Fit, fit
from lagwise.graph.joint.model import (
    CARRY,
    DELAY,
    GAIN,
    STAGES,
    Model,
    mean_delay,
    plain_terms,
    scaled,
)
from lagwise.graph.joint.spectra import ORDER

# With fewer effects than this, a hidden driver cannot be told from an edge.
LEAST_EFFECTS = 3
_MAIN_PART = 0.25


def effects_of_drivers(model: Model) -> np.ndarray:
    """How many series each driver has a term to."""
    return np.count_nonzero(term_counts(model)[len(model.data) :], axis=1)


def shares(fitted: Fit) -> np.ndarray:
    """Shape (series, drivers): the share of each signal's variance that it has from each driver."""
    at, n = fitted.at, len(fitted.model.data)
    power = np.einsum("fik,fk->ik", np.abs(at.spread[:, :n]) ** 2, at.own)
    return power[:, n:] / power.sum(1, keepdims=True)


def breadth(fitted: Fit) -> np.ndarray:
    """How many series each driver reaches, where one that it hardly moves hardly counts."""
    reached = shares(fitted)
    return reached.sum(0) ** 2 / ((reached**2).sum(0) + 1e-300)


def are_credible(fitted: Fit) -> bool:
    """Whether each driver reaches enough series, and together they are a main part of enough.

    One factor fits any three series, so it takes a fourth to test it (Spearman's tetrads).
    """
    if not fitted.model.drivers:
        return True
    driven = np.count_nonzero(shares(fitted).sum(1) > _MAIN_PART)
    return bool(min(breadth(fitted).min(), driven) > LEAST_EFFECTS)


def may_have_driver(fitted: Fit, rules: Rules) -> bool:
    """Whether the edges, with the near misses, form the triangles or the hub of a common cause."""
    n = len(fitted.model.data)
    near_misses = candidates(fitted, rules).log_p[:n, :n] < np.log(0.1 / n)
    linked = near_misses | (term_counts(fitted.model)[:n, :n] > 0)
    linked = (linked | linked.T) * 1.0
    triangles = ((linked @ linked) * linked).sum(1) / 2
    has_hub = linked.sum(1).max() >= max(n / 2, LEAST_EFFECTS)
    return bool(has_hub or triangles.max() >= min(n - 2, LEAST_EFFECTS))


def with_driver(fitted: Fit, rules: Rules) -> Fit:
    """The new driver starts as half of the series that has most in common with the others."""
    n = len(fitted.model.data)
    progress.info("trying hidden driver %d", fitted.model.drivers + 1)
    squared = candidates(fitted, rules).squared[:n, :n]
    hub = int(np.sqrt(np.maximum(squared, squared.T)).sum(1).argmax())
    fitted = fit(split(fitted.model, hub), rules.reach, 0)
    for _ in range(2):
        model, found = fitted.model, candidates(fitted, rules)
        reached = np.flatnonzero((found.log_p[-1] < np.log(0.05)) & (term_counts(model)[-1] == 0))
        driver = np.full(len(reached), model.signals - 1)
        terms = scaled(found.terms[-1, reached], 0.5)
        fitted = fit(model.add(driver, reached, terms), rules.reach, 3)
    return fit(_completed(fitted.model), rules.reach, 4) if fitted.model.drivers > 1 else fitted


def split(model: Model, series: int) -> Model:
    """Move half of a series' own noise into a new driver."""
    own = model.own.copy()
    own[series, 0] -= np.log(2)
    base = np.c_[model.base, model.own_spectra()[:, series] / 2]
    model = replace(model, base=base, own=np.vstack([own, np.zeros(ORDER)]))
    return model.add(model.signals - 1, series, plain_terms(1.0))


def _completed(model: Model) -> Model:
    """Give broad drivers all their terms. They mix, so one that is lacking shows in no score."""
    n = len(model.data)
    counts = term_counts(model)[:, :n]
    for driver in np.flatnonzero(effects_of_drivers(model) > n / 2) + n:
        usual = scaled(np.median(model.terms[model.source == driver], axis=0)[None], 0)
        usual[:, STAGES] = 1
        missed = np.flatnonzero(counts[driver] == 0)
        model = model.add(np.full(len(missed), driver), missed, usual.repeat(len(missed), 0))
    return model


def recorded_instead(fitted: Fit, driver: int, rules: Rules) -> Model | None:
    """The model in which the series that shows a driver best has its effects.

    None if that series does not come before most of them.
    """
    model, n = fitted.model, len(fitted.model.data)
    effects = np.flatnonzero(model.source == driver)
    if len(effects) < 2:
        return None
    shown = shares(fitted)[model.target[effects], driver - n]
    lead = effects[shown.argmax()]
    ahead = np.median(mean_delay(model.terms[effects])) - mean_delay(model.terms[lead])
    if ahead < 1:
        return None
    series, (gain, delay, carry, _) = model.target[lead], model.terms[lead]
    terms, spectra = model.terms.copy(), model.own.copy()
    terms[effects, GAIN] *= (1 - carry) / (gain or 1)
    terms[effects, DELAY] = (terms[effects, DELAY] - delay).clip(0, rules.reach)
    terms[effects, CARRY] = (terms[effects, CARRY] - carry).clip(0) / (1 - carry)
    spectra[series] = 0
    source = np.where(model.source == driver, series, model.source)
    other = replace(model, own=spectra, terms=terms, source=source)
    others = np.delete(np.arange(model.signals), driver)
    return other.keep(other.source != other.target).among(others)
