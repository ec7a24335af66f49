"""An incident's root causes, as sentences and charts."""

from itertools import pairwise

import networkx as nx
import numpy as np

from lagwise.answers.incidents.moments import local_time_text, of_entity
from lagwise.answers.incidents.oddity import Oddity
from lagwise.answers.incidents.ranking import Candidate
from lagwise.answers.incidents.roots import NOTHING, Incident
from lagwise.model.schema import Member
from lagwise.report.answers import Answer, Part
from lagwise.report.explained import joined, quantity, scale_of
from lagwise.report.oddity_chart import label_of, oddity_chart
from lagwise.result.digits import figure
from lagwise.result.sentences import Wording

_MOST_TOLD, _NEAREST = 8, 3
_KEY = (
    "Yellow marks the incident. What was expected is what a variable's causes, as they were in "
    "that time, would normally have made it. So one that only follows its causes is no root."
)


def of_incident(incident: Incident, wording: Wording) -> Answer:
    roots, teller = incident.roots, Teller(incident, wording)
    if not roots:
        nearest = [teller.part(one, rank=None) for one in incident.candidates[:_NEAREST]]
        summary = [NOTHING, "These came nearest, but chance alone could have done as much."]
        alerted = (
            one for one in incident.candidates[_NEAREST:] if one.oddity.name == incident.alert
        )
        nearest += [teller.part(one, rank=None) for one in alerted]
        return Answer("Nothing out of the ordinary", summary[: 1 + bool(nearest)], nearest, _KEY)
    first, others = teller.label(roots[0].oddity.name), roots[1:]
    summary = []
    if others:
        names = [teller.label(one.oddity.name) for one in others[: _MOST_TOLD - 1]]
        if rest := len(others) - len(names):
            names.append(f"{rest} more, which the table lists")
        summary.append(
            f"Also out of the ordinary: {joined(names)}. Each may be a root of its own, or follow "
            "from another in a way that normal data does not show."
        )
    parts = [teller.part(one, rank) for rank, one in enumerate(roots[:_MOST_TOLD], 1)]
    alert = [one for one in incident.candidates if one.oddity.name == incident.alert]
    if alert and alert[0] not in roots[:_MOST_TOLD]:
        parts.append(teller.part(alert[0], rank=None))
    return Answer(f"It most likely started in {first}", summary, parts, _KEY)


def _share(candidate: Candidate) -> str:
    if not candidate.path or np.isnan(candidate.share):
        return ""
    if candidate.share < 0:
        return f" It worked against the alert's change, by {-candidate.share:.0%} of that."
    return f" It accounts for {candidate.share:.0%} of the alert's change."


def _swings(oddity: Oddity, end: float) -> bool:
    """Whether its errors up to the `end` lay on both sides, so that their mean tells little."""
    at = oddity.series.at
    rows = slice(*at.starts[oddity.entity : oddity.entity + 2])
    during = (oddity.onset <= at.times[rows]) & (at.times[rows] <= min(oddity.end, end))
    errors = (oddity.series.values[rows] - oddity.expectation[rows])[during]
    return oddity.series.course.form == "level" and abs(errors.sum()) < np.abs(errors).sum() / 2


class Teller:
    """Of one incident's candidates."""

    def __init__(self, incident: Incident, wording: Wording) -> None:
        self.incident, self.wording = incident, wording
        self.members = {member.name: member for member in incident.world.model.members}

    def label(self, name: str) -> str:
        return label_of(name, self.wording)

    def part(self, candidate: Candidate, rank: int | None) -> Part:
        oddity, incident = candidate.oddity, self.incident
        label, notes = self.label(oddity.name), []
        if candidate.p_value < incident.alpha:
            sentence = self._sentence(oddity)
            times = float(f"{1 / max(candidate.p_value, 1e-9):.2g}")
            chance = "under 1 in 10,000" if times > 1e4 else f"about 1 in {times:,.0f}"
            notes += self._followed(candidate)
            notes.append(f"How often a false alarm would look this strong: {chance}.")
        elif oddity.p_value < incident.alpha:
            sentence = self._sentence(oddity)
            notes.append("Among so many variables, chance alone could have done as much.")
        else:
            sentence = f"{label} kept within what its causes and its own past let one expect."
        if rank and incident.alert:
            notes.insert(0, self._path(candidate) + _share(candidate))
        title = (
            f"{rank}. {label}" if rank else label + " (the alert)" * (oddity.name == incident.alert)
        )
        return Part(
            title,
            sentence,
            notes,
            oddity_chart(incident.world, oddity, incident.window, self.wording),
        )

    def _sentence(self, oddity: Oddity) -> str:
        member, world = self.members.get(oddity.name), self.incident.world
        label = self.label(oddity.name) + of_entity(world, oddity.entity)
        when = local_time_text(world, oddity.onset)
        until = "on" if np.isinf(oddity.end) else f"to {local_time_text(world, oddity.end)}"
        if oddity.form == "silent":
            return (
                f"{label} fell silent from {when} {until}, for far longer than it ever did before."
            )
        if oddity.form == "stuck":
            return f"{label} stood still at {figure(oddity.observed)} from {when} {until}."
        if member is None:
            return (
                f"{label} is not in the normal data. At {when} it appeared or changed, and it "
                f"reached {figure(oddity.observed)}."
            )
        observed, expected = self._values(member, oddity)
        if oddity.form == "unseen":
            usual = f"always {expected}" if member.low == member.high else "never that"
            return f"{label} went to {observed} at {when}. In the normal data it was {usual}."
        what = quantity(member, self.wording).replace(self.label(oddity.name), label)
        basis = (
            f"its causes let one expect {expected}" if member.causes else f"{expected} is normal"
        )
        if any(response.is_formula for response in member.responses):
            basis = f"its formula gives {expected}"
        way = "high" if oddity.observed > oddity.expected else "low"
        if oddity.end == oddity.onset:
            return f"At {when}, {what} was too {way}. It read {observed}, where {basis}."
        if _swings(oddity, self.incident.window[1]):
            return f"From {when} {until}, {what} swung too widely. On average {basis}."
        return f"From {when} {until}, {what} was too {way}. It averaged {observed}, where {basis}."

    def _values(self, member: Member, oddity: Oddity) -> list[str]:
        values = oddity.observed, oddity.expected
        if member.labels and oddity.form == "unseen":
            return ["a new value", member.labels[0]]
        factor, unit = scale_of(member, self.wording, max(map(abs, values)))
        # Enough digits to tell the two apart.
        digits = np.clip(
            np.ceil(np.log10(max(map(abs, values)) / (abs(np.subtract(*values)) or 1) + 1)) + 1,
            3,
            8,
        )
        texts = [
            figure(factor * x) if digits == 3 else f"{factor * x:,.{digits:.0f}g}" for x in values
        ]
        return [f"{text} {unit}".strip() for text in texts]

    def _followed(self, candidate: Candidate) -> list[str]:
        """An equation that was fitted to calm data may not tell what a cause does in a crisis."""
        graph, name, roots = self.incident.graph, candidate.oddity.name, self.incident.roots
        upstream = nx.ancestors(graph, name) if name in graph else set()
        likelier = [one.oddity.name for one in roots[: roots.index(candidate)]]
        causes = [self.label(one) for one in likelier if one in upstream]
        return [f"It lies downstream of {joined(causes)}, and may only follow."] if causes else []

    def _path(self, candidate: Candidate) -> str:
        alert, path = self.label(str(self.incident.alert)), candidate.path
        if candidate.oddity.name == self.incident.alert:
            alone = candidate is self.incident.roots[0]
            return "This is the alert itself." + " Nothing else explains what it did." * alone
        if not path:
            return f"The graph has no path from it to {alert}. Normal data may not have shown one."
        steps = []
        for source, target in pairwise(path):
            delay = self.incident.graph[source][target].get("delay")
            timing = (
                ""
                if delay is None
                else f" (after {self.wording.duration(delay)})"
                if delay
                else " (at once)"
            )
            steps.append(self.label(target) + timing)
        return f"Its path to the alert: {' → '.join([self.label(path[0]), *steps])}."
