"""The options of a run, as one object that checks itself."""

import numbers
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from lagwise.errors import InputError, option, unknown
from lagwise.protocols import IndependenceTest, Kernel

MAX_VARIABLES = 500

CHOICES = {
    "method": ("auto", "window", "pcmciplus", "lpcmci"),
    "kernel": ("rectangular", "gaussian", "generalized"),
    "engine": ("lagwise", "tigramite"),
    "collider_rule": ("majority", "conservative", "none"),
    "correction": ("fwer", "fdr"),
    "time_unit": ("number", "ns", "us", "ms", "s", "min", "h", "d"),
    "date_order": ("dmy", "mdy"),
    "decimal": (".", ","),
}
TESTS = ("linear", "nonlinear", "RobustParCorr", "GPDC", "CMIknn", "Gsquared", "RegressionCI")
KINDS = ("level", "impulse", "state", "counter")
TRANSFORMS = ("none", "log", "detrend", "log+detrend")

_LIMITS = ("max_conds_dim", "max_conds_py", "max_conds_px", "max_conds_px_lagged")
_LEAST = {"tau_max": 1, "max_combinations": 1, "resamples": 0, "seed": 0, "max_samples": 20}
_LEAST |= dict.fromkeys([*_LIMITS, "hidden_drivers"], 0)

# An option that is set for a method that would ignore it is refused.
_METHODS_OF = {
    "windows": ("window", "lpcmci"),
    "kernel": ("window", "lpcmci"),
    "max_delay": ("auto", "window", "lpcmci"),
    "tau_max": ("pcmciplus",),
    "engine": ("pcmciplus",),
    "correction": ("auto",),
    "kinds": ("auto",),
    "transforms": ("auto",),
    "hidden_drivers": ("auto",),
    "seasons": ("auto",),
    "planned": ("auto",),
    "max_combinations": ("window", "pcmciplus"),
    "collider_rule": ("auto", "window", "pcmciplus"),
} | dict.fromkeys(_LIMITS, ("window", "pcmciplus"))


@dataclass(frozen=True)
class Options:
    """Everything that decides a result, apart from the data. See docs/reference.md."""

    method: str = "auto"
    alpha: float | None = None
    max_delay: Any = None
    test: Any = "linear"
    knowledge: Any = None
    # auto
    correction: str = "fwer"
    kinds: Mapping[str, str] | None = None
    transforms: Mapping[str, str] | None = None
    hidden_drivers: int | None = None
    seasons: Any = None
    planned: Any = None
    # window and lpcmci
    windows: Any = None
    kernel: str | Kernel = "rectangular"
    sigma: float | None = None
    shape: float | None = None
    # pcmciplus
    tau_max: int | None = None
    engine: str = "lagwise"
    # the search
    collider_rule: str = "majority"
    max_conds_dim: int | None = None
    max_combinations: int = 1
    max_conds_py: int | None = None
    max_conds_px: int | None = None
    max_conds_px_lagged: int | None = None
    # repeated runs
    resamples: int = 0
    period: Any = None
    period_step: Any = None
    regime: str | None = None
    # resources
    max_samples: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    cluster: str | None = None
    # wording
    units: Mapping[str, str] | None = None
    labels: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        for name in ("method", "kernel", "engine", "collider_rule", "correction"):
            given = getattr(self, name)
            if given not in CHOICES[name] and not (name == "kernel" and isinstance(given, Kernel)):
                raise unknown(name, given, CHOICES[name])
        if not isinstance(self.test, IndependenceTest) and self.test not in TESTS:
            raise unknown("test", self.test, TESTS)
        self._check_per_variable("kinds", KINDS)
        self._check_per_variable("transforms", TRANSFORMS)
        self._check_texts("units", {"heating": "kW"})
        self._check_texts("labels", {"t_in": "indoor temperature"})
        self._check_numbers()
        self._check_combinations()

    @property
    def level(self) -> float:
        """`alpha`, or the method's default."""
        return self.alpha or (0.05 if self.method == "auto" else 0.01)

    @property
    def delays_have_units(self) -> bool | None:
        """Delays with a unit ask for epoch numbers as dates. None if no delay is given."""
        delays = [
            x for x in (self.windows, self.max_delay, self.period, self.seasons) if x is not None
        ]
        return any(map(_has_unit, delays)) if delays else None

    @property
    def planned_names(self) -> list[str]:
        if self.planned is None:
            return []
        is_several = isinstance(self.planned, Iterable) and not isinstance(self.planned, str)
        return [str(name) for name in (self.planned if is_several else [self.planned])]

    @property
    def rows_back(self) -> int:
        """`tau_max`, or the paper's."""
        return self.tau_max or 10

    def check_names(self, variables: Sequence[str]) -> None:
        """Refuse `units`, `labels` or `planned` that do not fit the data."""
        labels, errors = self.labels or {}, []
        for name, given in (
            ("units", self.units or {}),
            ("labels", labels),
            ("planned", self.planned_names),
        ):
            strangers = (key for key in given if key not in variables)
            errors += [f"{option(name)}: {unknown('variable', x, variables)}" for x in strangers]
        shown = Counter(labels.get(variable, variable) for variable in variables)
        errors += [
            f"With {option('labels')}, {count} variables are called {label!r}. Tell them apart."
            for label, count in shown.items()
            if count > 1
        ]
        if errors:
            raise InputError(errors[0])

    def _check_texts(self, name: str, example: dict[str, str]) -> None:
        given = getattr(self, name)
        if given is None:
            return
        if not isinstance(given, Mapping) or not all(
            isinstance(text, str) and text.strip() for text in given.values()
        ):
            raise InputError(
                f"{option(name)} takes a text for each variable that it names, like "
                f"{option(name, example)}; got {given!r}."
            )

    def _check_per_variable(self, name: str, allowed: tuple[str, ...]) -> None:
        given = getattr(self, name) or {}
        if not isinstance(given, Mapping):
            raise InputError(f"{option(name)} maps variables to one of {allowed}; got {given!r}.")
        for choice in given.values():
            if choice not in allowed:
                raise unknown(name.removesuffix("s"), choice, allowed)

    def _check_numbers(self) -> None:
        for name, least in _LEAST.items():
            given = getattr(self, name)
            if given is not None and not (
                isinstance(given, numbers.Integral) and int(given) >= least
            ):
                raise InputError(
                    f"{option(name)} must be a whole number, {least} or more; got {given!r}."
                )
        ranges = {
            "alpha": (lambda x: 0 < x < 1, "a number between 0 and 1"),
            "sigma": (lambda x: 0 < x <= 10, "a share of the window's width, such as 0.25"),
            "shape": (lambda x: x >= 2, "2 (Gaussian) or more (towards rectangular)"),
            "n_jobs": (lambda x: x and x % 1 == 0, "a count, -1 for all cores, -2 for all but one"),
        }
        for name, (holds, wanted) in ranges.items():
            given = getattr(self, name)
            if given is not None and not (isinstance(given, numbers.Real) and holds(given)):
                raise InputError(f"{option(name)} must be {wanted}; got {given!r}.")

    def _check_combinations(self) -> None:
        for field in fields(self):
            methods = _METHODS_OF.get(field.name, (self.method,))
            given = getattr(self, field.name)
            unset = given is None or (field.default is not None and given == field.default)
            if self.method not in methods and not unset:
                raise InputError(
                    f"{option(field.name)} has no effect on method {self.method!r}. Leave it out, "
                    f"or give {' or '.join(option('method', method) for method in methods)}."
                )
        for name, kernel in (("sigma", "gaussian"), ("shape", "generalized")):
            if getattr(self, name) and self.kernel != kernel:
                raise InputError(f"{option(name)} belongs to {option('kernel', kernel)}.")
        for one, other in (("windows", "max_delay"), ("period", "regime")):
            if getattr(self, one) is not None and getattr(self, other):
                raise InputError(f"Give {option(one)} or {option(other)}, not both.")
        if self.period_step is not None and self.period is None:
            raise InputError(f"{option('period_step')} needs {option('period')}.")


def _has_unit(delay: Any) -> bool:
    if isinstance(delay, str):
        return bool(re.search(r"\d ?(?!e[-+\d])[a-z]", delay, re.IGNORECASE))
    if isinstance(delay, Iterable):
        return any(map(_has_unit, delay.values() if isinstance(delay, Mapping) else delay))
    return "timedelta" in type(delay).__name__.lower()
