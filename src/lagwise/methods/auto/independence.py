"""The test that the search asks, on the windows that the scan chose.

Slot 0 is the instant. Slot 1 is what a variable's own past foretells of it. The later slots of
a source are the windows that any target chose for it.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import fdtrc, ndtr

from lagwise.events import Clock
from lagwise.independence import Batch
from lagwise.methods.auto.response import Response
from lagwise.methods.auto.robust import NONE, Evidence, weigh
from lagwise.methods.auto.scan import Choice
from lagwise.methods.auto.selection import Parents, Setting
from lagwise.parallel import thread_map
from lagwise.windows import INSTANT, members

OWN_PAST = 1
_FIRST_WINDOW = 2

# A node, and the variable at whose event it is read: the target, or the source of an instant link.
Term = tuple[int, int]
# The source node, the target and the conditions.
Question = tuple[int, int, frozenset[Term]]


class WindowTest:
    """P-values allow for every window that was tried for the pair, but not for other pairs."""

    def __init__(self, setting: Setting, parents: Sequence[Parents]) -> None:
        self.setting, self.parents = setting, parents
        self.choices: list[list[Choice]] = [[] for _ in setting.names]
        for choice in dict.fromkeys(choice for own in parents for choice in own.choices):
            self.choices[setting.owners[choice.signal]].append(choice)
        self.slots = _FIRST_WINDOW + max(map(len, self.choices))
        self.responses: dict[int, list[Response]] = defaultdict(list)
        for response in setting.responses:
            self.responses[response.signal.variable].append(response)
        self._columns: dict[tuple[Response, Term], np.ndarray] = {}
        self._windows: dict[tuple[Response, int], np.ndarray] = {}
        self._answers: dict[Question, tuple[float, float]] = {}

    def node(self, choice: Choice) -> int:
        source = self.setting.owners[choice.signal]
        return int(source * self.slots + _FIRST_WINDOW + self.choices[source].index(choice))

    def choice(self, node: int) -> Choice:
        source, slot = divmod(node, self.slots)
        return self.choices[source][slot - _FIRST_WINDOW]

    def questions(self, batch: Batch) -> list[Question]:
        questions = []
        for node, target, given, at_source in zip(*(part.tolist() for part in batch), strict=True):
            given = [n for n in given if n >= 0 and n != target * self.slots + OWN_PAST]
            if node % self.slots >= _FIRST_WINDOW:
                # Two windows of one source would share out the evidence for their common edge.
                given = [
                    n for n in given if n // self.slots != node // self.slots or not n % self.slots
                ]
            terms = [(n, target) for n in given]
            terms += [(n, node // self.slots) for n in at_source if n >= 0]
            questions.append((node, target, frozenset(terms)))
        return questions

    def run(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        questions, by_target = self.questions(batch), defaultdict(list)
        for question in set(questions) - self._answers.keys():
            by_target[question[1]].append(question)
        for answers in thread_map(
            lambda own: {q: self.answer(*q) for q in own}, by_target.values()
        ):
            self._answers |= answers
        strength, p = np.array([self._answers[question] for question in questions]).T
        return strength, p

    def answer(self, node: int, target: int, terms: frozenset[Term]) -> tuple[float, float]:
        source, slot = divmod(node, self.slots)
        if slot == OWN_PAST and source == target:
            return self.own_past(target)
        found = self._evidence(node, target, terms)
        if slot == 0 and not all(s.signal.answers for s in self.setting.sources):
            # If y is the square of x, only x foretells y. So a nonlinear link may show either way.
            own_past = (target * self.slots + OWN_PAST, target)
            found += self._evidence(target * self.slots, source, terms | {own_past})
        best = max(found, key=lambda evidence: abs(evidence.z), default=NONE)
        tries = self.parents[target].tries[source] if slot >= _FIRST_WINDOW else len(found)
        return best.strength, min(2 * ndtr(-abs(best.z)) * max(tries, 1), 1)

    def _evidence(self, node: int, target: int, terms: frozenset[Term]) -> list[Evidence]:
        found = []
        for response in self.responses[target]:
            sources, conditions = self.arrays(response, node, terms)
            found += weigh(sources, response, conditions)
        return found

    def arrays(
        self, response: Response, node: int, terms: frozenset[Term]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The source's columns and the conditions', each (any, samples)."""
        sources = self._term(response, (node, response.signal.variable))
        return sources, np.vstack([sources[:0], *(self._term(response, t) for t in sorted(terms))])

    def own_past(self, target: int) -> tuple[float, float]:
        """The F-test of all that the variable's own past explains."""
        response = self.responses[target][0]
        (strength, terms), (n, used) = response.own, response.basis.shape
        if not terms or n <= used:
            return 0.0, 1.0
        return strength, float(
            fdtrc(terms, n - used, strength**2 / max(1 - strength**2, 1e-16) * (n - used) / terms)
        )

    def _term(self, response: Response, term: Term) -> np.ndarray:
        if (response, term) in self._columns:
            return self._columns[response, term]
        node, at = term
        variable, slot = divmod(node, self.slots)
        if slot == 0:
            signals = [s.signal for s in self.setting.sources if s.signal.variable == variable]
            columns = _at_instant(response, signals[0].clock, np.array([s.values for s in signals]))
        elif slot == OWN_PAST:
            columns = _carried_over(response, self.responses[variable], lambda own: own.forecast)
        elif at != response.signal.variable:
            columns = _carried_over(
                response, self.responses[at][:1], lambda own: self._window(own, node)
            )
        else:
            columns = self._window(response, node)[None]
        columns = response.unexplained(columns)
        if at == response.signal.variable and slot >= _FIRST_WINDOW:
            self._columns[response, term] = columns
        return columns

    def _window(self, response: Response, node: int) -> np.ndarray:
        if (response, node) not in self._windows:
            choice, scales = self.choice(node), self.setting.scales
            low, high = scales.windows[choice.window]
            out = np.empty((high - low, len(response.root)))
            source = self.setting.seen_by(response)[choice.signal]
            response.binner(choice.form, scales.cuts[low : high + 1])(source, out)
            self._windows[response, node] = out.sum(0)
        return self._windows[response, node]


def _carried_over(
    response: Response, others: Sequence[Response], column: Callable[[Response], np.ndarray]
) -> np.ndarray:
    """Columns of another variable's samples, at the response's samples of the same time."""
    real = others[0].event >= 0
    values = np.array([column(other)[real] for other in others])
    if others[0].signal.clock is response.signal.clock and len(response.event) == values.shape[1]:
        return values
    return _at_instant(response, others[0].clock.keep(real), values)


def _at_instant(response: Response, clock: Clock, values: np.ndarray) -> np.ndarray:
    """`values` (any, events) centred where the response has an event at the same time, else 0."""
    if response.signal.clock is clock and not response.signal.impulse:
        return values[:, response.event]
    low, high = members(response.clock, clock, INSTANT)
    met = (high > low) & (response.event >= 0)
    columns = np.zeros((len(values), len(met)))
    if met.any():
        found, weights = values[:, low[met]], response.root[met] ** 2
        columns[:, met] = found - (found @ weights / weights.sum())[:, None]
    return columns
