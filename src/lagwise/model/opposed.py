"""An edge whose data leans against its stated sign. The best effect of that sign is then 0.

So the free fit decides which edges are held at 0, and the others are fitted without them: an active
set (Lawson and Hanson, 1974).
"""

from dataclasses import replace

import numpy as np

from lagwise.equations.fit import Fit
from lagwise.equations.parts import Target, Term
from lagwise.model.forms.causes import Sized
from lagwise.model.schema import Estimate
from lagwise.responses import Windows
from lagwise.signs import MUTED


def with_signs(free: Fit, signs: np.ndarray) -> Fit:
    """With the same sizes. The `signs`, by source, bind every later fit."""
    if not any(term.is_monotone for term in free.terms):
        return free
    return free.with_terms(
        [replace(t, sign=int(signs[t.source])) if t.is_monotone else t for t in free.terms]
    )


def is_opposed(fit: Fit, term: Term) -> bool:
    return term.is_monotone and term.sign * fit.shape_of(term).total <= 0


def without_opposed(fit: Fit) -> Fit:
    """The surest goes first, since another may lean the right way without it."""
    rest = fit
    while opposed := [term for term in rest.terms if is_opposed(rest, term)]:
        evidence = [rest.evidence([term]) for term in opposed]
        rest = rest.without([opposed[int(np.argmax(evidence))]])
    return fit if rest is fit else rest.refitted()


def held_at_zero(term: Term) -> Term:
    return replace(term, fixed=(0.0,) * len(term.chosen))


def of_its_sign(sized: Sized, target: Target) -> Sized:
    """A cause with a stated sign that was left without a size gets all but 0, of that sign."""
    term = sized.term
    if not term.is_monotone or (sized.shape.total and not sized.is_muted):
        return sized
    columns = term.lags.table @ term.mixes(target.shapes)[:, term.chosen]
    size = term.sign * MUTED * target.values.std() / (columns.sum(1).std() or 1.0)
    return replace(Sized.of(term, np.full(len(term.chosen), size), target), is_muted=True)


def muted_rate(free: Estimate, sign: int, error: float) -> Estimate:
    """An effect on a rate of all but 0, with the standard `error` of the `free` fit."""
    shape = free.response.shape
    assert isinstance(shape, Windows)
    shares = np.array(shape.ends) / (shape.ends[-1] or np.inf)
    effects = tuple((sign * MUTED * error * shares).tolist())
    return replace(
        free,
        response=replace(free.response, shape=Windows(shape.ends, effects)),
        doubt=1 / MUTED,
        log_p=0.0,
        strength=sign * MUTED,
    )
