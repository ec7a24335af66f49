"""A finding on cases as a sentence: the change in a step's chance, and in the wait for it."""

from lagwise.result.cases.facts import CaseFacts, Effect
from lagwise.result.cases.groups import Group
from lagwise.result.cases.phrases import chance_texts, percent, step_name, value_text
from lagwise.result.caveats import listed
from lagwise.result.sentences import Edge, Wording

# A finding gives the chances of so many of the steps that it stops, and only names the others.
_MOST_CHANCES = 3
# A smaller share rounds to 0%.
_NONE = 0.005


class CaseWording:
    def __init__(self, facts: CaseFacts, wording: Wording) -> None:
        self.facts, self.wording = facts, wording

    def sentence(self, group: Group) -> str:
        if group.kind == "ending":
            return self._ending(group)
        if group.kind == "branch":
            return self._branch(group)
        if group.kind == "stops":
            return self._stops(group)
        ((row, edge),) = group.edges.items()
        if row not in group.effects:
            return self._unsized(edge)
        effect = group.effects[row]
        if not (effect.gain or effect.shift):
            return self._faint(edge, effect)
        if effect.values:
            return self._of_trait(edge, effect)
        if effect.moves:
            return self._moves(edge, effect)
        return self._brings(edge, effect) if effect.gain > 0 else self._holds_back(edge, effect)

    def _name(self, name: str) -> str:
        return step_name(name, self.wording)

    def _ends(self, edge: Edge) -> tuple[str, str]:
        return self._name(edge["source"]), self._name(edge["target"])

    def _ending(self, group: Group) -> str:
        step = self.facts.steps[group.steps[0]]
        mostly = "" if step.ends > 1 - _NONE else f", {step.ends:.0%} of the time"
        text = (
            f"After {self._name(group.steps[0])}, nothing follows{mostly}. It comes in "
            f"{percent(step.share)} of cases."
        )
        falls = [row for row, effect in group.effects.items() if effect.gain < 0][:_MOST_CHANCES]
        others = [self._ends(edge)[1] for row, edge in group.edges.items() if row not in falls]
        if falls:
            text += f" {self._falls(group, falls)}"
        if others:
            text += f" It {'also ' if falls else ''}holds back {listed(others)}."
        return text

    def _branch(self, group: Group) -> str:
        first, *others = group.steps
        ways = [f"{self._name(first)} ({percent(self.facts.share(first))} of cases)"]
        ways += [f"{self._name(step)} ({percent(self.facts.share(step))})" for step in others]
        rest = "the other" if len(others) == 1 else "the others"
        return (
            f"Cases branch into {listed(ways, 'or')}: each "
            f"{'stops' if _are_gone(group) else 'all but stops'} {rest}."
        )

    def _stops(self, group: Group) -> str:
        targets = listed([self._ends(edge)[1] for edge in group.edges.values()])
        gone = "no longer come" if _are_gone(group) else "hardly come any more"
        falls = self._falls(group, list(group.edges)[:_MOST_CHANCES])
        return f"After {self._name(group.steps[0])}, these {gone}: {targets}. {falls}"

    def _falls(self, group: Group, rows: list[int]) -> str:
        parts: list[str] = []
        for row in rows:
            chance, usual = chance_texts(group.effects[row])
            verb = "" if parts else " falls"
            parts.append(f"of {self._ends(group.edges[row])[1]}{verb} from {usual} to {chance}")
        return f"The chance {listed(parts)}."

    def _brings(self, edge: Edge, effect: Effect) -> str:
        (source, target), (chance, usual) = self._ends(edge), chance_texts(effect)
        opening = "With" if edge["kind"] == "instant" else "After"
        text = f"{opening} {source}, {target} comes in {chance} of cases ({usual} without it)"
        if not self.wording.ends(edge)[0].once:
            text = (
                f"{opening} one {source}, {target} comes {chance} of the time ({usual} without it)"
            )
        if effect.shift:
            wait, usual_wait = self._waits(effect)
            way = "later" if effect.shift > 0 else "sooner"
            text += f", and {way}: usually after {wait} in place of {usual_wait}"
        elif edge["kind"] == "instant":
            text += ", usually at the same time"
        elif effect.waits[0]:
            text += f", usually after {self._waits(effect)[0]}"
        return f"{text}.{_margin(effect)}"

    def _holds_back(self, edge: Edge, effect: Effect) -> str:
        (source, target), (chance, usual) = self._ends(edge), chance_texts(effect)
        fall = f"from {usual} to {chance}"
        if effect.stops:
            verb = "stops" if effect.chances[0] < _NONE else "all but stops"
            return f"{source} {verb} {target}: its chance falls {fall}.{_margin(effect)}"
        return f"{source} lowers the chance of {target} {fall}.{_margin(effect)}"

    def _moves(self, edge: Edge, effect: Effect) -> str:
        (source, target), (chance, usual) = self._ends(edge), chance_texts(effect)
        wait, usual_wait = self._waits(effect)
        move = f"puts {target} off" if effect.shift > 0 else f"brings {target} forward"
        size = self.wording.duration(abs(effect.shift))
        text = f"{source} {move} by about {size} (from {usual_wait} to {wait})"
        if effect.gain:
            verb = "raises" if effect.gain > 0 else "lowers"
            text += f", and {verb} its chance from {usual} to {chance}"
        return f"{text}.{_margin(effect)}"

    def _of_trait(self, edge: Edge, effect: Effect) -> str:
        trait, target = self._ends(edge)
        one, other = (value_text(value, edge["source"], self.wording) for value in effect.values)
        if not isinstance(effect.values[0], str) and set(effect.values) != {0, 1}:
            one, other = f"around {one}", f"around {other}"
        (chance, usual), (wait, usual_wait) = chance_texts(effect), self._waits(effect)
        timing = f"usually comes {wait} into a case"
        if not effect.gain:
            return f"Where {trait} is {one}, {target} {timing}, against {usual_wait} for {other}."
        text = (
            f"Where {trait} is {one}, {target} comes in {chance} of cases, against {usual} where "
            f"it is {other}."
        )
        if effect.shift:
            text += f" It {timing}, against {usual_wait}."
        return text + _margin(effect)

    def _faint(self, edge: Edge, effect: Effect) -> str:
        source, target = self._ends(edge)
        if effect.is_rough:
            return f"{source} acts on {target}, but the data does not tell how much that changes."
        return f"{source} acts on {target}, but in the end that changes its chance by little."

    def _unsized(self, edge: Edge) -> str:
        if self.wording.only_required(edge) or not edge["strength"]:
            return self.wording.sentence(edge)
        source, target = self._ends(edge)
        if edge["source"] not in self.facts.steps:
            return f"{target} depends on {source}."
        if edge["strength"] < 0:
            return f"{source} and {target} tend not to come together."
        when = ", at the same time" if edge["kind"] == "instant" else ""
        return f"{source} and {target} tend to come together{when}."

    def _waits(self, effect: Effect) -> list[str]:
        return [self.wording.duration(wait) if wait else "" for wait in effect.waits]


def _are_gone(group: Group) -> bool:
    return all(effect.chances[0] < _NONE for effect in group.effects.values())


def _margin(effect: Effect) -> str:
    """It is told where it is more than a tenth of the change."""
    if not (effect.gain and effect.is_rough) or effect.chance_margin < abs(effect.gain) / 10:
        return ""
    return f" The change in the chance may be off by {100 * effect.chance_margin:.0f} points."
