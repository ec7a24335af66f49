"""The report's section on how much of each target its causes explain."""

import numpy as np

from lagwise.answers.doubts import POOR
from lagwise.answers.inputs import model_of
from lagwise.model.schema import Member, Model
from lagwise.report.courses import Course, course
from lagwise.result import Result
from lagwise.result.sentences import Wording


def explained(result: Result, wording: Wording) -> list[tuple[str, list[Course]]]:
    """A sentence and two charts for each target, the best explained first."""
    if not result._model:
        return []
    model, computed = model_of(result), set(result.derived["variable"])
    targets = set(result.edges["target"]) - computed
    members = [member for member in model.members if member.trace and member.name in targets]
    return [
        (skill_sentence(model, member, wording), _charts(model, member, wording))
        for member in sorted(members, key=lambda member: -member.held_out)
    ]


def skill_sentence(model: Model, member: Member, wording: Wording) -> str:
    names = [model.names[cause] for cause in member.causes if model.names[cause] != member.name]
    if not names:
        return (
            f"No cause of {wording.label(member.name)} is known, so only its own past and the "
            "calendar foretell it."
        )
    causes = joined([wording.label(name) for name in names])
    verdict = " So most of what it does has other reasons." * (member.held_out < POOR)
    return (
        f"{causes} explain{'s' * (len(names) == 1)} {_percent(member.explained)} of the variation "
        f"in {quantity(member, wording)}, and {_percent(member.held_out)} in periods that were "
        f"left out of the fit.{verdict}"
    )


def quantity(member: Member, wording: Wording) -> str:
    """What its equation explains."""
    label = wording.label(member.name)
    rates = {"impulse": f"the rate of {label} events", "counter": f"the rate of {label}"}
    return rates.get(member.kind, label)


def joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _percent(share: float) -> str:
    return "over 99%" if share > 0.995 else "under 1%" if share < 0.005 else f"{share:.0%}"


def _charts(model: Model, member: Member, wording: Wording) -> list[Course]:
    trace = member.trace
    assert trace
    ticks = np.rint(trace.times).astype(np.int64) + model.origin
    times = model.axis.times(ticks) if trace.times else np.arange(1, len(trace.seen) + 1)
    factor, unit = scale_of(member, wording, max(trace.seen))

    def line(values: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        return times, factor * np.array(values)

    name = quantity(member, wording) + f" ({unit})" * bool(unit)
    order = "" if trace.times else ". The last entities stand side by side"
    parts = {
        " * ".join(map(wording.label, _factors(model, part))): line(values)
        for part, values in trace.parts.items()
    }
    return [
        course(
            f"{name}: the end of the record, simulated by a fit that did not see it{order}",
            {"recorded": line(trace.seen), "simulated from its causes": line(trace.simulated)},
            seen="recorded",
        ),
        course("What each cause adds in that time, beyond its average", parts),
    ]


def scale_of(member: Member, wording: Wording, size: float) -> tuple[float, str]:
    """The factor that brings a series of about this size into a readable unit, and that unit."""
    if member.kind not in ("impulse", "counter"):
        return 1.0, wording.unit(member.name)
    factor, period = wording.period(size)
    counted = "events" if member.kind == "impulse" else wording.unit(member.name)
    return factor, f"{counted} per {period}".lstrip()


def _factors(model: Model, part: str) -> list[str]:
    return [part] if part in model.names else part.split(" * ")
