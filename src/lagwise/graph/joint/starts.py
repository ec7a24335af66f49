"""One search, from several starts, and one score to choose among the models that it ends in.

Adding and dropping terms cannot turn many links at once, nor trade many links for a hidden driver.
So the search also starts from the sparsest graph of instant links, and from hidden drivers alone.
"""

import numpy as np

from lagwise.edges import MISFIT
from lagwise.graph.joint import drivers
from lagwise.graph.joint.drivers import LEAST_EFFECTS
from lagwise.graph.joint.evidence import Rules, inflation_of_terms
from lagwise.graph.joint.fit import Fit, fit
from lagwise.graph.joint.model import DELAY, Model
from lagwise.graph.joint.orders import with_sparsest_instant_links
from lagwise.graph.joint.pruning import cost
from lagwise.graph.joint.search import search
from lagwise.graph.joint.spectra import Spectra

_MOST_DRIVERS = 6
# The rounds of a search that only serves to compare starts.
_GLANCE = 4
# Among so few series, a driver and edges have about as many parameters.
_NARROW = 5


def best_model(
    data: Spectra, rules: Rules, stated_drivers: int | None
) -> tuple[Fit, bool, Fit | None]:
    """The fitted model; whether its search came to rest; and one with drivers that does as well."""
    unlinked = fit(Model.unlinked(data), rules.reach, 4)
    start, rival = unlinked, None
    for _ in range(min(stated_drivers or 0, len(data))):
        start = drivers.with_driver(start, rules)
    best, rested = search(start.model, rules, _GLANCE)
    if stated_drivers is None:
        if ordered := with_sparsest_instant_links(best.model, rules):
            trial = search(ordered, rules, _GLANCE)
            best, rested = trial if _saving(trial[0], best, rules) > 0 else (best, rested)
        driven = _with_drivers(unlinked, best, rules)
        if driven and _edges_do_as_well(driven[0], best, unlinked, rules):
            rival = driven[0]
        elif driven:
            best, rested = driven
    best, rested = (best, True) if rested else search(best.model, rules)
    return best, rested, rival


def _edges_do_as_well(driven: Fit, plain: Fit, unlinked: Fit, rules: Rules) -> bool:
    """Whether the drivers are narrow, and add only misfit or are all but recorded.

    The sun and the power of a solar array are so alike that a driver of both is the sun itself.
    """
    if not driven.model.drivers or drivers.breadth(driven).max().round() > _NARROW:
        return False
    adds_little = _saving(driven, plain, rules) < MISFIT * _saving(driven, unlinked, rules)
    return adds_little or bool(drivers.shares(driven).max(0).min() > 1 - MISFIT)


def _with_drivers(unlinked: Fit, best: Fit, rules: Rules) -> tuple[Fit, bool] | None:
    """A model from a start with drivers, if it is better than the `best` without."""
    most = min(int(unlinked.model.data.measured.sum() - 1) // LEAST_EFFECTS, _MOST_DRIVERS)
    if most < 1 or not drivers.may_have_driver(best, rules):
        return None
    starts = [drivers.with_driver(unlinked, rules)]
    while len(starts) < most:
        more = drivers.with_driver(starts[-1], rules)
        broad = drivers.breadth(more).min() > max(LEAST_EFFECTS, len(best.model.data) / 4)
        if not broad or cost(more, rules) > cost(starts[-1], rules):
            break
        starts.append(more)

    def if_better(start: Fit, best: Fit, least_drivers: int = 0) -> tuple[Fit, bool] | None:
        trial = search(start.model, rules, _GLANCE)
        if trial[0].model.drivers < least_drivers:
            return None
        trial = _with_recorded_causes(trial, unlinked, rules)
        return trial if _saving(trial[0], best, rules) > 0 else None

    found = if_better(starts.pop(), best)
    # A narrower driver shows only beside the others, once the lagged edges are fitted too.
    while found and 0 < found[0].model.drivers < most and drivers.may_have_driver(found[0], rules):
        model = found[0].model
        lagged = fit(model.keep(model.hidden | (model.terms[:, DELAY] > 0.5)), rules.reach, 3)
        trial = if_better(drivers.with_driver(lagged, rules), found[0], model.drivers + 1)
        if not trial or trial[0].model.drivers <= model.drivers:
            break
        found, starts = trial, []
    # Without edges to compete with, a driver may have come in their place.
    while starts and ((fewer := if_better(starts.pop(), found[0] if found else best)) or not found):
        found = fewer
    return found


def _with_recorded_causes(
    searched: tuple[Fit, bool], unlinked: Fit, rules: Rules
) -> tuple[Fit, bool]:
    """Hand each driver's effects to a series, unless the driver explains them clearly better.

    A driver has a whole spectrum more to fit, with which it takes up the model's own misfit.
    """
    model = searched[0].model
    for driver in reversed(range(len(model.data), model.signals)):
        hidden = searched[0]
        if other := drivers.recorded_instead(hidden, driver, rules):
            trial = search(other, rules, 2)
            misfit = MISFIT * _saving(hidden, unlinked, rules) / hidden.model.drivers
            if _saving(trial[0], hidden, rules) > -misfit:
                searched = trial
    return searched


def _saving(trial: Fit, best: Fit, rules: Rules) -> float:
    """How much less the `trial` costs. A driver with too few effects makes a model worthless.

    The likelihood is tempered by how far real scores spread beyond the model's.
    """
    spread = np.quantile(inflation_of_terms(best), 0.25) if len(best.model.terms) else 1

    def total(fitted: Fit) -> float:
        if not drivers.are_credible(fitted):
            return 1e30
        return cost(fitted, rules, spread) - fitted.model.drivers * np.log(rules.level)

    return total(best) - total(trial)
