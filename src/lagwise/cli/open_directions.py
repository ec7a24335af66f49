"""The end of what `lagwise discover` prints: the directions that the user could settle."""

from lagwise.report.open_directions import Remedy, heading, open_directions
from lagwise.result import Result
from lagwise.result.links import links_in
from lagwise.result.sentences import Wording
from lagwise.result.statements import statements
from lagwise.result.words import fitted

_TITLE = (
    "Open directions. The data does not settle which way these links run. If you know, add the "
    "flags to your command and run it again."
)
_CAUSES = "An outside cause settles all its links at once. For several, join the names with commas."


def print_open_directions(result: Result) -> None:
    wording = Wording(result)
    found = open_directions(result, wording, links_in(result, statements(result, wording)))
    if not found.links:
        return
    print(f"\n{fitted(_TITLE)}")
    for link, remedies in found.links.items():
        print(fitted(f"- {heading(link, wording)}."))
        _print_remedies(remedies)
    if found.more:
        print(fitted(f"- And {found.more} more. The report lists them all."))
    if found.causes:
        print(fitted(_CAUSES))
        _print_remedies(found.causes)


def _print_remedies(remedies: list[Remedy]) -> None:
    """Flags have a line of their own and are never wrapped, so that they can be pasted."""
    for remedy in remedies:
        print(fitted(f"    If {remedy.condition}:"))
        print(f"      {remedy.flags}")
