"""Each kind of fit as an equation to keep, with the series that it explains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.equations.fit import Fit
from lagwise.equations.noise import Noise
from lagwise.equations.parts import Target, Term, lags_of
from lagwise.equations.shapes import Shapes
from lagwise.model.residual import noise_of
from lagwise.model.schema import Equation, Estimate, Member
from lagwise.model.skill import Regression
from lagwise.model.world import World
from lagwise.responses import Curve, Lags, Response
from lagwise.series.calendar import Calendar
from lagwise.series.readings import Course, Readings


def of_fit(fit: Fit, estimates: Sequence[Estimate]) -> Regression:
    """With one estimate for each of its terms."""
    target = fit.target
    weights = fit.coefficients[: 1 + target.calendar.terms].copy()
    noise, variance, offset = noise_of(fit)
    weights[0] += offset
    equation = Equation(
        scale=target.scale,
        calendar=target.calendar,
        calendar_weights=tuple(weights.tolist()),
        estimates=tuple(estimates),
        noise=noise,
        variance=variance,
    )
    parts = np.array([fit.caused(term) for term in fit.terms]).reshape(len(fit.terms), len(target))
    return Regression(target.readings, equation, parts)


def of_known(
    world: World, member: Member, series: Readings, estimates: Sequence[Estimate]
) -> Regression:
    """The responses are known. What they leave is a constant and noise."""
    parts = _parts(world, member, series, estimates)
    rest = series.values - parts.sum(0)
    # Responses that leave nothing would leave no noise to fit.
    rest[::2] += 1e-9 * series.values.std()
    fit = Fit.start(_plain_target(member, series.with_values(rest))).refitted()
    return Regression(series, replace(of_fit(fit, ()).equation, estimates=tuple(estimates)), parts)


def of_formula(
    world: World, member: Member, series: Readings, estimates: Sequence[Estimate], constant: float
) -> Regression:
    """All is known. What is left is rounding, of which one row tells the next nothing."""
    parts, gap = _parts(world, member, series, estimates), member.course.gap
    rounding = np.mean((series.values - parts.sum(0) - constant) ** 2) + 1e-18 * series.values.var()
    noise = Noise(gap, fast_span=1e-6 * gap, slow_span=1e-6 * gap)
    equation = Equation(
        scale=Curve(),
        calendar=Calendar(0, gap),
        calendar_weights=(constant,),
        estimates=tuple(estimates),
        noise=noise,
        variance=float(rounding / (noise.steady.sum() + noise.white)),
    )
    return Regression(series, equation, parts)


def of_state(
    world: World, member: Member, series: Readings, delays: dict[int, float]
) -> Regression:
    """A state is fitted as a level is, so that its equation gives its chance of being on.

    `delays` has its causes, and when each begins to act.
    """
    fit = Fit.start(_plain_target(member, series))
    for index, delay in delays.items():
        source = world.model.members[index]
        if len(source.labels) <= 2:
            curve = Curve(0.0 if source.kind == "impulse" else source.mean)
            cause = Response(index, curve, Lags(delay)).cause(world.paths)
            term = Term(index, curve, delay, cause, lags_of(cause, delay, fit.target))
            fit = fit.with_term(fit.shaped(term)[0])
    fit = fit.refitted()
    doubts = (max(fit.evidence([term]), 1) ** -0.5 for term in fit.terms)
    responses = (term.response(fit.shape_of(term)) for term in fit.terms)
    return of_fit(fit, list(map(Estimate, responses, doubts)))


def _parts(
    world: World, member: Member, series: Readings, estimates: Sequence[Estimate]
) -> np.ndarray:
    parts = [one.response.of(world.paths, series.at, member.width) for one in estimates]
    return np.array(parts).reshape(len(parts), len(series.at))


def _plain_target(member: Member, series: Readings) -> Target:
    """With a constant for its calendar."""
    gap = member.cell or member.course.gap
    span = max(float(np.ptp(series.at.times)), gap)
    course = Course("level", gap, gap, max(member.course.memory, gap))
    shapes = Shapes.between(gap / 4, min(8 * course.memory, span))
    return Target(
        readings=replace(series, course=course),
        focus=np.ones(len(series.at), bool),
        scale=Curve(),
        calendar=Calendar(0, span),
        own_baselines=False,
        shapes=shapes,
        all_shapes=shapes,
    )
