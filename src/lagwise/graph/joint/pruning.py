"""Backward elimination, and the cost by which whole models are compared."""

from dataclasses import replace

import numpy as np

from lagwise.graph.joint import evidence
from lagwise.graph.joint.candidates import (
    FURTHER,
    HIDDEN,
    adjoining,
    needed,
)
from lagwise.graph.joint.evidence import Rules
from lagwise.graph.joint.fit import Fit, fit
from lagwise.graph.joint.model import DELAY, GAIN, Model

_PRUNINGS = 3


def from_either(first: Model, second: Model, enough: float, rules: Rules, rounds: int) -> Fit:
    """Fit from the `first` start if its loss is under `enough`, and else from the better one."""
    start = fit(first, rules.reach, 0)
    if not start.loss < enough:
        start = min(fit(second, rules.reach, 0), start, key=lambda own: own.loss)
    return fit(start.model, rules.reach, rounds)


def pruned(fitted: Fit, rules: Rules) -> Fit:
    """Drop the weakest terms until all pass, and refit.

    Wald's test extrapolates. Where the refit loses far more than it foretold, fewer are dropped,
    and a term that alone does so stays.
    """
    fixed = np.zeros(len(fitted.model.terms), bool)
    limit = len(fixed)
    for _ in range(_PRUNINGS):
        if not len(fixed):
            break
        inflation = evidence.inflation_of_terms(fitted)
        kept, terms, foretold, affordable = _backward(fitted, rules, fixed, limit, inflation)
        if kept.all():
            break
        rest = fitted.model.keep(kept)
        adapted = replace(rest, terms=terms[kept])
        trial = from_either(adapted, rest, fitted.loss + foretold + 1, rules, 1)
        if trial.loss > fitted.loss + affordable:
            trial = fit(trial.model, rules.reach, 3)
        if trial.loss <= fitted.loss + affordable:
            fitted, fixed = trial, fixed[kept]
        elif (limit := int((~kept).sum()) // 2) == 0:
            fixed, limit = fixed | ~kept, len(fixed)
    return fitted


def _backward(
    fitted: Fit, rules: Rules, fixed: np.ndarray, limit: int, inflation: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The terms that stay, their new estimates, the loss foretold, and the most that is worth."""
    model = fitted.model
    ends, count = (model.source, model.target), len(model.terms)
    covariance, terms, kept = (
        fitted.covariance_for_tests.copy(),
        model.terms.copy(),
        np.ones(count, bool),
    )
    bandwidth, instant = (
        evidence.bandwidths(fitted.at)[model.feed, model.target],
        evidence.is_instant(terms),
    )
    near, every = (
        adjoining(model, model.feed, model.target, terms) & ~np.eye(count, dtype=bool),
        np.arange(count),
    )
    same = (model.source[:, None] == model.source) & (model.target[:, None] == model.target)
    required = ~model.hidden & rules.required[np.where(model.hidden, 0, model.source), model.target]
    foretold = affordable = 0.0
    for _ in range(min(limit, count)):
        blocks = covariance.reshape(count, 3, count, 3)[every, :, every]
        blocks[~kept] = np.eye(3)
        precision = np.linalg.inv(blocks)
        wald = (terms[:, GAIN] ** 2 * precision[:, GAIN, GAIN]).clip(0)
        squared = evidence.as_likelihood_ratio(wald, bandwidth, fitted) / inflation
        further = (near & kept).any(1)
        log_p = evidence.log_p_value(
            squared,
            model.terms[:, DELAY],
            bandwidth,
            instant | further | model.hidden,
            rules,
            model.fresh,
        )
        need = needed(model, rules, *ends, model.terms, further)
        worth = np.where(
            kept & ~fixed & ~(required & ((same & kept).sum(1) == 1)),
            log_p / need,
            np.inf,
        )
        if worth[weakest := int(worth.argmin())] >= 1:
            break
        foretold += wald[weakest] / 2
        affordable -= need[weakest] * inflation[weakest]
        across = covariance[:, 3 * weakest : 3 * weakest + 3] @ precision[weakest]
        terms[:, :3] -= (across[:, GAIN] * terms[weakest, GAIN]).reshape(-1, 3)
        covariance -= across @ covariance[3 * weakest : 3 * weakest + 3]
        kept[weakest] = False
    low, high = (bound[len(bound) - 3 * count :].reshape(-1, 3) for bound in fitted.bounds)
    return kept, np.c_[terms[:, :3].clip(low, high), terms[:, 3]], foretold, affordable


def cost(fitted: Fit, rules: Rules, spread: float = 1) -> float:
    """The loss over `spread`, plus the log-likelihood that each term must gain to stay."""
    return fitted.loss / spread + _price(fitted.model, rules)


def cost_if_pruned(fitted: Fit, rules: Rules, spared: np.ndarray) -> float:
    """The cost as Wald's test foretells it, which saves a refit. The `spared` terms stay."""
    kept, _, foretold, _ = _backward(fitted, rules, spared, len(spared), np.ones(len(spared)))
    return min(fitted.loss + foretold + _price(fitted.model.keep(kept), rules), cost(fitted, rules))


def _price(model: Model, rules: Rules) -> float:
    """An edge pays for being chosen among all pairs. A driver of most series chooses nothing."""
    pairs, first = np.unique(model.feed * model.signals + model.target, return_index=True)
    effects = np.bincount(model.source[first], minlength=model.signals)[len(model.data) :]
    unchosen = effects[2 * effects > len(model.data)].sum()
    chosen, further = len(pairs) - unchosen, len(model.terms) - len(pairs)
    return float(-chosen * np.log(rules.level) - unchosen * HIDDEN - further * FURTHER)
