"""Which edges make one finding: an ending, a branch, or a step that stops several others."""

from dataclasses import dataclass
from typing import Literal

from lagwise.result.cases.facts import CaseFacts, Effect
from lagwise.result.sentences import Edge, Wording

Kind = Literal["link", "ending", "branch", "stops"]


@dataclass(frozen=True)
class Group:
    """One finding. `steps` are those of a branch, or else the one source.

    `edges` are by their row of the table, the largest effect first. `effects` are theirs, if known.
    """

    kind: Kind
    steps: list[str]
    edges: dict[int, Edge]
    effects: dict[int, Effect]

    @property
    def is_small(self) -> bool:
        is_known = bool(self.effects) and self.kind != "ending"
        return is_known and all(effect.is_small for effect in self.effects.values())


def groups_of(facts: CaseFacts, wording: Wording) -> list[Group]:
    """Every edge is in exactly one. Those that change the most, in the most cases, come first."""
    edges = dict(enumerate(wording.edges.values()))
    effects = {
        row: effect
        for row, edge in edges.items()
        if (effect := facts.effect(edge)) and not wording.only_required(edge)
    }
    free = sorted(effects, key=lambda row: -effects[row].size)
    groups = []

    def take(kind: Kind, steps: list[str], rows: list[int]) -> None:
        if rows:
            own = {row: effects[row] for row in rows if row in effects}
            groups.append(Group(kind, steps, {row: edges[row] for row in rows}, own))
            free[:] = [row for row in free if row not in rows]

    def out_of(*steps: str) -> list[int]:
        return [row for row in free if edges[row]["source"] in steps]

    for step in facts.endings:
        take("ending", [step], [row for row in out_of(step) if edges[row]["strength"] < 0])
    for steps in _branches(facts):
        take("branch", steps, [row for row in out_of(*steps) if edges[row]["target"] in steps])
    for step in facts.steps:
        if len(stopped := [row for row in out_of(step) if effects[row].stops]) > 1:
            take("stops", [step], stopped)
    for row in [*free, *(row for row in edges if row not in effects)]:
        take("link", [edges[row]["source"]], [row])
    return sorted(groups, key=lambda group: -_weight(group, facts))


def _branches(facts: CaseFacts) -> list[list[str]]:
    """Sets of steps of which each stops every other, the largest set and commonest step first."""
    steps = sorted(facts.steps, key=facts.share, reverse=True)
    found: list[list[str]] = []
    for one, other in facts.effects:
        is_told = any(one in branch and other in branch for branch in found)
        if is_told or not facts.stop_each_other(one, other):
            continue
        branch = [one, other]
        for step in steps:
            if all(facts.stop_each_other(step, member) for member in branch):
                branch.append(step)
        found.append(sorted(branch, key=steps.index))
    return sorted(found, key=len, reverse=True)


def _weight(group: Group, facts: CaseFacts) -> float:
    """The root lets a large effect of a rare step, like rework, stand among the main flow."""
    size = max((effect.size for effect in group.effects.values()), default=0.0)
    return float(size * facts.share(group.steps[0]) ** 0.5)
