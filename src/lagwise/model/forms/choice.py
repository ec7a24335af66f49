"""The choice of a form. It starts from the fit that gave the evidence, and takes a few steps.

Each step offers some other forms, and the best replaces the present one if it wins the backtest.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from lagwise.equations.fit import Fit
from lagwise.equations.parts import Target
from lagwise.equations.whitening import Whitening
from lagwise.model.forms.backtest import Backtest
from lagwise.model.forms.causes import Shaped
from lagwise.model.forms.drifts import NO_TREND
from lagwise.model.forms.form import Bench, Form, Trial
from lagwise.model.forms.harmonics import Candidate, candidates
from lagwise.model.forms.panels import panel_whitening
from lagwise.model.forms.steps import Freedom, Source, Steps, signed

# The standard errors by which a form must win. A trend needs most, since its error has no bound.
_BARELY, _CLEARLY, _SURELY = 0.0, 1.0, 2.5
# A clear win also saves this share of the error. Less is not worth a less exact effect.
_NOTABLE = 0.025


def chosen(fit: Fit, sources: Mapping[int, Source], freedom: Freedom) -> Trial:
    target = fit.target.with_all_shapes()
    trial, spare = _start(fit, target, freedom)
    if trial.bench.backtest:
        trial = _stepped(trial, spare, Steps(fit, target, sources, freedom))
    if freedom.owners is None or not trial.form.causes:
        return trial
    # How far entities differ and what they share is estimated, so there is nothing to choose.
    whitening = panel_whitening(trial.form.whitening, target, freedom.owners, trial.residual)
    return trial.but(whitening=whitening, by_entity=True)


def _stepped(trial: Trial, spare: list[Candidate], steps: Steps) -> Trial:
    places = range(len(trial.form.causes))
    for index in steps.sources:
        trial = _best(trial, steps.ahead(trial, index), _BARELY)
    trial = before = _with_scale_and_trend(trial, steps)
    trial = _best(trial, steps.sizes(trial), _CLEARLY)
    for place in places:
        trial = _best(trial, steps.curves(trial, place), _CLEARLY)
        trial = _best(trial, steps.profiles(trial, place), _BARELY)
    if trial is not before:
        trial = _with_scale_and_trend(trial, steps)
    for season in reversed(trial.form.seasons):
        if not season.declared:
            others = tuple(one for one in trial.form.seasons if one is not season)
            trial = _best(trial, [trial.but(seasons=others)], _BARELY)
    for season in spare:
        trial = _best(trial, [trial.but(seasons=(*trial.form.seasons, season))], _CLEARLY)
    return trial


def _start(fit: Fit, target: Target, freedom: Freedom) -> tuple[Trial, list[Candidate]]:
    """The fit's terms, beside the seasons that show in what they leave; and the spare seasons.

    Those are cycles of the target's own spectrum that the fit did without.
    """
    left = target.readings.with_values(target.values - fit.all_caused)
    seasons = candidates(left, freedom.clockwork, freedom.lines)
    bare = [replace(one.season, harmonics=()) for one in seasons]
    known = sum((fit.caused(term) for term in fit.terms if term.fixed), np.zeros(len(target)))
    bench = Bench(target, Backtest(target, bare, freedom.by_median), fit.noise, known)
    terms = [term.moved(term.delay, target) for term in fit.terms if not term.fixed]
    spare = [one for one in seasons if one.found and not fit.target.calendar.terms]
    form = Form(
        scale=target.scale,
        whitening=Whitening(fit.noise, target.readings.at, target.focus * 1.0),
        causes=tuple(Shaped(term, term.sign, target) for term in terms),
        seasons=tuple(one for one in seasons if one not in spare),
        trend=freedom.trends[0] if bench.drifts.allows(freedom.trends[0]) else NO_TREND,
    )
    return signed(Trial(bench, form)), spare


def _with_scale_and_trend(trial: Trial, steps: Steps) -> Trial:
    """Without its trend, steady growth looks as if it needed a log. So the trend comes first."""
    trended = _best(trial, steps.trends(trial), _SURELY)
    scaled = _best(trended, steps.scales(trended), _CLEARLY)
    return scaled if scaled is trended else _best(scaled, steps.trends(scaled), _SURELY)


def _best(trial: Trial, rivals: Iterable[Trial], margin: float) -> Trial:
    """A rival must win by a `margin` of so many standard errors."""
    best, most = trial, 0.0
    for rival in rivals:
        gain, error = rival.score.gain_over(trial.score)
        if margin:
            gain -= max(margin * error, _NOTABLE)
        if gain > most and not _loses_a_cause(trial, rival):
            best, most = rival, gain
    return best


def _loses_a_cause(trial: Trial, rival: Trial) -> bool:
    """Whether the rival has no size left for an edge that a test has found."""
    pairs = zip(trial.form.causes, rival.form.causes, strict=True)
    return any(
        old.term.sign and trial.has_size(old) and not rival.has_size(new) for old, new in pairs
    )
