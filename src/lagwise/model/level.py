"""The equation of one level: its gates, its form, and each effect for what was seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import MISFIT, Edge
from lagwise.equations.fit import Fit
from lagwise.events.model import LEAST_EVENTS
from lagwise.model.equations import Settled
from lagwise.model.estimates import estimates_of
from lagwise.model.forms.steps import Freedom, Source
from lagwise.model.forms.harmonics import Clockwork
from lagwise.model.gates import gate_of
from lagwise.model.levels import LevelFitter
from lagwise.model.schema import Equation, Estimate, Model, openness_of
from lagwise.model.skill import Regression
from lagwise.options import Options
from lagwise.responses import Curve, Lags
from lagwise.series.cleaning import shift_for_log, usual_range
from lagwise.series.flags import Flag
from lagwise.series.readings import Readings


@dataclass(frozen=True, eq=False)
class Level:
    """The member `index` of a `model`."""

    fitter: LevelFitter
    model: Model
    index: int
    options: Options
    clockwork: Clockwork

    def regression(self, edges: Sequence[Edge], has_feedback: bool) -> Regression:
        """Under feedback a cause holds the target's own noise, which only whitening allows for."""
        record = self.fitter.record
        series, gates = record.readings[self.index], self._gates(edges)
        is_open = openness_of(tuple(gates.values()), record.readings, series.at) > 0.5
        tests = self.fitter.tests(self.index, [one for one in edges if one not in gates], is_open)
        sources = {term.source: self._source(term.source) for term in tests.terms}
        active = self.fitter.without_idle(tests, self.options.level)
        settled = Settled.of(active, sources, self._freedom(active, has_feedback)).beside(tests)
        equation = settled.equation(estimates_of(tests, settled, record, self.fitter.reach))
        for index, source in sources.items():
            equation = _as_seen(equation, index, source, tests.target.readings)
        return Regression.of(
            series, replace(equation, gates=tuple(gates.values())), record.readings
        )

    def _gates(self, edges: Sequence[Edge]) -> dict[Edge, Estimate]:
        record, gates = self.fitter.record, dict[Edge, Estimate]()
        series = record.readings[self.index]
        for edge in sorted(edges, key=lambda edge: not edge.instant):
            is_new = all(edge.source != other.source for other in gates)
            if is_new and edge.source in record.flags and not self.fitter.within(edge)[0]:
                gate = gate_of(edge, record.readings[edge.source], series)
                gates |= {edge: gate} if gate else {}
        is_open = openness_of(tuple(gates.values()), record.readings, series.at) > 0.5
        return gates if is_open.sum() >= LEAST_EVENTS and np.ptp(series.values[is_open]) else {}

    def _source(self, index: int) -> Source:
        record, scope = self.fitter.record, self.fitter.scope
        readings = record.readings[index]
        curves = [curve for curve in record.curves[index] if curve.wild is None]
        return Source(
            readings=readings,
            curves=curves,
            flag=Flag.of(readings) if index in record.flags else None,
            is_labelled=index in record.labelled,
            is_planned=self.model.members[index].planned,
            may_be_instant=scope.instant and not scope.low[index, self.index],
        )

    def _freedom(self, tests: Fit, has_feedback: bool) -> Freedom:
        member, record = self.model.members[self.index], self.fitter.record
        stated = (self.options.transforms or {}).get(member.name)
        is_known = any(term.fixed for term in tests.terms)
        is_lasting = any(term.cause.course.form != "impulse" for term in tests.terms)
        # A counter's rates and a flag's values are added up, so they need their means.
        by_median = member.kind == "level" and self.index not in record.flags
        keeps_scale = stated is not None or is_known or not by_median
        return Freedom(
            clockwork=self.clockwork,
            lines=record.targets[self.index][0].calendar,
            scales=() if keeps_scale else _scales(tests.target.readings.values, tests.target.scale),
            drifts=stated is None or "detrend" in stated,
            resizes=is_lasting and not has_feedback and not is_known,
            by_median=by_median,
        )


def _scales(values: np.ndarray, present: Curve) -> tuple[Curve, ...]:
    """For an amount: itself, its log, and one between them. The `present` one is not repeated."""
    if values.min() < 0:
        return ()
    scales = []
    for shift in (None, shift_for_log(values), float(values.mean())):
        is_alike = (shift is None) == (present.shift is None) and (shift or 0) <= (
            present.shift or 0
        )
        if not is_alike and (
            shift is None or np.ptp(np.log(np.add(usual_range(values), shift))) > MISFIT
        ):
            scale = (
                Curve() if shift is None else Curve(shift=shift, floor=float(values.min()) + shift)
            )
            scales.append(replace(scale, centre=float(scale(values).mean())))
    return tuple(scales)


def _as_seen(equation: Equation, index: int, source: Source, series: Readings) -> Equation:
    """The equation with the `share` and the `worth` of each estimate of a flag."""
    if not (flag := source.flag):
        return equation
    own = [one for one in equation.estimates if one.response.sources == (index,)]
    readings, worth = source.readings, None
    if equation.scale.shift is not None:
        lowered = readings.with_values(np.full(len(readings.at), flag.usual))
        moved = sum(
            (
                one.response.of({index: readings}, series.at)
                - one.response.of({index: lowered}, series.at)
                for one in own
            ),
            np.zeros(len(series.at)),
        )
        is_up = (
            np.abs(readings.with_values(readings.values - flag.usual).path(series.at))
            > abs(flag.rare - flag.usual) / 2
        )
        without = equation.scale.inverse(equation.scale(series.values) - moved)
        if moved[is_up].sum():
            worth = float((series.values - without)[is_up].sum() / moved[is_up].sum())
    estimates = (
        replace(one, share=_share(one, flag, readings, series), worth=worth) if one in own else one
        for one in equation.estimates
    )
    return replace(equation, estimates=tuple(estimates))


def _share(estimate: Estimate, flag: Flag, source: Readings, series: Readings) -> float:
    """A profile is no part of the effect, and nor is what comes ahead of the flag."""
    shape = estimate.response.shape
    assert isinstance(shape, Lags)
    if estimate.response.profile or shape.delay < 0:
        return 0.0
    gap = min(source.course.gap, series.course.gap)
    spell = flag.spell(source, gap, 2 * flag.stay + 2 * gap)
    reached = np.abs(replace(shape, delay=0.0).of(spell, spell.at)).max()
    share = float(reached / abs(shape.total)) if shape.total else 1.0
    return 1.0 if share > 1 - MISFIT else max(share, 1e-9)
