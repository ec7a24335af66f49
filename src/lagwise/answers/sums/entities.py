"""What the doubt in each entity's own effects leaves open of a what-if."""

from dataclasses import replace

import numpy as np

from lagwise.answers.rerun import Rerun
from lagwise.responses import Paths


def entity_errors(rerun: Rerun, index: int, after: Paths) -> list[np.ndarray]:
    """For each cause that moves, one standard error of every entity at once.

    Each is a shift on the equation's scale, at the rerun's times.
    """
    errors: dict[tuple[int, ...], np.ndarray] = {}
    for response in rerun.members[index].responses:
        if (multiples := response.multiples) and set(response.sources) & set(rerun.moved):
            error = replace(response, multiples=replace(multiples, values=multiples.errors))
            shift = error.to(rerun.difference(response, after), rerun.at[index])
            errors[response.sources] = errors.get(response.sources, 0) + shift
    return list(errors.values())


def in_a_sum(
    error: np.ndarray, rerun: Rerun, index: int, window: tuple[float, float]
) -> np.ndarray:
    """The same error of a sum over the `window`. Entities err apart, so their squares add up."""
    equation, at, actual = rerun.members[index].equation, rerun.at[index], rerun.actual[index]
    assert equation
    is_asked = (window[0] <= at.times) & (at.times <= window[1])
    sums = np.bincount(at.entities(), is_asked * error / equation.scale.slopes(actual, actual))
    shares = np.sign(sums) * np.linalg.norm(sums) / (np.abs(sums).sum() or 1.0)
    return np.asarray(error * shares[at.entities()])
