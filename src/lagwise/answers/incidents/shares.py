"""How much of the alert's change each root brought about.

The change is from the record as it would have gone had every equation held during the incident. A
root's part is what the alert loses if that root alone keeps to its equation. Where effects are
straight, the parts of all variables add up to the change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.changes import Change
from lagwise.answers.incidents.errors import Errors
from lagwise.answers.incidents.oddity import Oddity, Window
from lagwise.answers.incidents.ranking import Candidate
from lagwise.answers.rerun import Rerun
from lagwise.answers.totals import paths_in
from lagwise.lazy import cached_property
from lagwise.model.world import World
from lagwise.series.readings import Times
from lagwise.series.sums import interpolated


@dataclass(frozen=True, eq=False)
class AlertChange:
    """`errors` are by variable."""

    world: World
    errors: Mapping[int, Errors]
    alert: str
    window: Window

    @cached_property
    def upstream(self) -> dict[str, int]:
        """The variables whose equations lead to the alert's own, which is among them."""
        names = self.world.model.names
        if self.alert not in (names[index] for index in self.errors):
            return {}
        reaches = paths_in(self.world.model)[:, names.index(self.alert)]
        return {names[index]: index for index in self.errors if reaches[index]}

    def part_of(self, root: Oddity) -> tuple[float, bool]:
        """Its share in its own entity, and whether it moved the alert by more than its noise.

        Of a change that is itself within that noise, a share means nothing.
        """
        target, index = self.upstream[self.alert], self.upstream[root.name]
        at, errors = self._rerun.at[target], self.errors[target]
        rows = _within(at, self.window) & (at.entities() == root.entity)
        if not (rows.any() and errors.member.equation):
            return np.nan, False
        without = self._rerun.run({}, {index: self._mends[index]})[target][rows]
        actual, normal = self._rerun.actual[target][rows], self._normal[rows]
        scale, noise = errors.member.equation.scale, errors.noise_in(root.entity)
        has_moved = bool(np.abs(scale(actual) - scale(without)).max() > noise)
        if abs(np.mean(scale(actual) - scale(normal))) <= noise:
            return np.nan, has_moved
        return float((actual - without).sum() / (actual - normal).sum()), has_moved

    @cached_property
    def _rerun(self) -> Rerun:
        never = Change(start=np.inf, end=np.inf)
        return Rerun(self.world, dict.fromkeys(self.upstream.values(), never))

    @cached_property
    def _mends(self) -> dict[int, np.ndarray]:
        """What brings each variable back to its equation."""
        at = self._rerun.at
        return {i: -_residual(self.errors[i], at[i], self.window) for i in self.upstream.values()}

    @cached_property
    def _normal(self) -> np.ndarray:
        return self._rerun.run({}, self._mends)[self.upstream[self.alert]]


def with_shares(
    candidates: Sequence[Candidate], alpha: float, change: AlertChange
) -> list[Candidate]:
    """Only a root gets one. It is 0 without a path, and unknown where no equation can tell."""

    def shared(one: Candidate) -> Candidate:
        name = one.oddity.name
        if one.oddity.form == "strays" and name in change.upstream:
            share, has_moved = change.part_of(one.oddity)
        else:
            share, has_moved = np.nan if one.path or name == change.alert else 0.0, False
        return replace(one, share=share, moved_alert=has_moved and name != change.alert)

    return [shared(one) if one.p_value < alpha else one for one in candidates]


def _within(at: Times, window: Window) -> np.ndarray:
    return np.asarray((window[0] <= at.times) & (at.times <= window[1]))


def _residual(errors: Errors, at: Times, window: Window) -> np.ndarray:
    """During the window, and 0 outside it."""
    read, residual = errors.series.at, np.zeros(len(at))
    wanted = _within(at, window) & (np.diff(read.starts)[at.entities()] > 0)
    residual[wanted] = interpolated(errors.residual, read, at.keep(wanted))
    return residual
