"""The equation of one level: its gates, its form, and each effect for what was seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import MISFIT, Edge
from lagwise.equations.fit import Fit
from lagwise.events.model import LEAST_EVENTS
from lagwise.model.equations import Settled
from lagwise.model.estimates import estimates_of
from lagwise.model.forms.drifts import NO_TREND, TRENDS, WANDERING
from lagwise.model.forms.harmonics import Clockwork
from lagwise.model.forms.steps import Freedom, Source
from lagwise.model.gates import gate_of
from lagwise.model.levels import LevelFitter
from lagwise.model.schema import Estimate, Model, openness_of
from lagwise.model.skill import Regression
from lagwise.model.spells import as_seen, as_spent, spells_of
from lagwise.options import Options
from lagwise.responses import Curve
from lagwise.series.cleaning import shift_for_log, usual_range
from lagwise.series.flags import Flag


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
        causes = [term.source for term in tests.terms] + [edge.source for edge in gates]
        sources = {index: self._source(index) for index in causes}
        active = self.fitter.without_idle(tests, self.options.level)
        settled = Settled.of(active, sources, self._freedom(active, has_feedback)).beside(tests)
        equation = settled.equation(estimates_of(tests, settled, record, self.fitter.reach))
        amounts, fitted = {term.source for term in tests.terms if term.multiples}, tests.target
        for index, source in sources.items():
            if index in amounts:
                equation = as_spent(equation, index, source.readings, fitted.readings)
            elif spells := spells_of(record, index):
                equation = as_seen(equation, index, spells, source.readings, fitted.readings)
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
                if gate and self._keeps_to_its_sign(gate):
                    gates[edge] = gate
        is_open = openness_of(tuple(gates.values()), record.readings, series.at) > 0.5
        return gates if is_open.sum() >= LEAST_EVENTS and np.ptp(series.values[is_open]) else {}

    def _keeps_to_its_sign(self, gate: Estimate) -> bool:
        effect = gate.response.shape.total * (gate.worth or 0.0)
        return bool(self.fitter.scope.signs[gate.response.source, self.index] * effect >= 0)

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
            sign=int(scope.signs[index, self.index]),
        )

    def _freedom(self, tests: Fit, has_feedback: bool) -> Freedom:
        member, record = self.model.members[self.index], self.fitter.record
        stated = (self.options.transforms or {}).get(member.name)
        is_known = any(term.fixed for term in tests.terms)
        is_lasting = any(term.cause.course.form != "impulse" for term in tests.terms)
        # A counter's rates and a flag's values are added up, so they need their means.
        by_median = member.kind == "level" and self.index not in record.flags
        is_per_size = any(term.multiples for term in tests.terms)
        keeps_scale = stated is not None or is_known or is_per_size or not by_median
        trends = WANDERING if _is_found_beside_a_drift(tests) else TRENDS
        return Freedom(
            clockwork=self.clockwork,
            lines=record.targets[self.index][0].calendar,
            scales=() if keeps_scale else _scales(tests.target.readings.values, tests.target.scale),
            trends=trends if stated is None or "detrend" in stated else (NO_TREND,),
            resizes=is_lasting and not (has_feedback or is_known),
            by_median=by_median,
            owners=record.owners if record.owners.any() else None,
        )


def _is_found_beside_a_drift(tests: Fit) -> bool:
    """Then its effect is measured beside one too, since the cause may share that drift."""
    if all(not term.edge or term.edge.is_given for term in tests.terms):
        return False
    return not tests.target.calendar.recurring[1:].all()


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
