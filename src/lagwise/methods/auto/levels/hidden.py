"""How many hidden drivers there are: add one, search again, and keep the cheaper model."""

from dataclasses import replace

import numpy as np

from lagwise.errors import progress
from lagwise.methods.auto.levels.candidates import candidates, term_counts
from lagwise.methods.auto.levels.evidence import Rules, inflation_of_terms
from lagwise.methods.auto.levels.fit import Fit, fit
from lagwise.methods.auto.levels.matrices import diagonal
from lagwise.methods.auto.levels.model import (
    CARRY,
    DELAY,
    GAIN,
    NOISE,
    STAGES,
    Model,
    mean_delay,
    plain_terms,
    scaled,
)
from lagwise.methods.auto.levels.pruning import cost, pruned
from lagwise.methods.auto.levels.search import ROUNDS, search
from lagwise.methods.auto.levels.spectra import ORDER, Spectra

# Each driver adds a term for every series. Up to three are tried whatever that costs.
_MOST_DRIVERS, _MOST_TERMS = 6, 128
# With fewer effects than this, a hidden driver cannot be told from an edge.
LEAST_EFFECTS = 3
_SMALL = 16
# A series is the driver itself if less than this comes from elsewhere.
_OWN_PART = 0.05


def search_with_drivers(data: Spectra, rules: Rules, stated: int | None) -> tuple[Fit, bool]:
    """The best model, and whether its search came to rest."""
    start = fit(Model.unlinked(data), rules.reach, 4)
    for _ in range(min(stated or 0, len(data))):
        start = _with_driver(start, rules)
    best, rested = search(start.model, rules, _glance(start))
    affordable = min(max(_MOST_TERMS // len(data), 3), _MOST_DRIVERS)
    most = min(affordable, int(data.measured.sum() - 1) // LEAST_EFFECTS) if stated is None else 0
    while best.model.drivers < most:
        if not (trial := _afresh(best, rules, most) or _behind_hub(best, rules)):
            break
        grew, (best, rested) = trial[0].model.drivers > best.model.drivers, trial
        if not grew:
            break
    best = _if_recorded(best, rules) if most else best
    if not rested:
        best, rested = search(best.model, rules)
        if best.model.drivers < most and (trial := _behind_hub(best, rules)):
            return search(trial[0].model, rules)
    return best, rested


def _glance(start: Fit) -> int:
    """The rounds of a search that only decides on the drivers. A small one is cheap to finish."""
    return ROUNDS if len(start.model.data) <= _SMALL else 4


def _afresh(best: Fit, rules: Rules, most: int) -> tuple[Fit, bool] | None:
    """Search again with one more driver, or several broad ones, and without the doubtful edges."""
    if not _clustered(best, rules) or not (starts := _starts(best, rules, most)):
        return None

    def wins(more: Fit, fewer: Fit) -> bool:
        # Instant edges from noisy series can mimic drivers exactly. Lagged ones have their timing.
        instant = fewer.model.terms[~fewer.model.hidden, DELAY] < 0.5
        credit = credit_of(more, rules) - credit_of(fewer, rules)
        return better(more, fewer, rules, credit * (2 * instant.sum() > len(instant)))

    trial, rested = search(starts[-1].model, rules, _glance(best))
    # Without edges to compete with, a driver may have come in their place.
    for start in starts[-2::-1] if len(best.model.data) <= _SMALL else ():
        if wins(trial, (fewer := search(start.model, rules))[0]):
            break
        trial, rested = fewer
    # A narrow driver must stand for several edges. Else it only reshapes two or three.
    before, after = (np.count_nonzero(term_counts(own.model), axis=1) for own in (best, trial))
    n = len(best.model.data)
    narrow = before[:n].sum() - after[:n].sum() < LEAST_EFFECTS and after[-1] < LEAST_EFFECTS + 2
    # And one that reaches few of the series must make the model smaller, not just fit better.
    narrow |= (
        not best.model.drivers and _breadth(trial).max() < n / 3 and after.sum() >= before.sum()
    )
    if not narrow and wins(trial, best):
        return trial, rested
    # The driver may have found the effects of a recorded series, which the search had missed.
    if n <= _SMALL and (trial := _if_recorded(trial, rules)).model.drivers <= best.model.drivers:
        return (trial, rested) if cost(trial, rules) < cost(best, rules) - 1 else None
    return None


def _starts(best: Fit, rules: Rules, most: int) -> list[Fit]:
    """Fits with one more driver each, for as long as the drivers are broad and pay."""
    model = best.model
    linked = term_counts(model) > 0
    linked[len(model.data) :] = False
    linked |= linked.T
    # Beside a first driver, lagged edges that close no triangle have stood their test.
    solid = (model.terms[:, DELAY] > 0.5) & ~(linked @ linked)[model.source, model.target]
    start = fit(model.keep(model.hidden | (solid & (model.drivers > 0))), rules.reach, 3)
    starts, broad = [_with_driver(start, rules)], max(LEAST_EFFECTS, len(model.data) / 4)
    if model.drivers and _breadth(starts[0]).min() < broad * 0.8:
        return []
    while (last := starts[-1]).model.drivers < most:
        more = _with_driver(last, rules)
        credit = credit_of(more, rules) - credit_of(last, rules)
        if _breadth(more).min() < broad or not better(more, last, rules, credit):
            break
        starts.append(more)
    return starts


def credit_of(fitted: Fit, rules: Rules) -> float:
    """Drivers that make up most of most series need not pay for choosing them: half the price."""
    at, n = fitted.at, len(fitted.model.data)
    power = np.einsum("fik,fk->i", np.abs(at.shocks[:, :, n:]) ** 2, at.own[:, n:])
    effects = np.count_nonzero(term_counts(fitted.model)[n:], axis=1)
    common = np.median(power / diagonal(at.spectrum).sum(0)) > 2 / 3
    return float(
        -np.log(rules.level) / 2 * effects[effects > max(n / 2, LEAST_EFFECTS + 1)].sum() * common
    )


def _if_recorded(best: Fit, rules: Rules) -> Fit:
    """Hand a driver's effects to the series that leads them, if that explains as much."""
    for driver in range(best.model.signals - 1, len(best.model.data) - 1, -1):
        model = best.model
        own = np.flatnonzero(model.source == driver)
        if len(own) < 2:
            continue
        power = np.abs(best.at.shocks[:, model.target[own], driver]) ** 2 * best.at.own[:, [driver]]
        lead = own[(power.sum(0) / _latent_power(best)[model.target[own]]).argmax()]
        series, (gain, delay, carry, _) = model.target[lead], model.terms[lead]
        ahead = np.median(mean_delay(model.terms[own])) - mean_delay(model.terms[lead])
        if ahead < 0.5 and _own_part(best, series, driver) > _OWN_PART:
            continue
        terms, spectra = model.terms.copy(), model.own.copy()
        terms[own, GAIN] *= (1 - carry) / (gain or 1)
        terms[own, DELAY] = (terms[own, DELAY] - delay).clip(0, rules.reach)
        terms[own, CARRY] = (terms[own, CARRY] - carry).clip(0) / (1 - carry)
        spectra[series] = 0
        other = replace(
            model,
            own=spectra,
            terms=terms,
            source=np.where(model.source == driver, series, model.source),
        )
        other = other.keep(other.source != other.target).among(
            np.delete(np.arange(model.signals), driver)
        )
        trial = search(other, rules, 2)[0]
        # Events get no sensor noise. A driver that is most of them only stands for errors in size.
        events = not model.data.levels[series] and _own_part(best, series, driver) < 1
        # The driver has a whole spectrum more to fit, so it must win by more than one term.
        best = best if not events and better(best, trial, rules, np.log(rules.level)) else trial
    return best


def _latent_power(fitted: Fit) -> np.ndarray:
    """What each series shows of its signal, without noise."""
    return np.einsum("fik,fk->i", np.abs(fitted.at.shocks) ** 2, fitted.at.own)


def _own_part(fitted: Fit, series: int, driver: int) -> float:
    """A series' own variance, with its sensor's, over what it has from a driver."""
    at, model = fitted.at, fitted.model
    power = np.abs(at.shocks[:, series]) ** 2 * at.own
    noise = model.sensors[series, NOISE] * model.data.white[:, series]
    return float((power[:, series] + noise).sum() / (power[:, driver].sum() + 1e-300))


def _breadth(fitted: Fit) -> np.ndarray:
    """How many series each driver reaches, counted by its shares of their variance."""
    at, n = fitted.at, len(fitted.model.data)
    shares = (
        np.abs(at.shocks[:, :, n:]) ** 2 * at.own[:, None, n:] / diagonal(at.spectrum)[..., None]
    ).sum(0)
    return shares.sum(0) ** 2 / ((shares**2).sum(0) + 1e-300)


def _behind_hub(best: Fit, rules: Rules) -> tuple[Fit, bool] | None:
    """Let a new driver take over the effects of the series that has most.

    A series that is itself the cause gains nothing by that. One that only shows the cause has a
    part of its own, which its supposed effects do not follow.
    """
    model, n = best.model, len(best.model.data)
    effects = np.count_nonzero(term_counts(model)[:n], axis=1)
    hub = int(effects.argmax())
    if effects[hub] < max(LEAST_EFFECTS, n / 5) or not model.data.measured[hub]:
        return None
    progress.info("trying hidden driver %d", model.drivers + 1)
    model = _split(model, hub, 0.7)
    taken = model.source == hub
    source = np.where(taken, model.signals - 1, model.source)
    trial = pruned(
        fit(replace(model, source=source, fresh=model.fresh & ~taken), rules.reach), rules
    )
    # Without a lead, a series that the driver leaves much of is one more of its effects.
    beside = (
        np.median(model.terms[taken, DELAY]) < 0.5
        and _own_part(trial, hub, model.signals - 1) > _OWN_PART
    )
    tie = -3 * np.log(rules.level) * beside
    return search(trial.model, rules, 2) if better(trial, best, rules, tie) else None


def better(trial: Fit, best: Fit, rules: Rules, credit: float = 0) -> bool:
    """The likelihood is tempered by how far real scores spread beyond the model's."""
    model = best.model
    spread = np.quantile(inflation_of_terms(best), 0.25) if len(model.terms) else 1
    effects = np.count_nonzero(term_counts(trial.model)[len(model.data) :], axis=1)
    saved = cost(best, rules, spread) - cost(trial, rules, spread)
    return bool(
        effects.min(initial=LEAST_EFFECTS) >= LEAST_EFFECTS
        and saved + credit > -np.log(rules.level)
    )


def _split(model: Model, series: int, share: float) -> Model:
    """Move this share of a series' own noise into a new driver."""
    own = model.own.copy()
    own[series, 0] += np.log(1 - share)
    base = np.c_[model.base, model.own_spectra()[:, series] * share]
    model = replace(model, base=base, own=np.vstack([own, np.zeros(ORDER)]))
    return model.add(model.signals - 1, series, plain_terms(1.0))


def _clustered(fitted: Fit, rules: Rules) -> bool:
    """Whether the edges, with the near misses, have a driver's triangles or hub."""
    n = len(fitted.model.data)
    near = candidates(fitted, rules).log_p[:n, :n] < np.log(0.1 / n)
    linked = near | (term_counts(fitted.model)[:n, :n] > 0)
    linked = (linked | linked.T) * 1.0
    triangles = ((linked @ linked) * linked).sum(1) / 2
    return bool(
        triangles.max() >= min(n - 2, 3) or linked.sum(1).max() >= max(n / 2, LEAST_EFFECTS)
    )


def _with_driver(fitted: Fit, rules: Rules) -> Fit:
    """The new driver starts as half of the series that has most in common with the others."""
    n = len(fitted.model.data)
    progress.info("trying hidden driver %d", fitted.model.drivers + 1)
    squared = candidates(fitted, rules).squared[:n, :n]
    hub = int(np.sqrt(np.maximum(squared, squared.T)).sum(1).argmax())
    fitted = fit(_split(fitted.model, hub, 0.5), rules.reach, 0)
    for _ in range(2):
        model, found = fitted.model, candidates(fitted, rules)
        reached = np.flatnonzero((found.log_p[-1] < np.log(0.05)) & (term_counts(model)[-1] == 0))
        feed = np.full(len(reached), model.signals - 1)
        fitted = fit(
            model.add(feed, reached, scaled(found.terms[-1, reached], 0.5)), rules.reach, 3
        )
    return fit(_completed(fitted.model), rules.reach, 4) if fitted.model.drivers > 1 else fitted


def _completed(model: Model) -> Model:
    """Give broad drivers all their terms. They mix, so one that is lacking shows in no score."""
    n = len(model.data)
    counts = term_counts(model)[:, :n]
    for driver in np.flatnonzero(np.count_nonzero(counts[n:], axis=1) > n / 2) + n:
        usual = scaled(np.median(model.terms[model.source == driver], axis=0)[None], 0)
        usual[:, STAGES], missed = 1, np.flatnonzero(counts[driver] == 0)
        model = model.add(np.full(len(missed), driver), missed, usual.repeat(len(missed), 0))
    return model


def without_stand_ins(best: Fit, rules: Rules) -> Fit:
    """Drop the few instant edges beside several drivers, if all their terms explain as much."""
    model = best.model
    instant = ~model.hidden & (model.terms[:, DELAY] < 0.5)
    if model.drivers < 2 or not 0 < instant.sum() <= len(model.data) / 4:
        return best
    trial = fit(_completed(model.keep(~instant)), rules.reach, 10, 0.1)
    return trial if trial.loss < best.loss - np.log(rules.level) else best
