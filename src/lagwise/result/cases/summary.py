"""What stands around the findings on cases: the headline, the endings, and the table's cells."""

from lagwise.result.cases.facts import CaseFacts
from lagwise.result.cases.groups import groups_of
from lagwise.result.cases.phrases import chance_texts, counted, percent, step_name, value_text
from lagwise.result.caveats import listed
from lagwise.result.sentences import Edge, Wording

PREFACE = (
    "Those that change the most, in the most cases, come first. Each compares the same cases with "
    "and without a step or trait, within the fitted model and along all paths. For a step that "
    "comes once, they are the cases that have not had it yet. A step that may repeat counts by "
    "one of its events, with no further one. It is no experiment: something about a case that "
    "was not recorded could lie behind it."
)
# A step that is the last at least this often is named beside the endings.
_OFTEN = 0.25
COLUMNS = {
    "chance": "that the target comes after the source, against the same cases without it",
    "change": "the difference in percentage points, with its 95% margin",
    "wait": "the median time until the target comes, against that without the source if it differs",
}


def headline(facts: CaseFacts, wording: Wording) -> str:
    count = len(groups_of(facts, wording))
    found = counted(count, "finding") if count else "No finding"
    return f"{found} on the {counted(len(facts.steps), 'step')} of {counted(facts.count, 'case')}"


def endings(facts: CaseFacts, wording: Wording) -> str:
    """It also names an ending that has no edge, as there was nothing left for it to stop."""
    ways = [
        f"{step_name(step, wording)} ({percent(facts.share(step))}{'' if place else ' of cases'})"
        for place, step in enumerate(facts.endings)
    ]
    often = [
        f"{step_name(name, wording)} ({percent(step.ends)} of the time)"
        for name, step in facts.steps.items()
        if step.ends >= _OFTEN and name not in facts.endings
    ]
    some = "Some cases" if often else "Cases"
    texts = [f"{some} end with {listed(ways, 'or')}."] if ways else []
    texts += [f"Often nothing follows {listed(often)}."] if often else []
    return " ".join(texts)


def cells(edge: Edge, facts: CaseFacts, wording: Wording) -> dict[str, str]:
    """The `COLUMNS` of an edge in the table of all edges."""
    if not (effect := facts.effect(edge)):
        return dict.fromkeys(COLUMNS, "")
    chances = list(chance_texts(effect))
    for place, value in enumerate(effect.values):
        chances[place] += f" ({value_text(value, edge['source'], wording)})"
    waits = effect.waits if effect.shift else effect.waits[:1]
    wait = " vs ".join(wording.duration(wait) for wait in waits if wait)
    gain, margin = 100 * (effect.chances[0] - effect.chances[1]), 100 * effect.chance_margin
    places = 0 if margin >= 1 else 1
    return {
        "chance": " vs ".join(chances),
        "change": f"{gain:+z.{places}f} ± {margin:.{places}f}",
        "wait": "instant" if edge["kind"] == "instant" else wait,
    }
