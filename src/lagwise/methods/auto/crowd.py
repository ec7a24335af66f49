"""What many sources have in common, as a condition.

Where one thing moves most variables, like rain over a river basin, any of them foretells any
other a little, and a few chosen parents cannot block that. Their leading principal components
can. They are made of past readings only, so conditioning on them is as sound as on any other.
"""

from dataclasses import replace

import numpy as np

from lagwise.methods.auto.response import Response
from lagwise.methods.auto.scan import Bins
from lagwise.methods.auto.trends import orthonormal

_LEAST_SOURCES = 10
_LEAST_SHARE = 0.1
# The first component must be worth at least this many sources.
_LEAST_WORTH = 4
_WINDOWS = 4
_COMPONENTS = 2


def given_the_crowd(response: Response, bins: Bins, others: np.ndarray) -> Response:
    """The response with the components in its basis, if the signals in `others` move together."""
    if others.sum() < _LEAST_SOURCES or response.forms == 1:
        return response
    parts = np.array_split(bins.values[others, -1], _WINDOWS, axis=1)
    windows = np.array([part.sum(1, np.float64) for part in parts if part.size])
    windows -= windows @ response.basis @ response.basis.T
    windows /= np.linalg.norm(windows, axis=2, keepdims=True) + 1e-300
    sizes, directions = np.linalg.eigh((windows @ windows.swapaxes(1, 2)).mean(0))
    if sizes[-1] < max(_LEAST_SHARE * sizes.sum(), _LEAST_WORTH):
        return response
    extra = orthonormal(np.vstack(directions[:, -_COMPONENTS:].T @ windows).T)
    residual = response.residual - extra @ (response.residual @ extra)
    return replace(response, basis=np.c_[response.basis, extra], residual=residual)
