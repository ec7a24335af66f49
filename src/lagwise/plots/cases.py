"""What the graph of a log of cases shows: the flow, with endings and branches told in the boxes."""

from dataclasses import dataclass
from typing import Any

from lagwise.result.cases.facts import CaseFacts, Effect
from lagwise.result.cases.groups import Group, groups_of
from lagwise.result.cases.phrases import chance_texts, counted, percent, value_text
from lagwise.result.sentences import Edge, Wording


@dataclass(frozen=True)
class Box:
    """`detail` goes under the name. `row` is an edge of the finding that the box stands for."""

    detail: str = ""
    is_ending: bool = False
    row: int | None = None


@dataclass(frozen=True)
class Flow:
    """By row, the `arrows` to draw: a `label`, a `sign`, a `weight` from 0 to 1 and a `rank`.

    The layout follows the lowest ranks, so that only what holds a step back may run backwards.
    """

    boxes: dict[str, Box]
    arrows: dict[int, dict[str, Any]]
    note: str


def flow_of(facts: CaseFacts, wording: Wording) -> Flow:
    groups = groups_of(facts, wording)
    arrows, omitted = {}, 0
    for group in (group for group in groups if group.kind == "link"):
        ((row, edge),) = group.edges.items()
        if not (effect := group.effects.get(row)):
            weight = abs(edge["strength"]) * min(map(facts.share, (edge["source"], edge["target"])))
            arrows[row] = {"weight": weight, "rank": (edge["strength"] < 0) - weight}
        elif group.is_small and not _is_the_way_in(edge, effect, facts):
            omitted += 1
        else:
            arrows[row] = _arrow(edge, effect, facts, wording)
    boxes = {name: _box(name, facts, groups, wording) for name in wording.terms}
    note = f"Not drawn: {counted(omitted, 'small effect')}." if omitted else ""
    return Flow(boxes, arrows, note)


def _box(name: str, facts: CaseFacts, groups: list[Group], wording: Wording) -> Box:
    if name not in facts.steps:
        return Box("trait")
    is_ending = name in facts.endings
    own = [group for group in groups if group.kind != "link" and name in group.steps]
    rivals = {step for group in own if group.kind == "branch" for step in group.steps} - {name}
    stopped = sum(len(group.edges) for group in own if group.kind == "stops")
    details = [percent(facts.share(name))]
    if len(rivals) == 1:
        details.append(f"excludes {wording.label(*rivals)}")
    elif rivals:
        details.append(f"excludes {len(rivals)} steps")
    if stopped:
        details.append(f"stops {stopped} steps")
    return Box(", ".join(details), is_ending, next(iter(own[0].edges)) if own else None)


def _is_the_way_in(edge: Edge, effect: Effect, facts: CaseFacts) -> bool:
    """A rare step keeps the arrow that brings it most, or it would seem to come from nowhere."""
    brought = [
        facts.share(source) * own.gain
        for (source, target), own in facts.effects.items()
        if target == edge["target"] and source in facts.steps
    ]
    return effect.gain > 0 and facts.share(edge["source"]) * effect.gain >= max(brought, default=0)


def _arrow(edge: Edge, effect: Effect, facts: CaseFacts, wording: Wording) -> dict[str, Any]:
    chance, usual = chance_texts(effect)
    sign = -effect.shift if effect.moves else effect.gain
    if effect.stops:
        label = "stops"
    elif not effect.gain or (effect.moves and effect.shift > 0 and not effect.values):
        label = f"{wording.duration(abs(effect.shift))} {'later' if sign < 0 else 'sooner'}"
    elif effect.values:
        one, other = (value_text(value, edge["source"], wording) for value in effect.values)
        label, sign = f"{chance} ({one}) vs {usual} ({other})", effect.gain
    elif effect.gain < 0:
        label = f"{chance} vs {usual}"
    elif edge["kind"] == "instant":
        label = f"{chance}, at once"
    else:
        label = f"{chance}, {wording.duration(effect.waits[0])}" if effect.waits[0] else chance
    weight = facts.share(edge["source"]) * _direct(edge, effect, facts)
    order = 2 if effect.stops else 1 if sign < 0 else 0
    is_label = any(isinstance(value, str) for value in effect.values)
    return {
        "label": label,
        "sign": 0 if is_label else sign,
        "weight": weight,
        "rank": order - facts.share(edge["source"]) * abs(effect.gain),
    }


def _direct(edge: Edge, effect: Effect, facts: CaseFacts) -> float:
    """Roughly the part of an effect that passes through no earlier step. A shortcut is thin."""
    if effect.gain <= 0 or effect.values:
        return effect.size
    detours = [0.0]
    for step in facts.steps:
        first = facts.effects.get((edge["source"], step))
        second = facts.effects.get((step, edge["target"]))
        if first and second and min(first.gain, second.gain) > 0:
            is_earlier = (first.waits[0] or 0) < (effect.waits[0] or 0)
            detours.append(first.chances[0] * second.chances[0] if is_earlier else 0.0)
    return min(max(effect.chances[0] - max(detours), 0.0), effect.size)
