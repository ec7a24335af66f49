"""An edge as a sentence, in the variables' own units. It says only what the edge supports."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lagwise.result.digits import delay_text, effect_texts, figure, rough_delay
from lagwise.result.tables import in_numbers, to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result

Edge = dict[str, Any]

MARKS = {
    "o-o": "the two are linked, but the data does not tell which drives which",
    "x-x": "the two are linked, but the evidence on the direction conflicts",
    "o->": "the first drives the second, or a hidden cause drives both; the reverse is ruled out",
    "<->": "neither drives the other: a hidden common cause links them",
    "x->": "the second does not drive the first; the evidence on the first conflicts",
    "o-x": "the two are linked; one end is undecided, and the evidence on the other conflicts",
    "x-o": "the two are linked; one end is undecided, and the evidence on the other conflicts",
}

_SIGNED_TESTS = ("linear", "RobustParCorr", "ParCorr", "ParCorrWLS")
_PERIODS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}


@dataclass(frozen=True)
class Term:
    """A variable as a sentence speaks of it.

    `on` is a state's higher value or label, and empty if it has several labels.
    """

    name: str
    kind: str
    unit: str
    logged: bool
    counted: bool
    on: str
    once: bool

    @property
    def quantity(self) -> str:
        return f"the rate of {self.name}" if self.kind == "counter" else self.name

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
            "impulse": f"{'more' if up else 'fewer'} {self.name} events",
            "counter": f"a {way} rate of {self.name}",
        }.get(self.kind, f"{way} {self.name}")


class Wording:
    """The words for one result's edges, which come as rows with their delays as numbers."""

    def __init__(self, result: "Result") -> None:
        self.options, self.time_unit = result.options, result.time_unit
        traits = result._evidence.content.get("traits", {})
        products = self.options["chosen"].get("products", [])
        self.factors = {(source, target): factor for source, factor, target in products}
        self.formulas = dict(
            zip(result.derived["variable"], result.derived["formula"], strict=True)
        )
        self.curved = set(zip(result.curves["source"], result.curves["target"], strict=True))
        gaps = in_numbers(result.sampling)["median_gap"]
        self.gaps = dict(zip(result.sampling["variable"], gaps, strict=True))
        self.edges = {(e["source"], e["target"], e["kind"]): e for e in to_records(result.edges)}
        self.terms = {}
        for row in result.sampling.itertuples():
            own = traits.get(row.variable, {})
            # A name like 431 would be read as an amount.
            name = row.variable if any(map(str.isalpha, row.variable)) else f'"{row.variable}"'
            self.terms[row.variable] = Term(
                name=name,
                kind=row.kind,
                unit=row.unit,
                logged="log" in row.transform,
                counted=own.get("counted", False),
                on=own.get("on", "a higher value"),
                once=own.get("once", False),
            )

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

    def parts(self, edge: Edge) -> list[Edge]:
        """The edges that make one finding with this one: its instant part, and its lagged one."""
        both = [self.edges.get((edge["source"], edge["target"], k)) for k in ("instant", "lagged")]
        parts = [part for part in both if part and part["mark"] == edge["mark"]]
        return parts if len(parts) == 2 and edge in parts else [edge]

    def whole(self, edge: Edge) -> Edge:
        """The finding as one edge, which begins at once. The errors of the two parts add up.

        After an impulse the parts peak at different times, so the larger one stands for both.
        """
        if len(parts := self.parts(edge)) == 1:
            return edge
        main = max(parts, key=lambda part: abs(part["effect"] or part["strength"]))
        if self.terms[edge["source"]].kind == "impulse" or not all(map(self.has_effect, parts)):
            return main
        effect = sum(part["effect"] for part in parts)
        half = math.hypot(*(part["effect_high"] - part["effect"] for part in parts))
        sizes = {"effect": effect, "effect_low": effect - half, "effect_high": effect + half}
        return parts[0] | sizes | {"strength": main["strength"], "later": parts[1]}

    def sentence(self, edge: Edge) -> str:
        source, target = self.terms[edge["source"]], self.terms[edge["target"]]
        if formula := self.formulas.get(edge["target"]):
            return f"{target.name} is computed from other columns: it is {formula}."
        edge = self.whole(edge)
        if self.only_required(edge):
            return (
                f"The edge from {source.name} to {target.name} was required, and no test "
                "confirms it."
            )
        if not edge["strength"]:
            return (
                f"{source.name} and {target.name} are linked, but the data cannot settle whether "
                f"{source.name} raises or lowers it, since it comes in answer to what moves it."
            )
        sign = 1 if edge["strength"] > 0 else -1
        if factor := self.factors.get((edge["source"], edge["target"])):
            text = (
                f"{self._association(edge, source, target)}; its size and sign depend on "
                f"{self.terms[factor].name}"
            )
        elif not self.has_effect(edge):
            text = self._association(edge, source, target)
        elif min(sign * edge["effect_low"], sign * edge["effect_high"]) > 0:
            text = self._effect(edge, source, target, sign)
        else:
            text = f"{self._association(edge, source, target)}, but its net effect is unclear"
        if (edge["source"], edge["target"]) in self.curved:
            text += "; that is an average, since the response is curved"
        if edge["mark"] != "-->":
            text += f"; {MARKS[edge['mark']]}"
        elif edge["kind"] == "instant":
            text += f"; {source.name} is the likelier cause"
        return f"{text[0].upper()}{text[1:]}."

    def cause(self, source: Term, target: Term) -> str:
        """What an effect is the effect of."""
        if source.kind == "impulse":
            whole = source.counted or target.kind in ("impulse", "state")
            return (
                f"each {source.name} event"
                if whole
                else f"each {source.unit or 'unit'} of {source.name}"
            )
        if source.kind == "state":
            return f"a switch of {source.name} to {source.on}"
        return f"a lasting rise of 1 {self.unit(source)}".rstrip() + f" in {source.quantity}"

    def measure(self, edge: Edge) -> tuple[float, str]:
        """A factor that makes the edge's effect readable, and what it is then counted in."""
        source, target = self.terms[edge["source"]], self.terms[edge["target"]]
        if source.kind == "impulse" and target.once:
            return 100, "percentage points"
        if source.kind == "impulse" and target.kind in ("impulse", "state"):
            return 1, "events" if target.kind == "impulse" else "switches"
        if target.kind == "impulse":
            factor, period = self.period(edge["effect"])
            return factor, f"events per {period}"
        return 1, self.unit(target)

    def period(self, rate: float) -> tuple[float, str]:
        """The shortest span of time in which this rate comes to one or more, and its name."""
        if self.time_unit != "seconds":
            return 1, "time unit"
        name = next((name for name, size in _PERIODS.items() if abs(rate) * size >= 1), "day")
        return _PERIODS[name], name

    def unit(self, term: Term) -> str:
        if term.kind != "counter":
            return term.unit
        return f"{term.unit} per {self.period(1)[1]}".lstrip()

    def _can_have_sign(self, edge: Edge) -> bool:
        ordered = self.terms[edge["source"]].ordered and self.terms[edge["target"]].ordered
        alone = (edge["source"], edge["target"]) not in self.factors
        return ordered and alone and bool(edge["strength"]) and not self.only_required(edge)

    def _association(self, edge: Edge, source: Term, target: Term) -> str:
        cause, effect = f"a change in {source.name}", f"a change in {target.name}"
        if self.is_signed(edge):
            cause, effect = source.raised, target.moved(edge["strength"] > 0)
        if edge["kind"] == "instant":
            return f"{cause} goes with {effect} at the same time"
        return f"{cause} is followed by {effect}, about {self._delay(edge)} later"

    def _effect(self, edge: Edge, source: Term, target: Term, sign: int) -> str:
        factor, unit = self.measure(edge)
        size, interval = effect_texts(edge, sign * factor)
        amount, instant = f"{size} {unit}".rstrip() + f" ({interval})", edge["kind"] == "instant"
        cause, into_events = self.cause(source, target), target.kind in ("impulse", "state")
        if target.once and source.kind == "impulse":
            when = "at the same time" if instant else f"usually after {self._delay(edge)}"
            way = "raises" if sign > 0 else "lowers"
            return f"{cause} {way} the chance of {target.name} by {amount}, {when}"
        if into_events and source.kind == "impulse":
            what = f"{'more' if sign > 0 else 'fewer'} {target.name} events"
            if target.kind == "state":
                what = f"more switches of {target.name} {'to' if sign > 0 else 'from'} {target.on}"
            count = f"{size} ({interval}) {what}"
            if instant:
                return f"{cause} goes with {count} at the same time"
            text = f"{cause} is followed by {count} within {self._delay(edge, 'delay_high')}"
            early = edge["delay"] < edge["delay_high"] / 5
            return f"{text}, half of them within {self._delay(edge)}" if early else text
        quantity = f"the rate of {target.name}" if into_events else target.quantity
        typical = " at typical values" * (source.logged or target.logged)
        if instant:
            change = f"a {'rise' if sign > 0 else 'fall'} of {amount} in {quantity}{typical}"
            return f"{cause} goes with {change}, {self._timing(edge, sign * factor)}"
        peak = " at the peak" * (source.kind == "impulse")
        change = f"{'raises' if sign > 0 else 'lowers'} {quantity} by {amount}{peak}{typical}"
        when = "after about" if into_events else "starting after"
        return f"{cause} {change}, {when} {self._delay(edge)}"

    def _timing(self, edge: Edge, factor: float) -> str:
        """Of an effect that begins at once."""
        if later := edge.get("later"):
            size = figure(later["effect"] * factor, abs(later["effect"]) / 5)
            return f"partly at the same time, and {size} of it after about {self._delay(later)}"
        if (edge.get("mean_delay") or 0) > (self.gaps[edge["target"]] or math.inf) / 2:
            centre = self._with_unit(rough_delay(edge["mean_delay"], self.time_unit))
            return f"which begins at once and takes {centre} on average"
        return "at the same time"

    def _delay(self, edge: Edge, key: str = "delay") -> str:
        return self._with_unit(delay_text(edge, self.time_unit, key))

    def _with_unit(self, text: str) -> str:
        return f"{text} time unit{'s' * (text != '1')}" if self.time_unit == "number" else text
