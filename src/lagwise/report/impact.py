"""The impact of a change, as sentences and charts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lagwise.answers.impact.answer import Impact
from lagwise.answers.impact.comparison import Comparison
from lagwise.answers.tables import on_local_clock, times_of
from lagwise.events.axis import time_text
from lagwise.report.answers import Answer, Part
from lagwise.report.courses import COLOURS, Course, Series, course
from lagwise.report.explained import joined
from lagwise.report.table import Table
from lagwise.result.digits import figure

_GREY = "#b6bcc6"
# The chart shows so many times as long before the start as after it, and at least so many steps.
_EARLIER, _LEAST_STEPS = 3, 60
_MOST_NAMED, _MOST_WEIGHTS = 10, 3


@dataclass(frozen=True)
class Telling:
    """`options` are the user's, of which the labels, the units and the time zone matter here."""

    comparison: Comparison
    impact: Impact
    options: Mapping[str, Mapping[str, str]]
    zone: str | None

    def answer(self) -> Answer:
        parts = [self._total(), self._placebos()]
        if len(self.comparison.study.events.first) > 1:
            parts.append(self._entities())
        key = (
            "The expected course is what would have come without the change. Anything else that "
            "began at that time, and did not reach the controls, counts as its effect too."
        )
        return Answer(f"What the change did to {self._name}", [self._headline()], parts, key)

    @property
    def _name(self) -> str:
        return self._label(self.comparison.study.target.name)

    def _label(self, variable: str) -> str:
        return self.options.get("labels", {}).get(variable, variable)

    @property
    def _quantity(self) -> str:
        study = self.comparison.study
        on = study.as_read.labels[-1] if study.as_read.labels else None
        if study.kind == "state":
            unit = "time" if study.events.axis.kind == "number" else "hours"
            return f"the {unit} with {self._name} at {on}" if on else f"the {unit} of {self._name}"
        if study.as_read.counted:
            return f"the number of {self._name} events"
        if on:
            return f"the number of readings with {self._name} at {on}"
        return f"the rise of {self._name}" if study.kind == "counter" else self._name

    @property
    def _times(self) -> np.ndarray:
        """Of the steps."""
        study = self.comparison.study
        return on_local_clock(times_of(study.events.axis, study.steps), self.zone)

    def _amount(self, value: float, readings: int = 1) -> str:
        """A total, or its mean over so many `readings`."""
        target = self.comparison.study.target
        unit = self.options.get("units", {}).get(target.name, target.unit)
        width = (self.impact.high - self.impact.low) / 10
        return f"{figure(value / readings, width / readings)} {unit}".strip()

    def _headline(self) -> str:
        impact, study = self.impact, self.comparison.study
        ends = np.array([study.steps[study.before], study.end])
        first, last = map(time_text, on_local_clock(times_of(study.events.axis, ends), self.zone))
        share = f", or {abs(impact.relative):.1%}" if np.isfinite(impact.relative) else ""
        way = "above" if impact.effect >= 0 else "below"
        if impact.low > 0 or impact.high < 0:
            verdict = "That is more than chance would bring"
        else:
            verdict = (
                "Chance alone could bring that, so it is not clear that the change did anything"
            )
        p_value = "p < 0.001" if impact.p_value < 0.001 else f"p = {impact.p_value:.2g}"
        return (
            f"From {first} to {last}, {self._quantity} ran {way} what was expected, by "
            f"{self._amount(abs(impact.effect))} in total{share}. The 95% interval of the effect "
            f"is {self._amount(impact.low)} to {self._amount(impact.high)}. {verdict} ({p_value})."
        )

    def _total(self) -> Part:
        comparison, table = self.comparison, self.impact.course
        actual, expected = (self._amount(table[name].sum()) for name in ("actual", "expected"))
        sentence = f"The total was {actual}, and {expected} would have come without the change."
        if comparison.study.kind == "level":
            each = self._amount(self.impact.effect, len(table))
            sentence += (
                f" That is over {len(table):,} readings. The mean effect on a reading is {each}."
            )
        times, running = self._times[comparison.study.before :], comparison.running
        low, high = running - comparison.placebos.margins, running + comparison.placebos.margins
        so_far = _with_many(
            "The running total of the effect",
            ("95% interval", _GREY),
            [(times, low), (times, high)],
            {"effect so far": (times, running), "no effect": (times, 0 * running)},
            band=(times, low, high),
        )
        return Part("The total", sentence, [self._basis()], [self._record(), so_far])

    def _basis(self) -> str:
        study, weights = self.comparison.study, self.comparison.weights
        sources = [self._label(name) for name in study.controls]
        if len(sources) > _MOST_NAMED:
            sources = [f"{len(sources)} variables"]
        if count := len(study.donors):
            sources.insert(0, f"{count} untreated {'entity' if count == 1 else 'entities'}")
        if not sources:
            text = "There are no controls, so only the target's own past sets the expectation."
            if len(study.events.first) > 1:
                text += " If the change reached only some entities, name them with --treated."
            return text
        text = f"The expectation follows {joined(sources)}."
        if weights and len(weights) > _MOST_WEIGHTS:
            heaviest = sorted(weights, key=lambda name: -abs(weights[name]))[:_MOST_WEIGHTS]
            text += f" The heaviest are {', '.join(map(repr, heaviest))}."
        return text

    def _record(self) -> Course:
        comparison, study, times = self.comparison, self.comparison.study, self._times
        every = np.arange(len(study.target.clock))
        first = max(study.before - max(_EARLIER * study.after, _LEAST_STEPS), 0)
        later = times[study.before :]
        expected, low, high = (study.by_step(comparison.rows, one) for one in comparison.band)
        earlier = study.by_step(every, comparison.earlier)
        known = first + np.flatnonzero(np.isfinite(earlier[first:]))
        runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        count = len(study.events.first)
        whose = f", summed over {count} entities" if count > 1 else ""
        each = "" if study.kind == "level" else f" in each {self._step}"
        return _with_many(
            f"{self._quantity}{each}{whose}. The time that is judged is shaded",
            ("foretold by a fit that had not seen it", COLOURS[5]),
            [(times[run], earlier[run]) for run in runs if len(run)],
            {
                "recorded": (times[first:], study.by_step(every, study.target.values)[first:]),
                "expected": (later, expected),
            },
            band=(later, low, high) if count == 1 else None,
            shaded=later[[0, -1]],
        )

    @property
    def _step(self) -> str:
        study = self.comparison.study
        axis = study.events.axis
        return axis.describe(float(np.median(np.diff(study.steps))) * axis.tick)

    def _placebos(self) -> Part:
        comparison, placebos = self.comparison, self.comparison.placebos
        times, ends = self._times[comparison.study.before :], placebos.running[:, -1]
        what = {
            "windows": "earlier windows that the fit had not seen",
            "entities": "untreated entities",
            "controls": "controls, each in the target's place",
        }[placebos.kind]
        sentence = (
            f"The same question was asked of {len(ends)} {what}. Nothing was done there, so their "
            f"totals are error: typically {self._amount(placebos.spreads[-1])}."
        )
        notes = []
        if placebos.kind != "windows":
            notes.append("Each is scaled by how well it was foretold before the start.")
        elif placebos.independent < len(ends):
            notes.append(
                f"They overlap, so they tell as much as {placebos.independent:.0f} separate ones."
            )
        if placebos.running.shape[1] < len(times) or np.isnan(ends).any():
            notes.append(
                "The record before the start is too short for windows of the full length. Their "
                "error is taken to go on growing as it did within them, and at least in "
                "proportion to time."
            )
        else:
            larger = np.count_nonzero(np.abs(ends) >= abs(self.impact.effect))
            sentence += f" Of them, {larger or 'none'} came to as much as the effect, up or down."
        chart = _with_many(
            "The running total, beside those where nothing was done",
            ("placebos", _GREY),
            [(times[: len(row)], row) for row in placebos.running],
            {"effect so far": (times, comparison.running)},
        )
        return Part("The placebos", sentence, [" ".join(notes)] if notes else [], [chart])

    def _entities(self) -> Part:
        sums = self.impact.course.groupby("entity")[["actual", "expected"]].sum()
        sums["effect"] = sums["actual"] - sums["expected"]
        shown = sums.loc[sums["effect"].abs().nlargest(_MOST_NAMED).index]
        sentence = f"Of {len(sums)} entities, {(sums['effect'] > 0).sum()} ran above expectation."
        if len(shown) < len(sums):
            sentence += f" These {len(shown)} are furthest from it."
        table = Table(
            ["entity", "actual", "expected", "effect", "share"],
            [[str(name), *map(figure, row), _share(row)] for name, row in shown.iterrows()],
        )
        note = "The interval is that of the total. One entity's effect is less sure, for its size."
        return Part("For whom", sentence, [note], table=table)


def _share(row: pd.Series) -> str:
    return f"{row['effect'] / abs(row['expected']):+.0%}" if row["expected"] else ""


def _with_many(
    title: str,
    style: tuple[str, str],
    many: Sequence[Series],
    lines: Mapping[str, Series],
    band: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
    shaded: np.ndarray | None = None,
) -> Course:
    """The `many` lines lie behind the others, under the one name and colour of their `style`."""
    numbered = {str(number): one for number, one in enumerate(many)}
    chart = course(title, {**lines, **numbered}, seen="recorded", band=band, shaded=shaded)
    paths = " ".join(path for _, _, path in chart.lines[len(lines) :])
    return replace(chart, lines=[(*style, paths), *chart.lines[: len(lines)]])
