"""A scan's incidents, and the reasons to fit again, as a timeline with sentences and charts."""

from dataclasses import replace

import networkx as nx
import numpy as np

from lagwise.answers.incidents.moments import local_time_text, local_times, whose
from lagwise.answers.incidents.oddity import Oddity, Window
from lagwise.answers.incidents.roots import Incident
from lagwise.answers.incidents.scan import Scan
from lagwise.report.answers import Answer, Part
from lagwise.report.courses import time_labels
from lagwise.report.explained import joined
from lagwise.report.incident import Teller
from lagwise.report.oddity_chart import oddity_chart
from lagwise.report.timeline import Spell, timeline
from lagwise.result.sentences import Wording

_MOST_EXPLAINED, _MOST_ROOTS = 50, 3
_KEY = (
    "A bar leads to its explanation: orange for an incident, grey for a stale model. In a chart, "
    "yellow marks that time. What was expected is what a variable's causes, as they were, would "
    "normally have made it."
)


def of_scan(scan: Scan, wording: Wording) -> Answer:
    world, incidents = scan.world, scan.incidents
    span = max(scan.window[0], world.begin.min()), world.end.max()
    first, last = (local_time_text(world, time) for time in span)
    summary = [f"The scan covers {first} to {last}."]
    if not (incidents or scan.reasons):
        calm = "Every variable does what its causes and its own past let one expect."
        return Answer("All is well", [*summary, calm], [], "")
    surest = sorted(incidents, key=lambda one: one.p_value)[:_MOST_EXPLAINED]
    numbers = {incident: number for number, incident in enumerate(surest, 1)}
    parts = [_explained(one, f"{numbers[one]}. {_title(one)}", scan, wording) for one in surest]
    spells = [
        Spell(
            whose(world, one.roots[0].oddity),
            *_shares(one.window, span),
            _title(one),
            numbers.get(one),
        )
        for one in incidents
    ]
    for misfit, sentence in scan.misfits.items():
        parts.append(_stale(scan, misfit.oddity, sentence, wording))
        shares = _shares((misfit.oddity.onset, np.inf), span)
        name = whose(world, misfit.oddity)
        spells.append(Spell(name, *shares, parts[-1].name, len(parts), is_stale=True))
    parts += [Part("The model does not know this", sentence) for sentence in scan.surprises]
    if len(incidents) > len(surest):
        summary.append(f"The {len(surest)} surest are explained here, and the table lists all.")
    elif len(incidents) > 1:
        summary.append("The surest incident comes first.")
    labels = time_labels(*local_times(world, np.array(span)))[::2]
    drawn = timeline(spells, labels) if spells else None
    return Answer(_headline(scan), summary, parts, _KEY * bool(spells), drawn)


def _headline(scan: Scan) -> str:
    count = len(scan.incidents)
    if not count:
        return "No incident, but the model needs a new fit"
    found = f"{count:,} incident{'s' * (count > 1)}"
    return f"{found}, and the model needs a new fit" if scan.reasons else found


def _title(incident: Incident) -> str:
    return f"{whose(incident.world, incident.roots[0].oddity)}, {_when(incident)}"


def _when(incident: Incident) -> str:
    begin, end = incident.window
    since = local_time_text(incident.world, begin)
    if np.isinf(end):
        return f"since {since}"
    return f"at {since}" if begin == end else f"{since} to {local_time_text(incident.world, end)}"


def _explained(incident: Incident, title: str, scan: Scan, wording: Wording) -> Part:
    teller, roots = Teller(incident, wording), incident.roots
    first, *others = (teller.part(root, rank=None) for root in roots[:_MOST_ROOTS])
    notes = first.notes + [" ".join(["Also:", one.sentence, *one.notes[:-1]]) for one in others]
    if rest := [root.oddity.name for root in roots[_MOST_ROOTS:]]:
        notes.append(f"Out of the ordinary too: {joined(rest)}.")
    name = roots[0].oddity.name
    upstream = nx.ancestors(incident.graph, name) if name in incident.graph else set()
    if stale := [one.oddity.name for one in scan.misfits if one.oddity.name in upstream]:
        notes.append(f"The model is stale for {joined(stale)}, upstream of it. It may only follow.")
    if np.isinf(incident.window[1]):
        notes.append("It still goes on as the data ends. If this is the new normal, fit again.")
    charts = [chart for part in (first, *others) for chart in part.charts]
    return replace(first, name=title, notes=notes, charts=charts)


def _stale(scan: Scan, oddity: Oddity, sentence: str, wording: Wording) -> Part:
    charts = oddity_chart(scan.world, oddity, (oddity.onset, np.inf), wording)
    return Part(f"Stale: {whose(scan.world, oddity)}", sentence, charts=charts)


def _shares(window: Window, span: Window) -> tuple[float, float]:
    """Of the whole `span`, at both ends of the `window`."""
    begin, end = (np.clip(window, *span) - span[0]) / (span[1] - span[0] or 1.0)
    return float(begin), float(end)
