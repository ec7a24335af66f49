"""How sentences speak of a variable: its readable name, its unit and its kind."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lagwise.result.tables import to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result


@dataclass(frozen=True)
class Term:
    """A variable as a sentence speaks of it.

    label    the readable name that the user gave, or else the variable's own
    gap      the median time between its readings
    counted  it is events without values
    once     an entity has at most one of its events
    on       a state's higher value or label; empty if it has several labels
    row      the first variable of the rows that it is recorded in, if it shares them
    """

    label: str
    kind: str
    unit: str
    gap: float | None
    logged: bool
    counted: bool
    once: bool
    on: str
    row: str | None

    @property
    def name(self) -> str:
        """A name like 431 would be read as an amount, so it gets quotes."""
        return self.label if any(map(str.isalpha, self.label)) else f'"{self.label}"'

    @property
    def quantity(self) -> str:
        return f"the rate of {self.name}" if self.kind == "counter" else self.name

    @property
    def happens(self) -> bool:
        """Whether an effect on it is a number of events or switches."""
        return self.kind in ("impulse", "state")

    @property
    def ordered(self) -> bool:
        return self.kind != "category" and bool(self.on)

    @property
    def raised(self) -> str:
        if self.kind == "state":
            return f"having {self.name} at {self.on}"
        if self.kind == "impulse":
            return f"an event of {self.name}" if self.counted else f"more {self.name}"
        return self.moved(True)

    def moved(self, up: bool) -> str:
        way = "higher" if up else "lower"
        return {
            "state": f"a {way} chance of {self.name} at {self.on}",
            "impulse": self.happenings(up),
            "counter": f"a {way} rate of {self.name}",
        }.get(self.kind, f"{way} {self.name}")

    def happenings(self, up: bool) -> str:
        if self.kind == "state":
            return f"more switches of {self.name} {'to' if up else 'away from'} {self.on}"
        return f"{'more' if up else 'fewer'} {self.name} events"


def terms_of(result: "Result") -> dict[str, Term]:
    """By variable. A unit that the user gave comes before the one that the file states."""
    labels, units = (result.options.get(name) or {} for name in ("labels", "units"))
    traits, terms = result._evidence.content.get("traits", {}), {}
    for row in to_records(result.sampling):
        name = row["variable"]
        known = traits.get(name, {})
        terms[name] = Term(
            label=labels.get(name, name),
            kind=row["kind"],
            unit=units.get(name, row["unit"]),
            gap=row["median_gap"],
            logged="log" in row["transform"],
            counted=known.get("counted", False),
            once=known.get("once", False),
            on=known.get("on", "a higher value"),
            row=known.get("row"),
        )
    return terms
