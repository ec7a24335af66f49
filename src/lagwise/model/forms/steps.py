"""The forms that each step of the choice offers in place of the present one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from lagwise.equations.fit import Fit
from lagwise.equations.parts import Target, Term
from lagwise.model.forms.causes import Bent, Shaped
from lagwise.model.forms.drifts import NO_TREND, Trend
from lagwise.model.forms.extras import ahead_of, profile_of
from lagwise.model.forms.form import Trial
from lagwise.model.forms.harmonics import Clockwork
from lagwise.model.residual import unwhitened
from lagwise.responses import Curve
from lagwise.series.calendar import Calendar
from lagwise.series.flags import SELDOM, Flag
from lagwise.series.readings import Readings


@dataclass(frozen=True)
class Source:
    """A cause's `readings`, and the straight `curves` that it may enter through.

    `sign` is the one that the user states for it, or 0.
    """

    readings: Readings
    curves: list[Curve]
    flag: Flag | None = None
    is_labelled: bool = False
    is_planned: bool = False
    may_be_instant: bool = True
    sign: int = 0


@dataclass(frozen=True)
class Freedom:
    """What the backtest may choose.

    scales       the others that the target may stand on
    trends       those that it may have. The first is the default.
    resizes      whether its causes may get other sizes and shapes than the whitened ones
    by_median    whether it is forecast by its median, or else by its mean
    lines        the cycles that its spectrum shows
    owners       the entity of each stretch, if entities may have effects of their own
    """

    clockwork: Clockwork
    lines: Calendar
    scales: tuple[Curve, ...] = ()
    trends: tuple[Trend, ...] = (NO_TREND,)
    resizes: bool = False
    by_median: bool = False
    owners: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Steps:
    """`fit` gave the evidence, and `target` is its own with all shapes."""

    fit: Fit
    target: Target
    sources: Mapping[int, Source]
    freedom: Freedom

    def scales(self, trial: Trial) -> Iterator[Trial]:
        """On each, the causes may enter as they do now, or straight and on a like scale."""
        for scale in dict.fromkeys([self.target.scale, *self.freedom.scales]):
            if scale != trial.form.scale:
                scaled = trial.but(scale=scale)
                yield from dict.fromkeys([scaled, self._straight(scaled)])

    def trends(self, trial: Trial) -> Iterator[Trial]:
        for trend in self.freedom.trends:
            if trend != trial.form.trend and trial.bench.drifts.allows(trend):
                yield trial.but(trend=trend)

    def sizes(self, trial: Trial) -> Iterator[Trial]:
        """Whitening mutes the slow part of a response, and a small misfit can then decide it.

        A fit to the readings themselves (output error; Ljung, 1999) has no such fault.
        """
        if not self.freedom.resizes:
            return
        plain = unwhitened(self.fit).whitening
        for curved in dict.fromkeys([trial, self._straight(trial)]):
            yield self._slower(curved)
            causes = tuple(_unsigned(cause) for cause in curved.form.causes)
            for trend in dict.fromkeys([self.freedom.trends[0], trial.form.trend]):
                refitted = signed(curved.but(whitening=plain, trend=trend, causes=causes))
                yield refitted
                yield self._slower(refitted)

    def curves(self, trial: Trial, place: int) -> Iterator[Trial]:
        sized = trial.causes[place]
        source = self.sources[sized.term.source]
        if self.freedom.resizes and _is_free(sized.term) and sized.sizes.any():
            bent = Bent.of(sized, source.readings, source.is_labelled, self.target)
            if len(bent.knots):
                yield _with_cause(trial, place, bent)

    def profiles(self, trial: Trial, place: int) -> Iterator[Trial]:
        """A flag that acts at some hours of its day only looks delayed, until it has a profile.

        A profile goes both ways, so a flag with a stated sign gets none.
        """
        term = trial.form.causes[place].term
        source = self.sources[term.source]
        if source.sign or not (source.flag and source.may_be_instant and _is_first(trial, place)):
            return
        if extra := profile_of(trial, term.source, source.flag, source.readings):
            profiled = trial.but(extras=(*trial.form.extras, extra))
            at_once = replace(term.moved(0.0, self.target), chosen=(0,))
            yield profiled
            yield signed(_with_cause(profiled, place, Shaped(at_once, term.sign, self.target)))

    def ahead(self, trial: Trial, index: int) -> Iterator[Trial]:
        source = self.sources[index]
        if not source.is_planned or source.readings.course.form == "impulse":
            return
        clockwork = self.freedom.clockwork
        if extra := ahead_of(trial, index, source.readings, clockwork, source.flag, source.sign):
            yield trial.but(extras=(*trial.form.extras, extra))

    def _slower(self, trial: Trial) -> Trial:
        """With all shapes, or where those could mimic the calendar, all that earn their price.

        A slow response to a cause that shares a drift, or to a flag that comes once a year, would
        forecast well and be wrong.
        """
        causes = list(trial.form.causes)
        target = self.target
        if trial.form.scale != target.scale:
            target = replace(target, scale=trial.form.scale)
        fit = Fit(target, tuple(cause.term for cause in causes), self.fit.whitening)
        for place, cause in enumerate(causes):
            if not (isinstance(cause, Shaped) and _is_free(cause.term)):
                continue
            flag = self.sources[cause.term.source].flag
            if trial.form.trend.is_free or (flag and flag.share < SELDOM):
                causes[place] = replace(cause, term=fit.shaped(cause.term, [cause.term])[0])
            else:
                causes[place] = cause.with_all_shapes()
        return trial.but(causes=tuple(causes))

    def _straight(self, trial: Trial) -> Trial:
        """Each cause without bends, and as a log where it has one and the target is logged."""
        causes, is_logged = list(trial.form.causes), trial.form.scale.shift is not None
        for place, term in enumerate(cause.term for cause in trial.form.causes):
            source = self.sources[term.source]
            if source.is_labelled or not _is_free(term):
                continue
            curve = min(source.curves, key=lambda one: (one.shift is not None) != is_logged)
            if curve != term.curve and term.curve.wild is None:
                straight = term.through(curve, source.readings, self.target)
                causes[place] = Shaped(straight, term.sign, self.target)
        if tuple(causes) == trial.form.causes:
            return trial
        return signed(trial.but(causes=tuple(causes)))


def signed(trial: Trial) -> Trial:
    """All shapes of a response act one way. Where no test has told which, the free fit does."""
    causes = list(trial.form.causes)
    for place, cause in enumerate(causes):
        if isinstance(cause, Shaped) and not cause.sign:
            causes[place] = replace(cause, sign=1 if trial.total_of(cause) >= 0 else -1)
    return trial if tuple(causes) == trial.form.causes else trial.but(causes=tuple(causes))


def _unsigned(cause: Shaped | Bent) -> Shaped | Bent:
    return replace(cause, sign=cause.term.sign) if isinstance(cause, Shaped) else cause


def _is_free(term: Term) -> bool:
    """The effect of an impulse is its peak, which lies in the quick part.

    An amount that is taken per size has no curve, since no one curve would suit all sizes.
    """
    return not (term.factors or term.multiples) and term.cause.course.form != "impulse"


def _is_first(trial: Trial, place: int) -> bool:
    """Of its source's terms."""
    terms = [cause.term for cause in trial.form.causes]
    earlier = (term.source for term in terms[:place])
    return _is_free(terms[place]) and terms[place].source not in earlier


def _with_cause(trial: Trial, place: int, cause: Shaped | Bent) -> Trial:
    causes = trial.form.causes
    return trial.but(causes=(*causes[:place], cause, *causes[place + 1 :]))
