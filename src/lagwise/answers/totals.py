"""The graph as a linear system: lasting effects along all paths, and whether its loops settle."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from lagwise.answers.doubts import warn_of_open_links
from lagwise.answers.inputs import model_of
from lagwise.answers.signed import directions, signs_in
from lagwise.answers.tables import in_order
from lagwise.edges import INTERVAL, cut_at_zero, paths_along
from lagwise.errors import InputError
from lagwise.model.effects import gain
from lagwise.model.schema import Estimate, Member, Model
from lagwise.rates.cases.process import Process
from lagwise.responses import Windows
from lagwise.result import Result

_FREQUENCIES = 3000
_DRAWS = 200


def paths_in(model: Model, held: Sequence[int] = ()) -> np.ndarray:
    """Whether each (source, target) has a path, or is one variable. Nothing moves those `held`."""
    free = (target for target in range(len(model.members)) if target not in held)
    pairs = ((cause, target) for target in free for cause in model.members[target].causes)
    return paths_along(pairs, len(model.members))


def total_effects(result: Result) -> pd.DataFrame:
    """With G the direct effects, `(I - G)^-1` sums all paths.

    Holding a source at its new value cuts the loops through it, which divides by the diagonal.
    """
    model = model_of(result)
    if model.process:
        return _of_cases(result, model, model.process)
    reached, count = paths_in(model), len(model.members)
    for loop in {tuple(np.flatnonzero(row).tolist()) for row in reached & reached.T}:
        require_stable(model, loop)
    shocks = np.random.default_rng(0).standard_normal((1 + _DRAWS, count, count))
    shocks[0] = 0
    gains, signs = np.zeros((1 + _DRAWS, count, count)), signs_in(result, model)
    for target, member in enumerate(model.members):
        for estimate in member.estimates:
            for source in estimate.response.sources:
                lasting = _transfer(model, member, estimate, source, np.zeros(1))[0].real
                lasting *= estimate.share
                gains[:, source, target] += lasting * (
                    1 + estimate.doubt * shocks[:, source, target]
                )
    sums = np.linalg.inv(np.eye(count) - cut_at_zero(gains, signs))
    totals = sums / sums.diagonal(axis1=1, axis2=2)[:, :, None]
    # A rate is per unit of the data's time, and not per tick.
    units = np.array([model.axis.tick if m.kind == "impulse" else 1.0 for m in model.members])
    totals *= units[:, None] / units
    order = [i for i in in_order(result, range(count)) if len(model.members[i].labels) <= 2]
    pairs = [(i, j) for i in order for j in order if i != j and reached[i, j]]
    warn_of_open_links(result, {model.names[end] for pair in pairs for end in pair})
    sources, targets = np.array(pairs, int).reshape(-1, 2).T
    low, high = np.quantile(totals[1:], [0.025, 0.975], axis=0)
    names = np.array(model.names, object)
    return pd.DataFrame(
        {
            "source": names[sources],
            "target": names[targets],
            "effect": totals[0, sources, targets],
            "effect_low": low[sources, targets],
            "effect_high": high[sources, targets],
            "per": [_per(model, *pair) for pair in pairs],
            "held_out": [model.members[target].held_out for target in targets],
        }
    )


def _of_cases(result: Result, model: Model, process: Process) -> pd.DataFrame:
    """A contrast takes in all paths already."""
    places = [result.variables.index(name) for name in model.names]
    contrasts = [one for one in process.contrasts if one.effect or one.effect_error]
    contrasts = [one for one in contrasts if len(model.members[one.source].labels) <= 2]
    rows, signs = [], signs_in(result, model)
    for one in sorted(contrasts, key=lambda one: (places[one.source], places[one.target])):
        ends = one.effect + INTERVAL * one.effect_error * np.array([0, -1, 1])
        sizes = ends.clip(-1, 1 if one.effect <= 1 else None) / (np.subtract(*one.values) or np.inf)
        sizes = cut_at_zero(sizes, directions(model, signs, {one.source: {1}})[one.target])
        names = model.names[one.source], model.names[one.target]
        per, held_out = _per(model, one.source, one.target), model.members[one.target].held_out
        rows.append([*names, *sizes, per, held_out])
    warn_of_open_links(result, {str(name) for row in rows for name in row[:2]})
    columns = ["source", "target", "effect", "effect_low", "effect_high", "per", "held_out"]
    return pd.DataFrame(rows, columns=columns)


def _per(model: Model, source: int, target: int) -> str:
    """The rise in the source that an effect is for."""
    if model.members[source].kind != "impulse":
        return "unit"
    time = "unit of time" if model.axis.kind == "number" else "second"
    return "event" if model.members[target].kind == "impulse" else f"event per {time}"


def require_stable(model: Model, loop: Sequence[int]) -> None:
    """By Nyquist's criterion: over all frequencies, `det(I - G)` must not wind around 0."""
    if len(loop) == 1 and loop[0] not in model.members[loop[0]].causes:
        return
    determinant = np.linalg.det(_closed(model, loop)[1])
    if determinant[0].real <= 0 or abs(np.unwrap(np.angle(determinant))[-1]) > np.pi:
        names = ", ".join(model.names[index] for index in loop)
        raise InputError(
            f"The model is unstable: a change that goes round {names} comes back larger each time, "
            "so it has no lasting effect to give. Forbid an edge of that loop, or fit a graph "
            "without it."
        )


def loop_variances(model: Model, loop: Sequence[int]) -> np.ndarray:
    """What the noises of all of a loop's members make of each, on its equation's scale."""
    frequencies, matrix = _closed(model, loop)
    widths, spectra, slopes = np.gradient(frequencies), [], []
    for member in (model.members[index] for index in loop):
        assert member.equation
        noise, slope = member.equation.noise, member.equation.scale.slope(member.usual_range)
        spans, shares = np.array([noise.fast_span, noise.slow_span]), noise.steady.sum(1)
        spectrum = 2 * spans / (1 + (frequencies[:, None] * spans) ** 2) @ shares
        spectrum = spectrum.clip(0) + noise.white * model.step
        variance = member.equation.variance * (shares.sum() + noise.white) / slope**2
        spectra.append(spectrum * widths * variance / (spectrum @ widths))
        slopes.append(slope)
    gains = np.abs(np.linalg.inv(matrix)) ** 2
    return np.asarray(np.einsum("kf,fkj->j", spectra, gains) * np.square(slopes))


def _closed(model: Model, loop: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Some frequencies, and `I - G` at each, by (frequency, source, target)."""
    frequencies = np.r_[0, np.geomspace(1e-6, np.pi, _FREQUENCIES)] / model.step
    matrix = np.tile(np.eye(len(loop), dtype=complex), (len(frequencies), 1, 1))
    for column, member in enumerate(model.members[index] for index in loop):
        for estimate, (row, source) in product(member.estimates, enumerate(loop)):
            if source in estimate.response.sources and not estimate.response.profile:
                matrix[:, row, column] -= _transfer(model, member, estimate, source, frequencies)
    return frequencies, matrix


def _transfer(
    model: Model, target: Member, estimate: Estimate, source: int, frequencies: np.ndarray
) -> np.ndarray:
    """The Fourier transform of the response, for small changes in the variables' own units."""
    response, size = estimate.response, gain(model, target, estimate, source)
    if model.members[source].kind == "impulse" and not isinstance(response.shape, Windows):
        # A rise is one in the rate of events, each of which has the mean size.
        size *= model.members[source].mean
    return size * response.shape.transfer(frequencies)
