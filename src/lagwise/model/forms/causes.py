"""The ways in which one cause may enter a form. Each is linear in its sizes."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.equations.parts import Target, Term
from lagwise.equations.terms import knots_of
from lagwise.equations.whitening import Columns
from lagwise.lazy import cached_property
from lagwise.model.forms.design import Block
from lagwise.model.forms.entities import Departures
from lagwise.responses import Lags, Multiples, Response
from lagwise.series.readings import Readings

# A piece of a curve leans to the common slope as if so many more readings spoke for that.
_STIFFNESS = 3


@dataclass(frozen=True, eq=False)
class Sized:
    """A `term` with the `sizes` of its chosen shapes, which make its `shape`.

    One that `is_muted` is all but 0, since it showed no effect. Entities may have `multiples`
    of their own, which take the place of the term's.
    """

    term: Term
    sizes: np.ndarray
    shape: Lags
    is_muted: bool = False
    multiples: Multiples | None = None

    @classmethod
    def of(cls, term: Term, sizes: np.ndarray, target: Target) -> "Sized":
        return cls(term, sizes, target.shapes.weighted(term.delay, term.chosen, sizes))

    def by_entity(self, found: Departures, target: Target) -> "Sized":
        multiples = found.multiples(self.term.multiples.sizes if self.term.multiples else ())
        return replace(Sized.of(self.term, found.common * self.sizes, target), multiples=multiples)

    @property
    def response(self) -> Response:
        response = self.term.response(self.shape)
        return replace(response, multiples=self.multiples) if self.multiples else response


@dataclass(frozen=True, eq=False)
class Shaped:
    """The curve is given. The response is a mix of the term's chosen shapes, all of one `sign`."""

    term: Term
    sign: int
    target: Target

    @cached_property
    def block(self) -> Block:
        mixes = self.term.mixes(self.target.shapes)[:, self.term.chosen]
        return Block(self.term.lags, mixes, self.sign)

    def with_all_shapes(self) -> "Shaped":
        count = self.term.mixes(self.target.shapes).shape[1]
        return replace(self, term=replace(self.term, chosen=tuple(range(count))))

    def sized(self, sizes: np.ndarray) -> Sized:
        used = (sizes != 0) if sizes.any() else np.arange(len(sizes)) == 0
        chosen = tuple(np.array(self.term.chosen)[used].tolist())
        return Sized.of(replace(self.term, chosen=chosen), sizes[used], self.target)


@dataclass(frozen=True, eq=False)
class Bent:
    """The response in time is as `before`. The curve of its `source` is free at the `knots`."""

    before: Sized
    source: Readings
    knots: np.ndarray
    target: Target

    @classmethod
    def of(cls, before: Sized, source: Readings, is_labelled: bool, target: Target) -> "Bent":
        curve = before.term.curve
        knots = knots_of(curve.unbent(curve.cleaned(source)), len(target), is_labelled)
        return cls(before, source, knots, target)

    @property
    def term(self) -> Term:
        return self.before.term

    @cached_property
    def _pieces(self) -> np.ndarray:
        """Shape (1 + knots, readings of the source): each rises between two knots alone."""
        curve, ends = self.term.curve, np.r_[-np.inf, self.knots, np.inf]
        return np.asarray(
            curve.unbent(curve.cleaned(self.source)).clip(ends[:-1, None], ends[1:, None])
        )

    @cached_property
    def block(self) -> Block:
        """Its regressors are the whole cause, and then each piece's departure from that slope.

        If none of their sizes is negative, the curve never turns against the response `before`.
        """
        at, shape = self.target.readings.at, self.before.shape
        pieces = (self.source.with_values(piece - piece.mean()) for piece in self._pieces)
        columns = Columns(np.column_stack([shape.of(piece, at) for piece in pieces]))
        count = len(self._pieces)
        mixes = np.column_stack([np.ones(count), np.eye(count)])
        shrinkage = np.r_[0, np.full(count, _STIFFNESS / len(at))]
        return Block(columns, mixes, 1 if self.term.is_monotone else 0, shrinkage)

    def sized(self, sizes: np.ndarray) -> Sized:
        slopes = sizes[0] + sizes[1:]
        first = slopes[0] or 1e-9 * np.abs(slopes).max() or 1.0
        bends = np.diff(slopes) / first
        curve = replace(
            self.term.curve,
            centre=0.0,
            knots=tuple(self.knots.tolist()),
            bends=tuple(bends.tolist()),
        )
        curve = replace(curve, centre=float(curve(curve.cleaned(self.source)).mean()))
        term = replace(
            self.term.through(curve, self.source, self.target), sign=self.term.sign_if_bent
        )
        return Sized.of(term, self.before.sizes * first, self.target)
