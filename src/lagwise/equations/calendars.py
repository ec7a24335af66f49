"""Which columns of its calendar an equation keeps."""

from collections.abc import Sequence
from dataclasses import replace

from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.whitening import inverted


def without_idle_cycles(fit: Fit) -> Fit:
    """Drop the cycles and jumps that do not show here, as those of other series often do not.

    Each costs time in every later step. The bar is Akaike's, so that faint ones stay.
    """
    dropped: list[int] = []
    sizes, spread = fit.coefficients, fit.inverse() * fit.variance
    squares = (sizes**2 / (spread.diagonal() + 1e-300)).tolist()
    parts = fit.target.calendar.cycle_parts()
    for part in sorted(parts, key=lambda part: sum(squares[k] for k in part) / len(part)):
        precision = inverted(spread[part][:, part])
        if sizes[part] @ precision @ sizes[part] < 2 * len(part):
            # Parts that stand for each other each seem idle. Those left now take this one's share.
            slopes = spread[:, part] @ precision
            sizes, spread = sizes - slopes @ sizes[part], spread - slopes @ spread[part]
            dropped += part
    return _without(fit, dropped)


def with_fewer_calendar_terms(fit: Fit, parts: Sequence[list[int]] | None = None) -> Fit:
    """Drop the drifts and cycles that do not earn their price, of all or of these `parts`."""
    calendar, dropped = fit.target.calendar, set[int]()
    parts = calendar.drift_parts() + calendar.cycle_parts() if parts is None else parts
    for part in sorted(parts, key=lambda part: _worth(fit, part)):
        if _worth(fit, sorted(dropped | set(part))) < _worth(fit, sorted(dropped)):
            dropped |= set(part)
    return _without(fit, sorted(dropped))


def without_cycles(fit: Fit) -> Fit:
    return _without(fit, [k for part in fit.target.calendar.cycle_parts() for k in part])


def without_calendar_terms_of(fit: Fit, term: Term) -> Fit:
    """Drop the cycles and shifts that are needed without the term, and not beside it."""
    rest, parts = fit.without([term]), fit.target.calendar.cycle_parts()
    return with_fewer_calendar_terms(fit, [part for part in parts if _worth(rest, part) > 0])


def _without(fit: Fit, columns: list[int]) -> Fit:
    if not columns:
        return fit
    return replace(fit, target=replace(fit.target, calendar=fit.target.calendar.without(columns)))


def _worth(fit: Fit, columns: list[int]) -> float:
    """The deviance that these columns save, less their price."""
    return _saved(fit, columns) - len(columns) * fit.target.price


def _saved(fit: Fit, columns: list[int]) -> float:
    if not columns:
        return 0.0
    sizes = fit.coefficients[columns]
    return float(sizes @ inverted(fit.inverse()[columns][:, columns]) @ sizes / fit.variance)
