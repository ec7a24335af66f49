"""tigramite's independence tests, on samples that we draw."""

import copy
from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np

from lagwise.errors import InputError, option, progress, warn
from lagwise.independence.protocol import Batch
from lagwise.options import Options

_MODULES = {
    "ParCorr": "parcorr",
    "RobustParCorr": "robust_parcorr",
    "GPDC": "gpdc",
    "CMIknn": "cmiknn",
    "Gsquared": "gsquared",
    "RegressionCI": "regressionCI",
}
# The default bound on samples, and about how many seconds a test on that many takes.
_COSTS = {
    "CMIknn": (500, 2.0),
    "CMIknnMixed": (500, 5.0),
    "CMIsymb": (2000, 2.0),
    "GPDC": (300, 0.3),
}
_USUAL_COST = (20_000, 0.01)
_SYMBOLIC = ("Gsquared", "CMIsymb")
_MIXED = ("RegressionCI", "CMIknnMixed")
_LONG_SECONDS = 60
_LEAST_SAMPLES = 10


class Sample(NamedTuple):
    """Rows of `values` (columns, samples) are the source, the target, and then the conditions."""

    values: np.ndarray
    discrete: np.ndarray


class Samples(Protocol):
    def draw(self, question: Batch) -> Sample:
        """The samples of one row of a batch."""


def tigramite_test(options: Options) -> Any:
    """A fresh test object, from its name or as a copy of the user's."""
    test = _named(options) if isinstance(options.test, str) else copy.deepcopy(options.test)
    if getattr(test, "sig_blocklength", 1) is None:
        # tigramite's own estimate of the block length fails on NumPy 2.4.
        test.sig_blocklength = 1
    return test


def _named(options: Options) -> Any:
    name = "ParCorr" if options.test == "linear" else options.test
    try:
        module = import_module(f"tigramite.independence_tests.{_MODULES[name]}")
    except ImportError as error:
        raise InputError(
            f"The test {name} needs a package that is not installed ({error.name}). Install "
            "lagwise with its extra 'gpdc', or run: pip install dcor scikit-learn"
        ) from error
    # A shuffle test can only reach a level that is above one in its number of shuffles.
    shuffles = min(max(200, round(2 / options.level)), 20_000) if name == "CMIknn" else 500
    return getattr(module, name)(seed=options.seed, sig_samples=shuffles)


class External:
    """One of tigramite's tests, with what it can take."""

    def __init__(self, options: Options) -> None:
        self.test = tigramite_test(options)
        self.name = type(self.test).__name__
        usual, seconds = _COSTS.get(self.name, _USUAL_COST)
        self.most = options.max_samples or usual
        self.seconds = seconds * self.most / usual
        self.symbolic, self.mixed = self.name in _SYMBOLIC, self.name in _MIXED
        self.alpha, self.announced = options.level, False

    def announce(self, tests: int) -> None:
        """Warn before the first batch if the whole search, about twice as many, will be long."""
        if not self.announced and 2 * tests * self.seconds > _LONG_SECONDS:
            warn(
                f"This will take long: {tests} or more tests by {self.name}, roughly "
                f"{2 * tests * self.seconds / 60:.0f} min. Fewer variables or windows, a lower "
                f"{option('max_samples')}, or {option('test', 'nonlinear')} is faster."
            )
        self.announced = True

    def run(self, sample: Sample) -> tuple[float, float]:
        """Constant columns and repeated conditions are left out, as tigramite leaves them out."""
        values = sample.values
        kept: list[int] = []
        if values.shape[1] < _LEAST_SAMPLES or not np.ptp(values[:2], axis=1).all():
            return 0.0, 1.0
        for row in range(2, len(values)):
            earlier = [0, 1, *kept]
            if np.ptp(values[row]) and not (values[earlier] == values[row]).all(1).any():
                kept.append(row)
        types = np.broadcast_to(sample.discrete[:, None], values.shape).astype(int)
        values = values.astype(int) if self.symbolic else values
        parts = {"x": [0], "y": [1]} | ({"z": kept} if kept else {})
        arguments = {name: values[rows].T for name, rows in parts.items()}
        if self.mixed:
            arguments |= {f"{name}_type": types[rows].T for name, rows in parts.items()}
        strength, p, _ = self.test.run_test_raw(**arguments, alpha_or_thres=self.alpha)
        return float(np.nan_to_num(strength)), float(np.nan_to_num(p, nan=1.0))


class ExternalTest:
    def __init__(self, external: External, samples: Samples) -> None:
        self.external, self.samples = external, samples

    def run(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        count, answers = len(batch.sources), []
        self.external.announce(count)
        for row in range(count):
            progress.info("%s: test %d of %d in this round", self.external.name, row + 1, count)
            answers.append(self.external.run(self.samples.draw(batch.take(row))))
        strength, p = np.array(answers).T
        return strength, p
