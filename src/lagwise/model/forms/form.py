"""One form of an equation, and what comes of it in the backtest.

scale(y) = constant + trend + seasons + causes + extras + noise
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagwise.equations.noise import Noise
from lagwise.equations.parts import Target
from lagwise.equations.whitening import Columns, Whitening
from lagwise.lazy import cached_property
from lagwise.model.forms.backtest import Backtest, Score
from lagwise.model.forms.causes import Bent, Shaped, Sized
from lagwise.model.forms.design import Block, Design
from lagwise.model.forms.drifts import NO_TREND, Drifts, Trend
from lagwise.model.forms.entities import Departures, departures
from lagwise.model.forms.harmonics import Candidate
from lagwise.model.forms.panels import PanelWhitening
from lagwise.responses import Curve, Response
from lagwise.series.seasons import Drift, Season


@dataclass(frozen=True, eq=False)
class Extra:
    """More that a cause does, beside its response. `responses` makes those of the block's sizes.

    Their relative standard error is about `doubt`.
    """

    block: Block
    responses: Callable[[np.ndarray], list[Response]]
    doubt: float


@dataclass(frozen=True, eq=False)
class Form:
    """The `whitening` says what the sizes are fitted to: the innovations, or the readings.

    If it is `by_entity`, each entity has its own size of each cause.
    """

    scale: Curve
    whitening: Whitening
    causes: tuple[Shaped | Bent, ...]
    seasons: tuple[Candidate, ...]
    trend: Trend = NO_TREND
    extras: tuple[Extra, ...] = ()
    by_entity: bool = False


class Bench:
    """What all forms of one `target` share. `known` is the part of it that is not fitted."""

    def __init__(self, target: Target, backtest: Backtest, noise: Noise, known: np.ndarray) -> None:
        self.target, self.backtest, self.noise, self._known = target, backtest, noise, known
        self.drifts = Drifts(target.readings.at.times)
        self.constant = Block(Columns(np.ones((len(target), 1))))
        self._designs: dict[Whitening, Design] = {}
        self._values: dict[Curve, Columns] = {}
        self._seasons: dict[Candidate, Block] = {}

    def design(self, whitening: Whitening) -> Design:
        if whitening not in self._designs:
            self._designs[whitening] = Design(whitening, self.backtest.folds)
        return self._designs[whitening]

    def values(self, scale: Curve) -> Columns:
        if scale not in self._values:
            values = scale(self.target.readings.values) - self._known
            self._values[scale] = Columns(values[:, None])
        return self._values[scale]

    def season(self, candidate: Candidate) -> Block:
        if candidate not in self._seasons:
            columns = Columns(candidate.season.columns(self.target.readings.at.times))
            self._seasons[candidate] = Block(columns, shrinkage=candidate.shrinkage)
        return self._seasons[candidate]


@dataclass(frozen=True, eq=False)
class Trial:
    """A `form`, fitted before each cut and to the whole record. Its parts are the whole's."""

    bench: Bench
    form: Form

    def but(self, **changes: Any) -> "Trial":
        return Trial(self.bench, replace(self.form, **changes))

    @cached_property
    def blocks(self) -> list[Block]:
        bench, form = self.bench, self.form
        return [
            bench.constant,
            *bench.drifts.blocks(form.trend),
            *map(bench.season, form.seasons),
            *(cause.block for cause in form.causes),
            *(extra.block for extra in form.extras),
        ]

    @cached_property
    def _sizes(self) -> dict[Block, np.ndarray]:
        design, values = self.bench.design(self.form.whitening), self.bench.values(self.form.scale)
        sizes = design.sizes(values, self.blocks)
        return dict(zip(self.blocks, sizes, strict=True))

    @cached_property
    def _common_residuals(self) -> np.ndarray:
        bench, trend = self.bench, self.form.trend
        residuals = bench.values(self.form.scale).table - self._sizes[bench.constant]
        for block in self.blocks[1:]:
            residuals -= block.of(self._sizes[block])
        if 0 < trend.damping < np.inf:
            slopes = self._sizes[bench.drifts.blocks(trend)[0]][0, :-1]
            residuals[:, :-1] += slopes * bench.drifts.faded(trend, bench.backtest.cuts)
        return residuals

    @cached_property
    def _parts(self) -> dict[tuple[int, ...], np.ndarray]:
        """By their sources: what the causes add, if they may differ between entities."""
        parts: dict[tuple[int, ...], np.ndarray] = {}
        for cause in self.form.causes if self.form.by_entity else ():
            if self.has_size(cause):
                part = cause.block.of(self._whole(cause.block))
                parts[cause.term.sources] = parts.get(cause.term.sources, 0) + part
        return parts

    @cached_property
    def _departures(self) -> dict[tuple[int, ...], Departures]:
        if not self._parts:
            return {}
        whitening, parts = self.form.whitening, np.column_stack(list(self._parts.values()))
        assert isinstance(whitening, PanelWhitening)
        found = departures(whitening, self.bench.backtest.folds, parts, self._common_residuals)
        signed = {cause.term.sources for cause in self.form.causes if cause.term.is_monotone}
        return {
            sources: (one.with_its_sign() if sources in signed else one).among(whitening.owners)
            for sources, one in zip(self._parts, found, strict=True)
        }

    @cached_property
    def _residuals(self) -> np.ndarray:
        residuals, at = self._common_residuals, self.bench.target.readings.at
        for sources, found in self._departures.items():
            residuals = residuals - (found.sizes[:, at.entities()] * self._parts[sources]).T
        return residuals

    def scored(self, noise: Noise) -> Score:
        """Each fit's constant is the mean of what it leaves, as that of the stored equation is."""
        residuals = self._residuals[:, :-1]
        residuals = residuals - np.einsum("rc,rc->c", self.bench.backtest.seen, residuals)
        return self.bench.backtest.score(self.form.scale, residuals, noise)

    @cached_property
    def score(self) -> Score:
        return self.scored(self.bench.noise)

    def _whole(self, block: Block) -> np.ndarray:
        return self._sizes[block][:, -1]

    @property
    def residual(self) -> np.ndarray:
        return self._residuals[:, -1]

    @property
    def constant(self) -> float:
        return float(self._whole(self.bench.constant)[0])

    @property
    def drift(self) -> Drift | None:
        drifts, trend = self.bench.drifts, self.form.trend
        return drifts.drift(trend, list(map(self._whole, drifts.blocks(trend))))

    @property
    def seasons(self) -> tuple[Season, ...]:
        return tuple(
            replace(one.season, weights=tuple(self._whole(self.bench.season(one)).tolist()))
            for one in self.form.seasons
        )

    @cached_property
    def causes(self) -> list[Sized]:
        causes = [cause.sized(self._whole(cause.block)) for cause in self.form.causes]
        return [
            one.by_entity(found, self.bench.target)
            if (found := self._departures.get(one.term.sources))
            else one
            for one in causes
        ]

    @property
    def extras(self) -> list[tuple[Response, float]]:
        """Each with its doubt."""
        return [
            (response, extra.doubt)
            for extra in self.form.extras
            for response in extra.responses(self._whole(extra.block))
        ]

    def has_size(self, cause: Shaped | Bent) -> bool:
        return bool(self._whole(cause.block).any())

    def total_of(self, cause: Shaped) -> float:
        return float(self._whole(cause.block).sum())
