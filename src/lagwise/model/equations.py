"""Each kind of fit as an equation to keep, with the series that it explains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import Edge
from lagwise.equations.fit import Fit
from lagwise.equations.noise import Noise
from lagwise.equations.parts import Target, Term, lags_of
from lagwise.equations.shapes import Shapes
from lagwise.model.forms.causes import Sized
from lagwise.model.forms.choice import chosen
from lagwise.model.forms.form import Trial
from lagwise.model.forms.harmonics import Clockwork
from lagwise.model.forms.steps import Freedom, Source
from lagwise.model.opposed import of_its_sign, with_signs, without_opposed
from lagwise.model.residual import noise_of
from lagwise.model.schema import Equation, Estimate, Member
from lagwise.model.skill import Regression
from lagwise.model.world import World
from lagwise.responses import Curve, Lags, Response
from lagwise.series.calendar import Calendar
from lagwise.series.readings import Course, Readings
from lagwise.signs import MUTED


@dataclass(frozen=True, eq=False)
class Settled:
    """The `trial` that the backtest chose, with all its `causes` in the order of the tests.

    The `fit` has its scale, whitening and terms, and tells how sure their sizes are.
    """

    trial: Trial
    causes: list[Sized]
    fit: Fit

    @classmethod
    def of(cls, tests: Fit, sources: Mapping[int, Source], freedom: Freedom) -> "Settled":
        trial = chosen(tests, sources, freedom)
        form, target, fitted = trial.form, trial.bench.target, iter(trial.causes)
        causes = [
            Sized.of(term.moved(term.delay, target), np.array(term.fixed), target)
            if term.fixed
            else next(fitted)
            for term in tests.terms
        ]
        target = target if form.scale == target.scale else replace(target, scale=form.scale)
        return cls(trial, causes, Fit(target, tuple(one.term for one in causes), form.whitening))

    def beside(self, tests: Fit) -> "Settled":
        """With the further terms of the `tests` too, muted."""
        if len(self.causes) == len(tests.terms):
            return self
        known, target = {one.term.edge for one in self.causes}, self.fit.target
        active, causes = iter(self.causes), []
        for term in tests.terms:
            if term.edge in known:
                causes.append(next(active))
                continue
            sizes = MUTED * tests.sizes_of([term]) * target.values.std() / tests.target.values.std()
            muted = Sized.of(term.moved(term.delay, target), sizes, target)
            causes.append(replace(muted, is_muted=True))
        return Settled(self.trial, causes, self.fit.with_terms([one.term for one in causes]))

    def equation(self, estimates: Sequence[Estimate]) -> Equation:
        """With these estimates of its causes."""
        trial, backtest = self.trial, self.trial.bench.backtest
        extras = [Estimate(response, doubt) for response, doubt in trial.extras]
        equation = _equation(self.fit, trial.constant, trial.residual, [*estimates, *extras])
        return replace(
            equation,
            seasons=trial.seasons,
            drift=trial.drift,
            carry=backtest.carry(trial.scored(equation.noise)) if backtest else None,
            by_median=backtest.by_median,
        )


def _equation(
    fit: Fit, constant: float, residual: np.ndarray, estimates: Sequence[Estimate]
) -> Equation:
    noise, variance, offset = noise_of(fit, residual)
    return Equation(
        scale=fit.target.scale,
        calendar=fit.target.calendar.bare(),
        calendar_weights=(constant + offset,),
        estimates=tuple(estimates),
        noise=noise,
        variance=variance,
    )


def of_known(
    world: World,
    member: Member,
    series: Readings,
    estimates: Sequence[Estimate],
    clockwork: Clockwork | None = None,
) -> Regression:
    """The responses are known. They leave a constant and noise, and with a `clockwork` seasons."""
    parts = _parts(world, member, series, estimates)
    rest = series.values - parts.sum(0)
    # Responses that leave nothing would leave no noise to fit.
    rest[::2] += 1e-9 * series.values.std()
    fit = Fit.start(plain_target(member, series.with_values(rest))).refitted()
    if clockwork:
        equation = Settled.of(fit, {}, Freedom(clockwork, fit.target.calendar)).equation(estimates)
    else:
        equation = _equation(fit, float(fit.coefficients[0]), fit.residual, estimates)
    return Regression(series, equation, parts)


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
    world: World,
    member: Member,
    series: Readings,
    delays: dict[int, float],
    signs: np.ndarray,
    clockwork: Clockwork,
) -> Regression:
    """A state is fitted as a level is, so that its equation gives its chance of being on.

    `delays` has its causes, and when each begins to act. The stated `signs` are by source.
    """
    fit, target = Fit.start(plain_target(member, series)), world.model.names.index(member.name)
    for index, delay in delays.items():
        source = world.model.members[index]
        if len(source.labels) <= 2:
            curve = Curve(0.0 if source.kind == "impulse" else source.mean)
            cause = Response(index, curve, Lags(delay)).cause(world.paths)
            term = Term(index, curve, delay, cause, lags_of(cause, delay, fit.target))
            term = replace(term, edge=Edge(index, target), is_monotone=bool(signs[index]))
            fit = fit.with_term(fit.shaped(term)[0])
    fit = with_signs(fit.refitted(), signs)
    sources = {term.source: Source(world.paths[term.source], [term.curve]) for term in fit.terms}
    freedom, estimates = Freedom(clockwork, fit.target.calendar), []
    settled = Settled.of(without_opposed(fit), sources, freedom).beside(fit)
    for fitted, term in zip(settled.causes, fit.terms, strict=True):
        sized = of_its_sign(fitted, settled.fit.target)
        doubt = max(fit.evidence([term]), 1) ** -0.5
        if sized.is_muted:
            doubt *= abs(fit.shape_of(term).total / sized.shape.total)
        estimates.append(Estimate(sized.response, doubt))
    return Regression.of(series, settled.equation(estimates), world.paths)


def _parts(
    world: World, member: Member, series: Readings, estimates: Sequence[Estimate]
) -> np.ndarray:
    parts = [one.response.of(world.paths, series.at, member.width) for one in estimates]
    return np.array(parts).reshape(len(parts), len(series.at))


def plain_target(member: Member, series: Readings) -> Target:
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
