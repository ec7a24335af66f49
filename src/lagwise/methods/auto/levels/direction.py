"""Which way a quick term runs: refit its neighbourhood both ways, and compare."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.methods.auto.levels import evidence, shapes
from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.fit import Fit
from lagwise.methods.auto.levels.model import CARRY, DELAY, GAIN, Model, mean_delay, plain_terms
from lagwise.methods.auto.levels.search import search
from lagwise.methods.auto.levels.separation import marriages, with_masked
from lagwise.methods.auto.levels.swaps import TIE, local_odds, neighbourhood
from lagwise.methods.auto.prepare import Series
from lagwise.methods.auto.screen.paths import Paths

Pair = tuple[int, int]

_LEAST_SHARED = 100


def oriented(
    fitted: Fit, rules: Rules, series: Sequence[Series], paths: Paths
) -> tuple[Fit, Rules, dict[Pair, float]]:
    """The model with its quick terms turned the likelier way, its rules, and their log odds."""
    known: dict[tuple, float] = {}
    fitted = _turned(_with_colliders(fitted, rules), rules, series, paths, known)
    more, rules = with_masked(fitted, rules)
    if more is not fitted:
        fitted = _turned(more, rules, series, paths, known)
    return fitted, rules, _final_odds(fitted, rules, known, _by_shape(fitted.model, series, paths))


def _turned(
    fitted: Fit, rules: Rules, series: Sequence[Series], paths: Paths, known: dict[tuple, float]
) -> Fit:
    shape_odds = _by_shape(fitted.model, series, paths)
    turned: set[Pair] = set()
    for _ in range(2):
        model, changed = fitted.model, False
        for i, j in _quick(fitted):
            if (j, i) in turned or not len(_terms(model, i, j)):
                continue
            if (
                rules.required[j, i] > rules.required[i, j]
                or rules.allowed[j, i] > rules.allowed[i, j]
            ) and abs(mean_delay(_terms(model, i, j)[0])) <= 1:
                odds = -np.inf
            elif rules.required[i, j] or rules.allowed[i, j] > rules.allowed[j, i]:
                odds = np.inf
            else:
                odds = _by_fit(model, rules, i, j, set(), known) + shape_odds.get((i, j), 0)
            if odds < 0:
                model, changed = _reversed(model, i, j), True
                turned.add((i, j))
        if not changed:
            break
        fitted = search(model, rules, 1)[0]
    return fitted


def _with_colliders(fitted: Fit, rules: Rules) -> Fit:
    """Two causes that are taken for effects seem linked, given those. Turn both at once.

    No single reversal does that, since the first one gains nothing.
    """
    model, n = fitted.model, len(fitted.model.data)
    into = np.zeros((n, n), bool)
    for i, j in _quick(fitted):
        into[i, j] = True
    linked, r = into | into.T, model.data.cross.real.sum(0)
    r /= np.sqrt(np.outer(r.diagonal(), r.diagonal()))
    size, triples = np.abs(r), []
    married = marriages(model)
    for a, b in np.argwhere(np.triu(linked @ linked, 1)):
        for c in np.flatnonzero(linked[a] & linked[b]).tolist():
            if linked[a, b]:
                likely = size[a, b] < size[a, c] * size[b, c]
            else:
                likely = married[a, b] and not (into[a, c] and into[b, c])
            triples += [(a, b, c)] * bool(likely)
    for a, b, c in sorted(triples, key=lambda triple: size[triple[:2]])[:n]:
        if linked[a, c] & linked[b, c]:
            # A fresh term can stand for the link that a wrong direction calls for. It loses a tie.
            stand_in = model.fresh & (model.source == c) & np.isin(model.target, (a, b))
            bar = 0 if linked[a, b] else -TIE if stand_in.any() else TIE
            other = model.keep(~(np.isin(model.source, (a, b)) & np.isin(model.target, (a, b))))
            for cause in (a, b):
                other = _reversed(other, c, cause) if len(_terms(other, c, cause)) else other
            if local_odds(other, model, rules, neighbourhood(model, [a, b, c])) > bar:
                model, linked[a, b], linked[b, a] = other, False, False
    return fitted if model is fitted.model else search(model, rules, 1)[0]


def _terms(model: Model, i: int, j: int) -> np.ndarray:
    return model.terms[(model.source == i) & (model.target == j)]


def _quick(fitted: Fit) -> list[Pair]:
    """Pairs with a term that begins within the resolution of its evidence."""
    model = fitted.model
    bandwidth = evidence.bandwidths(fitted.at)[model.source, model.target]
    quick = ~model.hidden & (
        (model.terms[:, DELAY] < 0.75) | (model.terms[:, DELAY] * bandwidth < 0.75)
    )
    return list(
        dict.fromkeys(zip(model.source[quick].tolist(), model.target[quick].tolist(), strict=True))
    )


def _reversed(model: Model, i: int, j: int) -> Model:
    """The pair's earliest term, turned, with the gain that regression the other way would have."""
    pair = np.flatnonzero((model.source == i) & (model.target == j))
    term = pair[model.terms[pair, DELAY].argmin()]
    gain, own = model.terms[term, GAIN] / (1 - model.terms[term, CARRY] / 2), model.own.copy()
    spectra = np.exp(np.log(model.own_spectra()[:, [i, j]]).mean(0))
    whole = spectra[1] + gain**2 * spectra[0]
    own[[i, j], 0] += np.log(spectra[1] / whole) * np.array([1, -1])
    back = gain * spectra[0] / whole
    rest = replace(model, own=own).keep(np.arange(len(model.terms)) != term)
    fresh = bool(model.fresh[term]) and j in rest.target
    return rest.add(j + model.signals * fresh, i, plain_terms(back))


def _by_fit(
    model: Model, rules: Rules, i: int, j: int, ignored: set[int], known: dict[tuple, float]
) -> float:
    """The log odds of i -> j against j -> i, given the strongest causes of both but `ignored`."""
    signals = neighbourhood(model, [i, j], frozenset(ignored))
    part = model.among(signals)
    key = i, j, signals.tobytes(), np.unique(part.source * len(signals) + part.target).tobytes()
    if key not in known:
        odds = local_odds(model, _reversed(model, i, j), rules, signals, (i, j))
        known[key] = float(odds - np.clip(odds, -TIE, TIE))
    return known[key]


def _final_odds(
    fitted: Fit, rules: Rules, known: dict[tuple, float], shape_odds: dict[Pair, float]
) -> dict[Pair, float]:
    """A cause of the source counts as evidence only once its own direction is settled.

    Otherwise each link of a chain would vouch for the next. With that order these comparisons do
    what colliders and Meek's first rule do in a search by tests.
    """
    model, quick = fitted.model, _quick(fitted)
    odds: dict[Pair, float] = {}
    asked: dict[Pair, set[int]] = {}
    for _ in range(len(quick)):
        before = dict(odds)
        for i, j in quick:
            unsure = {
                k for k, to in quick if to == i and k != j and odds.get((k, i), 0) < rules.sure
            }
            if asked.get((i, j)) != unsure:
                asked[i, j] = unsure
                unsure = unsure - set(model.source[model.target == j].tolist())
                by_fit = np.nan_to_num(_by_fit(model, rules, i, j, unsure, known))
                odds[i, j] = by_fit + shape_odds.get((i, j), 0)
        if odds == before:
            break
    return odds


def _by_shape(model: Model, series: Sequence[Series], paths: Paths) -> dict[Pair, float]:
    """From the paths as they are and prewhitened, at the cells where both series were read."""
    found: dict[Pair, list[np.ndarray]] = {}
    cells = [np.rint(paths.grid.positions(own.clock)).astype(np.int64) for own in series]
    delays = np.rint(mean_delay(model.terms)).astype(int)
    for term in np.flatnonzero(~model.hidden & (model.terms[:, DELAY] < 0.75)):
        i, j = int(model.source[term]), int(model.target[term])
        shared = cells[i][np.isin(cells[i], cells[j]) & paths.valid[cells[i]]]
        if (
            len(shared) < _LEAST_SHARED
            or (j, i) in found
            or {series[i].form, series[j].form} != {"level"}
        ):
            continue
        others = np.flatnonzero(
            ~model.hidden & (model.target == j) & ~np.isin(model.source, (i, j))
        )
        found[i, j] = []
        for values in (paths.plain, paths.values):
            given = [values[model.source[k], shared - delays[k]] for k in others]
            design, pair = np.array([np.ones(len(shared)), *given]).T, values[[i, j]][:, shared].T
            found[i, j].append(
                shapes.departures(*(pair - design @ np.linalg.lstsq(design, pair)[0]).T)
            )
    if not found:
        return {}
    odds = np.mean(
        [shapes.log_odds(np.array(view)) for view in zip(*found.values(), strict=True)], 0
    )
    return {
        pair: sign * own
        for (i, j), own in zip(found, odds, strict=True)
        for pair, sign in (((i, j), 1), ((j, i), -1))
    }
