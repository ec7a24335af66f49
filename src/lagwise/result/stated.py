"""The background knowledge that a run had, in one form, however the user wrote it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lagwise.knowledge import ends_of

if TYPE_CHECKING:
    from lagwise.result.model import Result

Pair = tuple[str, str]


@dataclass(frozen=True)
class Stated:
    """The fields up to `targets` are keys of the knowledge, and `others` has its other keys.

    `planned` is an option of its own, which rules out every edge into those variables.
    `unreached` are the edges whose delay range lies beyond the delays that were searched.
    """

    required: list[Pair]
    forbidden: list[Pair]
    exogenous: list[str]
    tiers: list[list[str]]
    delays: list[tuple[Pair, Any]]
    signs: list[tuple[Pair, str]]
    targets: list[str]
    others: dict[str, Any]
    planned: list[str]
    unreached: list[Pair]

    def rules_out(self, pair: Pair) -> bool:
        source, target = pair
        tier = {name: rank for rank, names in enumerate(self.tiers) for name in names}
        runs_back = source in tier and target in tier and tier[source] > tier[target]
        is_banned = pair in (*self.forbidden, *self.unreached)
        return runs_back or is_banned or target in (*self.exogenous, *self.planned)

    @property
    def claimed(self) -> list[Pair]:
        """The edges that cannot be ruled out without a contradiction."""
        return [*self.required, *(pair for pair, _ in (*self.delays, *self.signs))]

    def is_target(self, name: str) -> bool:
        return not self.targets or name in self.targets


def stated_in(result: "Result") -> Stated:
    """A given graph may have edges of variables that the data lacks. Those are left out."""
    knowledge = dict(result.options.get("knowledge") or {})

    def take(key: str) -> list[Any]:
        return _listed(knowledge.pop(key, None))

    def ends(edge: Any) -> Pair:
        source, target, *_ = ends_of(edge, result.variables)
        return str(source), str(target)

    required = [ends(edge) for edge in take("required")]
    delays = [(ends(edge), span) for edge, span in knowledge.pop("delays", {}).items()]
    return Stated(
        required=[pair for pair in required if set(pair) <= set(result.variables)],
        forbidden=[ends(edge) for edge in take("forbidden")],
        exogenous=_names(take("exogenous")),
        tiers=[_names(tier) for tier in take("tiers")],
        delays=delays,
        signs=[(ends(edge), sign) for edge, sign in knowledge.pop("signs", {}).items()],
        targets=_names(take("targets")),
        others=knowledge,
        planned=_names(result.options.get("planned")),
        unreached=[pair for pair, _ in delays if _is_unreached(pair, result.warnings)],
    )


def _is_unreached(pair: Pair, warnings: list[str]) -> bool:
    """A result keeps a range as the user's text, and only the run knew the time axis to read it."""
    opening = f"No window reaches the delay range of {'->'.join(pair)},"
    return any(warning.startswith(opening) for warning in warnings)


def _names(given: Any) -> list[str]:
    return [str(name) for name in _listed(given)]


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return given if isinstance(given, list) else [given]
