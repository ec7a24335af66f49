"""The one simulator. It runs a model's equations, causes before their targets and round each loop.

A forecast and a what-if differ only in their `Scenario`: in what they take for the noise.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np
from scipy.optimize import NoConvergence, newton_krylov

from lagwise.answers.totals import paths_in, require_stable
from lagwise.errors import InputError
from lagwise.model.schema import Model
from lagwise.responses import Paths
from lagwise.series.readings import Readings

_TOLERANCE = 1e-5
_NEWTON_STEPS, _ROUNDS = 12, 2000


class Scenario(Protocol):
    def values_of(self, index: int, paths: Paths) -> np.ndarray:
        """What the variable's equation gives, if its causes run so."""

    def path_of(self, index: int, values: np.ndarray) -> Readings:
        """The variable as a cause, if it has these values."""


def simulate(
    model: Model, scenario: Scenario, known: Paths, guesses: Mapping[int, np.ndarray]
) -> tuple[dict[int, np.ndarray], Paths]:
    """The values of the variables in `guesses` that agree with all equations, and all paths."""
    values, paths = dict(guesses), dict(known)

    def compute(index: int) -> np.ndarray:
        return scenario.values_of(index, paths)

    def store(index: int, found: np.ndarray) -> None:
        values[index], paths[index] = found, scenario.path_of(index, found)

    reached = paths_in(model, held=[i for i in range(len(model.members)) if i not in guesses])
    loops = {tuple(np.flatnonzero(reached[i] & reached[:, i]).tolist()) for i in guesses}
    for loop in sorted(loops, key=lambda loop: (reached[:, loop[0]].sum(), loop)):
        if len(loop) == 1 and loop[0] not in model.members[loop[0]].causes:
            store(loop[0], compute(loop[0]))
        else:
            require_stable(model, loop)
            _settle_loop(model, loop, guesses, compute, store)
    return values, paths


def _settle_loop(
    model: Model,
    loop: Sequence[int],
    guesses: Mapping[int, np.ndarray],
    compute: Callable[[int], np.ndarray],
    store: Callable[[int, np.ndarray], None],
) -> None:
    """Going round and round diverges under a strong controller. Newton's method does not."""
    cuts = np.cumsum([len(guesses[index]) for index in loop])[:-1]

    def once_round(flat: np.ndarray) -> np.ndarray:
        for index, values in zip(loop, np.split(flat, cuts), strict=True):
            store(index, values)
        found = []
        for index in loop:
            found.append(compute(index))
            store(index, found[-1])
        return np.concatenate(found)

    guess = np.concatenate([guesses[index] for index in loop])
    first = once_round(guess) - guess
    if not first.any():
        return
    sizes = [np.abs(part).max(initial=0) or np.abs(first).max() for part in np.split(first, cuts)]
    units = np.repeat(sizes, [len(guesses[index]) for index in loop])

    def mismatch(move: np.ndarray) -> np.ndarray:
        flat = guess + move * units
        return np.asarray((once_round(flat) - flat) / units)

    start = np.zeros(len(guess))
    try:
        move = newton_krylov(
            mismatch, start, rdiff=1e-6, maxiter=_NEWTON_STEPS, f_tol=_TOLERANCE, inner_maxiter=60
        )
    except (NoConvergence, ValueError, OverflowError):
        # A switch defeats Newton's method. But each round settles one more delay from the start.
        move = start
        for _ in range(_ROUNDS):
            if np.abs(step := mismatch(move)).max() < _TOLERANCE**0.5:
                break
            move = (move + step / 2).clip(-1 / _TOLERANCE, 1 / _TOLERANCE)
        else:
            names = ", ".join(model.names[index] for index in loop)
            raise InputError(
                f"The feedback among {names} does not settle over so long a time, so the model may "
                "be unstable there. Ask about a shorter time."
            ) from None
    for index, values in zip(loop, np.split(guess + move * units, cuts), strict=True):
        store(index, values)
