"""What a result knows of its cases, and which of its changes are large and sure enough to tell."""

from dataclasses import dataclass
from typing import Any

from lagwise.result.stated import Pair

# A change in a chance below this is not told, and an edge that moves less than `_SMALL` trails.
_LEAST_GAIN, _SMALL = 0.005, 0.05
# A wait must change by this share of itself, and by this share of the longest wait in the process.
LEAST_SHIFT, _LEAST_OF_LONGEST = 0.1, 0.001
# A step that leaves at most this share of another's chance stops it.
_LEFT_BY_A_STOP = 0.2
# Nothing follows at least this share of an ending's events.
ENDS = 0.9


@dataclass(frozen=True)
class Step:
    """The `share` of the cases that have it, and the share of its events that a case `ends` on."""

    share: float
    ends: float


@dataclass(frozen=True)
class Effect:
    """What becomes of an edge's target. Each pair is (with the source, without it).

    A wait is a median, and None if the target hardly comes. Margins are 95% half-widths of the
    changes. A trait has the two `values` that stand for with and without.
    """

    chances: tuple[float, float]
    chance_margin: float
    waits: tuple[float | None, float | None]
    wait_margin: float
    values: tuple[Any, ...]
    least_shift: float

    @property
    def gain(self) -> float:
        """The change in the chance, or 0 if it may be none."""
        gain = self.chances[0] - self.chances[1]
        return gain if abs(gain) > max(self.chance_margin, _LEAST_GAIN) else 0.0

    @property
    def shift(self) -> float:
        """How much later the target comes, or 0 if that is trivial or may be none.

        Where one side has few of the other's cases, the two waits are of different cases.
        """
        wait, usual = self.waits
        if wait is None or usual is None or self._is_lopsided:
            return 0.0
        least = max(self.wait_margin, self.least_shift, LEAST_SHIFT * max(wait, usual))
        return wait - usual if abs(wait - usual) > least else 0.0

    @property
    def stops(self) -> bool:
        return self.gain < 0 and self._is_lopsided and not self.values

    @property
    def size(self) -> float:
        """From 0 to 1: the change in the chance, or that in the wait for the cases that wait."""
        longer = max(wait or 0 for wait in self.waits)
        moved = abs(self.shift) / longer * min(self.chances) if self.shift else 0.0
        return max(abs(self.gain), moved)

    @property
    def moves(self) -> bool:
        """Whether the wait is the news. A step that is held back comes sooner only because its
        late comings are lost, and one that is made far likelier is told by its chance.
        """
        if self.gain < 0:
            return self.shift > 0
        return self.size > self.gain

    @property
    def is_small(self) -> bool:
        return self.size < _SMALL

    @property
    def is_rough(self) -> bool:
        """Whether the change in the chance could be off by more than a small effect."""
        return self.chance_margin >= _SMALL

    @property
    def _is_lopsided(self) -> bool:
        return min(self.chances) <= _LEFT_BY_A_STOP * max(self.chances)


@dataclass(frozen=True)
class CaseFacts:
    """Of `count` cases. A variable that is not among the `steps` is a trait, or was left out."""

    count: int
    steps: dict[str, Step]
    effects: dict[Pair, Effect]

    def effect(self, edge: dict[str, Any]) -> Effect | None:
        """An edge without an arrow has none: it was only fitted one way, for want of better."""
        return self.effects.get((edge["source"], edge["target"])) if edge["mark"] == "-->" else None

    def share(self, name: str) -> float:
        """Every case has a trait."""
        return self.steps[name].share if name in self.steps else 1.0

    @property
    def endings(self) -> list[str]:
        """The commonest first. A step may also be last because what it brings comes at once."""
        leading_on = {pair[0] for pair, effect in self.effects.items() if effect.gain > 1 - ENDS}
        last = [name for name, step in self.steps.items() if step.ends >= ENDS]
        return sorted((name for name in last if name not in leading_on), key=self.share)[::-1]

    def stop_each_other(self, one: str, other: str) -> bool:
        ways = self.effects.get((one, other)), self.effects.get((other, one))
        return all(way and way.stops for way in ways)


def case_facts(options: dict[str, Any]) -> CaseFacts | None:
    """From a result's options. Other data has none, and nor has a result of an older version."""
    if not (stored := options["chosen"].get("cases")):
        return None
    longest = max((edge["waits"][0] or 0 for edge in stored["edges"]), default=0)
    effects = {
        (edge["source"], edge["target"]): Effect(
            chances=tuple(edge["chances"]),
            chance_margin=float(edge["chance_margin"]),
            waits=tuple(edge["waits"]),
            wait_margin=float(edge["wait_margin"]),
            values=tuple(edge.get("values", ())),
            least_shift=_LEAST_OF_LONGEST * longest,
        )
        for edge in stored["edges"]
    }
    steps = {name: Step(step["share"], step["ends"]) for name, step in stored["steps"].items()}
    return CaseFacts(stored["count"], steps, effects)
