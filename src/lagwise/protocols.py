"""What a user's own method, kernel or test must offer. None needs a base class."""

from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from lagwise.result import Result


@runtime_checkable
class Method(Protocol):
    """A method for `lagwise run`."""

    def discover(self, table: "pd.DataFrame", seed: int) -> "Result | pd.DataFrame":
        """The graph of `table`, which is long, as `lagwise.read` gives it.

        Return a `Result`, or a row for each edge: `source`, `target`, and optionally `kind`,
        `mark`, `delay`, `delay_low`, `delay_high`, `p_value`, and a `score` that ranks it.
        """


@runtime_checkable
class Kernel(Protocol):
    """How much a delay counts within a window."""

    def weight(self, position: "np.ndarray") -> "np.ndarray":
        """A weight of 0 or more for each position: 0 is the window's near end, 1 its far end."""


@runtime_checkable
class IndependenceTest(Protocol):
    """A conditional independence test. tigramite's tests have this form."""

    def run_test_raw(
        self,
        x: "np.ndarray",
        y: "np.ndarray",
        z: "np.ndarray | None" = None,
        *,
        alpha_or_thres: float,
    ) -> tuple[float, float, bool]:
        """The strength, the p-value, and whether that is at most `alpha_or_thres`.

        `x` and `y` have shape (samples, 1), and the conditions `z` (samples, any).
        """
