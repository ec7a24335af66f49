"""The totals of a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lagwise.answers.expectation import Forecast
from lagwise.answers.sums.own import OwnErrors, Variances, times_of
from lagwise.answers.sums.passed import Links
from lagwise.answers.sums.summands import Summands, summands_of
from lagwise.answers.sums.total import Total
from lagwise.answers.totals import paths_in
from lagwise.edges import INTERVAL
from lagwise.model.schema import Member
from lagwise.series.readings import Times


@dataclass(frozen=True, eq=False)
class ForecastTotal:
    """Over all entities, and for `each` its value, low and high. `means` are of the `summands`."""

    whole: Total
    each: np.ndarray
    summands: Summands
    means: np.ndarray


def forecast_totals(forecast: Forecast, wanted: Mapping[int, Times]) -> dict[int, ForecastTotal]:
    """Of a `forecast` that has been run for the `wanted` times."""
    world, members = forecast.world, forecast.world.model.members
    sums = {index: summands_of(world, index, at) for index, at in wanted.items()}
    causes = {index: _forecast_causes(forecast, index) for index in wanted}
    errors = {
        index: OwnErrors(forecast, index, times_of(forecast, index, sums.get(index)))
        for index in set(wanted).union(*causes.values())
        if members[index].equation
    }
    links, totals = Links(forecast, errors), {}
    for index, summands in sums.items():
        terms = {
            cause: [one] for cause, one in links.weights(index, summands, causes[index]).items()
        }
        terms.setdefault(index, []).append(summands)
        variances = Variances(0.0, np.zeros(len(world.begin)))
        for source, parts in terms.items():
            variances += _variances(forecast, source, errors.get(source), parts)
        means = _means(forecast, index, errors.get(index), summands.at)
        totals[index] = _total(members[index], summands, means, variances)
    return totals


def of_chances(at: Times, band: np.ndarray) -> ForecastTotal:
    """Of an event that comes once: the entities in which it has come by their last time.

    The `band` (3, times) of its chance shows the doubt in the effects, which all entities share.
    """
    has_any = np.diff(at.starts) > 0
    each = np.zeros((3, len(has_any)))
    each[:, has_any] = band[:, at.starts[1:][has_any] - 1]
    value, low, high = each.sum(1)
    luck = INTERVAL * np.sqrt(np.sum(each[0] * (1 - each[0])))
    low, high = value - np.hypot(value - low, luck), value + np.hypot(high - value, luck)
    whole = Total(value, *np.clip([low, high], 0, has_any.sum()))
    return ForecastTotal(whole, each, Summands(at, np.ones(len(at))), band[0])


def _forecast_causes(forecast: Forecast, index: int) -> list[int]:
    """Those whose errors reach the variable. A cause that is read passes none on."""
    model = forecast.world.model
    read = [i for i in range(len(model.members)) if i not in forecast.beyond]
    reached = paths_in(model, held=read)[:, model.members[index].causes]
    return [cause for cause in sorted(forecast.beyond) if reached[cause].any()]


def _means(forecast: Forecast, index: int, errors: OwnErrors | None, at: Times) -> np.ndarray:
    return errors.means[errors.rows_of(at)] if errors else forecast.expect(index, at).value


def _variances(
    forecast: Forecast, index: int, errors: OwnErrors | None, sums: list[Summands]
) -> Variances:
    member, count = forecast.world.model.members[index], len(forecast.world.begin)
    if errors:
        variances = errors.variances(errors.weights_of(sums) * errors.slopes)
    else:
        at, weights = sums[0].at, sums[0].weights
        each = np.bincount(at.entities(), weights**2 * forecast.expect(index, at).variance, count)
        variances = Variances(each.sum(), each)
    if member.kind != "impulse":
        return variances
    # Events vary at least as Poisson's do, in part of a cell too. Their sizes vary besides.
    poisson = np.zeros(count)
    for one in sums:
        rates = _means(forecast, index, errors, one.at)
        poisson += np.bincount(one.at.entities(), one.weights**2 / one.widths * rates, count)
    variation = member.deviation / (member.mean or 1) if member.is_sized else 0.0
    of_sizes = poisson * variation**2
    return Variances(
        whole=max(variances.whole, poisson.sum()) + of_sizes.sum(),
        each=np.maximum(variances.each, poisson) + of_sizes,
    )


def _total(
    member: Member, summands: Summands, means: np.ndarray, variances: Variances
) -> ForecastTotal:
    entities, count = summands.at.entities(), len(variances.each)
    values = np.bincount(entities, summands.weights * means, count)
    weights = np.bincount(entities, summands.weights, count).astype(float)
    whole = _interval(
        member, values.sum(keepdims=True), np.array([variances.whole]), weights.sum(keepdims=True)
    )
    each = _interval(member, values, variances.each, weights)
    return ForecastTotal(Total(*whole[:, 0].tolist()), each, summands, means)


def _interval(
    member: Member, values: np.ndarray, variances: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Shape (3, sums). A sum on a log scale is taken for lognormal (Fenton, 1960)."""
    ways = np.array([[-INTERVAL], [INTERVAL]])
    ends = values + ways * np.sqrt(variances)
    if member.equation and (shift := member.equation.scale.shift) is not None:
        shifted = values + shift * weights
        of_log = np.log1p(variances / (shifted**2 + 1e-300))
        ends = shifted * np.exp(ways * np.sqrt(of_log) - of_log / 2) - shift * weights
    # An entity with nothing to sum has no interval to bound.
    bounds = np.outer(member.bounds, np.where(weights == 0, 1, weights))
    low, high = np.where(weights == 0, 0, ends.clip(*np.sort(bounds, axis=0)))
    return np.array([values, np.minimum(low, values), np.maximum(high, values)])
