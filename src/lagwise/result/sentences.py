"""An edge as a sentence, in the variables' own units. It says only what the edge supports."""

import math
import re
from typing import TYPE_CHECKING, Any

from lagwise.result.digits import delay_text, effect_texts, figure, rough_delay
from lagwise.result.grades import DOUBTFUL, OPEN_MARKS, least_sure
from lagwise.result.tables import to_records
from lagwise.result.terms import Term, terms_of

if TYPE_CHECKING:
    from lagwise.result.model import Result

Edge = dict[str, Any]

_SIGNED_TESTS = ("linear", "RobustParCorr", "ParCorr", "ParCorrWLS")
_PERIODS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}


class Wording:
    """The words for one result's edges, which come as rows with their delays as numbers."""

    def __init__(self, result: "Result") -> None:
        self.options, self.time_unit = result.options, result.time_unit
        self.terms = terms_of(result)
        self.edges = {(e["source"], e["target"], e["kind"]): e for e in to_records(result.edges)}
        products = self.options["chosen"].get("products", [])
        self.factors = {(source, target): factor for source, factor, target in products}
        flags = self.options["chosen"].get("flags", [])
        self._flags = {(row["source"], row["target"]): row for row in flags}
        self.formulas = {row.variable: row.formula for row in result.derived.itertuples()}

    def label(self, variable: str) -> str:
        """The readable name of a variable. Any other name, like a hidden driver's, stays."""
        return self.terms[variable].label if variable in self.terms else variable

    def unit(self, variable: str) -> str:
        """The unit of a variable's readings, or an empty text."""
        return self.terms[variable].unit if variable in self.terms else ""

    def ends(self, edge: Edge) -> tuple[Term, Term]:
        return self.terms[edge["source"]], self.terms[edge["target"]]

    def flag(self, edge: Edge) -> dict[str, Any]:
        """As far as it has them: `brief`, `spell`, `ahead`, `closes` and `reshapes`."""
        return self._flags.get((edge["source"], edge["target"]), {})

    def is_signed(self, edge: Edge) -> bool:
        """Whether the sign of the edge's strength means "raises" or "lowers"."""
        return self.options["test"] in _SIGNED_TESTS and self._can_have_sign(edge)

    def only_required(self, edge: Edge) -> bool:
        """An edge that fails its test is in the graph only because the user required it."""
        required = (self.options["knowledge"] or {}).get("required")
        return bool(required and edge["p_value"] > self.options["alpha"] * (1 + 1e-9))

    def has_effect(self, edge: Edge) -> bool:
        """Without a direction, `effect` is only the slope of a regression."""
        known = None not in (edge["effect"], edge["effect_low"], edge["effect_high"])
        return known and edge["mark"] == "-->" and self._can_have_sign(edge)

    def has_clear_effect(self, edge: Edge) -> bool:
        """Whether the effect's whole interval has the edge's sign."""
        ends = ("effect_low", "effect_high")
        return self.has_effect(edge) and all(edge[end] * edge["strength"] > 0 for end in ends)

    def parts(self, edge: Edge) -> list[Edge]:
        """The edges that make one finding with this one: its instant part, and its lagged one."""
        both = [self.edges.get((edge["source"], edge["target"], k)) for k in ("instant", "lagged")]
        parts = [part for part in both if part and part["mark"] == edge["mark"]]
        return parts if len(parts) == 2 and edge in parts else [edge]

    def grade(self, edge: Edge) -> str:
        """The grade of the edge's finding, or an empty text."""
        return least_sure(part["grade"] for part in self.parts(edge))

    def told(self, edge: Edge) -> list[Edge]:
        """The edge's finding, as the edges that get a sentence each.

        Two parts of a lasting effect add up to one edge, and so do their errors. After an impulse
        the parts peak at different times, and parts of opposite signs would hide each other.
        """
        parts = self.parts(edge)
        if len(parts) == 1:
            return parts
        first, later = parts
        lasting = self.terms[edge["source"]].kind != "impulse" and all(map(self.has_effect, parts))
        apart = sorted(parts, key=lambda part: -abs(part["strength"]))
        if not lasting or not self.has_clear_effect(first):
            return apart
        if self.has_clear_effect(later) and first["effect"] * later["effect"] < 0:
            return apart
        effect = first["effect"] + later["effect"]
        half = math.hypot(*map(_margin, parts))
        sizes = {"effect": effect, "effect_low": effect - half, "effect_high": effect + half}
        whole = first | sizes | {"later": later}
        return [whole] if self.has_clear_effect(whole) else apart

    def sentence(self, edge: Edge) -> str:
        """The finding that the edge belongs to. Its caveats are in `caveats.py`."""
        if edge["target"] in self.formulas:
            return self.formula(edge["target"])
        text = ". In addition, ".join(map(self._clause, self.told(edge)))
        # An instant link is only said to go with its target, which claims no direction.
        is_lagged = any(part["kind"] == "lagged" for part in self.parts(edge))
        if is_lagged and self.grade(edge) in DOUBTFUL and edge["strength"]:
            text = f"if {self.ends(edge)[0].name} is the cause, {text}"
        return f"{text[0].upper()}{text[1:]}."

    def formula(self, variable: str) -> str:
        text = self.formulas[variable]
        inputs = [source for source, target, _ in self.edges if target == variable]
        if inputs:
            names = "|".join(map(re.escape, sorted(inputs, key=len, reverse=True)))
            text = re.sub(rf"(?<!\S)({names})(?!\S)", lambda name: self.label(name[0]), text)
        return f"{self.terms[variable].name} is computed from other columns: it is {text}."

    def cause(self, edge: Edge) -> str:
        """What an effect is the effect of."""
        (source, target), spell = self.ends(edge), self.flag(edge).get("spell")
        lasting = f" for {self.duration(spell)}" if spell else ""
        if source.kind == "impulse" and (source.counted or target.happens):
            return f"each {source.name} event"
        if source.kind == "impulse":
            return f"each {source.unit or 'unit'} of {source.name}"
        if source.kind == "state":
            return f"a switch of {source.name} to {source.on}{lasting}"
        unit = source.unit or "unit"
        if source.kind == "counter":
            unit += f" per {self.period(1)[1]}"
        rise = "rise" if self.flag(edge).get("brief") else "lasting rise"
        return f"a {rise} of 1 {unit} in {source.quantity}{lasting}"

    def measure(self, edge: Edge) -> tuple[float, str]:
        """A factor that makes the edge's effect readable, and what it is then counted in.

        Sentences, tables and charts all take it from here, and a finding's parts share it.
        """
        source, target = self.ends(edge)
        counted = "events" if target.kind == "impulse" else "switches"
        if _is_on_chance(source, target):
            return 100, "percentage points"
        if source.kind == "impulse" and target.happens:
            return 1, counted
        if source.kind == target.kind == "counter":
            return 1, self.rate_unit(target)
        if target.happens or target.kind == "counter":
            factor, period = self.period(max(abs(p["effect"] or 0) for p in self.parts(edge)))
            return factor, f"{counted if target.happens else target.unit} per {period}".lstrip()
        return 1, target.unit

    def period(self, rate: float) -> tuple[float, str]:
        """The shortest span of time in which this rate comes to one or more, and its name."""
        if self.time_unit != "seconds":
            return 1, "time unit"
        name = next((name for name, size in _PERIODS.items() if abs(rate) * size >= 1), "day")
        return _PERIODS[name], name

    def rate_unit(self, term: Term) -> str:
        """The unit of `term.quantity`, which for a counter is its rate."""
        if term.kind != "counter":
            return term.unit
        return f"{term.unit} per {self.period(1)[1]}".lstrip()

    def duration(self, delay: float) -> str:
        """A span of time, to two digits."""
        return self._with_unit(rough_delay(delay, self.time_unit))

    def _can_have_sign(self, edge: Edge) -> bool:
        ordered = all(term.ordered for term in self.ends(edge))
        alone = (edge["source"], edge["target"]) not in self.factors
        return ordered and alone and bool(edge["strength"]) and not self.only_required(edge)

    def _clause(self, edge: Edge) -> str:
        source, target = self.ends(edge)
        if self.only_required(edge):
            return (
                f"the edge from {source.name} to {target.name} was required, and no test "
                "confirms it"
            )
        if not edge["strength"]:
            return (
                f"the data shows a link between {source.name} and {target.name}, but cannot "
                f"settle whether {source.name} raises or lowers {target.name}"
            )
        if not self.has_clear_effect(edge):
            return self._association(edge, source, target)
        if target.happens:
            return self._effect_on_events(edge, source, target)
        return self._effect_on_level(edge, source, target)

    def _association(self, edge: Edge, source: Term, target: Term) -> str:
        cause, effect = f"a change in {source.name}", f"a change in {target.name}"
        if self.is_signed(edge):
            cause, effect = source.raised, target.moved(edge["strength"] > 0)
        if edge["kind"] == "instant":
            return f"{cause} goes with {effect} at the same time"
        if edge["mark"] in OPEN_MARKS:
            lead = f"If {source.name} moves first, it leads by about {self._delay(edge)}"
            return f"{cause} goes with {effect}. {lead}"
        return f"{cause} is followed by {effect}, about {self._delay(edge)} later"

    def _size(self, edge: Edge) -> tuple[str, str, str]:
        """The effect without its sign, its interval, and its unit."""
        factor, unit = self.measure(edge)
        return *effect_texts(edge, math.copysign(factor, edge["effect"])), unit

    def _effect_on_events(self, edge: Edge, source: Term, target: Term) -> str:
        size, interval, unit = self._size(edge)
        cause, up, instant = self.cause(edge), edge["effect"] > 0, _is_instant(edge)
        if _is_on_chance(source, target):
            amount = f"{size} {unit} ({interval})"
            chance = f"chance of {target.name}" + ("" if target.once else f" at {target.on}")
            if instant:
                chance += " at the same time"
                return f"{cause} goes with a {'higher' if up else 'lower'} {chance}, by {amount}"
            change = f"{'raises' if up else 'lowers'} the {chance} by {amount}"
            return f"{cause} {change}, usually after {self._delay(edge)}"
        count = f"{size} ({interval}) {target.happenings(up)}"
        if source.kind != "impulse":
            count += f" per {unit.partition(' per ')[2]}"
        if instant:
            return f"{cause} goes with {count}{self._timing(edge)}"
        if source.kind != "impulse":
            return f"{cause} is followed by {count}, after about {self._delay(edge)}"
        text = f"{cause} is followed by {count} within {self._delay(edge, 'delay_high')}"
        early = edge["delay"] < edge["delay_high"] / 5
        return f"{text}, half of them within {self._delay(edge)}" if early else text

    def _effect_on_level(self, edge: Edge, source: Term, target: Term) -> str:
        size, interval, unit = self._size(edge)
        cause, up = self.cause(edge), edge["effect"] > 0
        amount = f"{size} {unit}".rstrip() + f" ({interval})"
        if _is_instant(edge):
            change = f"a {'rise' if up else 'fall'} of {amount} in {target.quantity}"
            return f"{cause} goes with {change}{self._timing(edge)}"
        peak = " at the peak" if source.kind == "impulse" else ""
        change = f"{'raises' if up else 'lowers'} {target.quantity} by {amount}{peak}"
        return f"{cause} {change}, starting after {self._delay(edge)}"

    def _timing(self, edge: Edge) -> str:
        """The end of a sentence on an effect that begins at once."""
        if (later := edge.get("later")) and self.has_clear_effect(later):
            share = figure(100 * later["effect"] / edge["effect"], 2)
            return (
                f". About {share}% of that comes {self._delay(later)} later, and the rest at once"
            )
        if later:
            return f" at the same time, some of which may come {self._delay(later)} later"
        if (edge.get("mean_delay") or 0) > (self.terms[edge["target"]].gap or math.inf) / 2:
            centre = self.duration(edge["mean_delay"])
            return f", which begins at once and takes {centre} on average"
        return " at the same time"

    def _delay(self, edge: Edge, key: str = "delay") -> str:
        return self._with_unit(delay_text(edge, self.time_unit, key))

    def _with_unit(self, text: str) -> str:
        return f"{text} time unit{'s' * (text != '1')}" if self.time_unit == "number" else text


def _margin(edge: Edge) -> float:
    """Half the width of the effect's interval, before a stated sign cut one end at 0."""
    is_cut = edge["effect_high"] == 0
    return float(abs(edge["effect_low" if is_cut else "effect_high"] - edge["effect"]))


def _is_on_chance(source: Term, target: Term) -> bool:
    """Whether an effect is on the chance that a step comes, or that a state is on."""
    if target.kind == "state":
        return source.kind in ("level", "counter")
    return source.kind == "impulse" and target.once


def _is_instant(edge: Edge) -> bool:
    return bool(edge["kind"] == "instant")
