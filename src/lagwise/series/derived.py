"""Columns that are computed from others: sums, products, rolling means, and a day's extremes.

Such a column tells nothing new, and a search that is given it finds the formula, run either way.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from lagwise.events import Clock, Events, Variable

_MOST_ROWS, _LEAST_ROWS = 2000, 30
_MOST_INPUTS = 12
_LONGEST_WINDOW = 400
# A formula must hold in this share of the rows. The rest are typing errors, or the first rows.
_HOLDS = 0.97
# A formula leaves less than this share of a column's spread, however coarsely that is rounded.
_CLOSE = 0.05


@dataclass(frozen=True)
class Formula:
    """`variable = offset + sum of weights * sources`, where a source is its mean over `rows` rows.

    A `bound` is "lowest" or "highest": the variable is that value of its one source in each row.
    `lead` rows of the window lie after the row itself. In a `product` the weights are exponents,
    and the offset is a factor.
    """

    variable: int
    sources: tuple[int, ...]
    weights: tuple[float, ...]
    offset: float = 0.0
    rows: int = 1
    lead: int = 0
    bound: str = ""
    product: bool = False

    def among(self, places: Mapping[int, int]) -> "Formula":
        """With each variable under its number in `places`."""
        sources = tuple(places[source] for source in self.sources)
        return replace(self, variable=places[self.variable], sources=sources)

    def of(self, inputs: np.ndarray) -> np.ndarray:
        """Its value in each row of the `inputs` (sources, rows). A bound gives its mean."""
        weights = np.array(self.weights)
        if self.product:
            return np.asarray(self.offset * np.prod(inputs ** weights[:, None], axis=0))
        means = np.convolve(weights @ inputs, np.full(self.rows, 1 / self.rows))
        return self.offset + means[self.lead : self.lead + inputs.shape[1]]

    def text(self, names: Sequence[str]) -> str:
        first = names[self.sources[0]]
        if self.bound:
            return f"the {self.bound} value in the period over which {first} is the mean"
        if self.rows > 1:
            what = "mean" if self.weights[0] == 1 else "sum"
            which = f"{self.rows} rows around it" if self.lead else f"last {self.rows} rows"
            return f"the {what} of {first} over the {which}"
        terms = zip(self.weights, self.sources, strict=True)
        if self.product:
            factors = sorted(terms, key=lambda term: (term[0] < 0, term[1]))
            text = "".join(f" {'*' if power > 0 else '/'} {names[i]}" for power, i in factors)
            return f"{self.offset:.4g}{text}".removeprefix("1 * ")
        parts = [
            (weight, f"{abs(weight):.4g} * ".removeprefix("1 * ") + names[source])
            for weight, source in sorted(terms, key=lambda term: (term[0] < 0, term[1]))
        ]
        parts += [(self.offset, f"{abs(self.offset):.4g}")] if self.offset else []
        text = " ".join(f"{'+' if sign > 0 else '-'} {part}" for sign, part in parts)
        return text.removeprefix("+ ")


@dataclass(frozen=True, eq=False)
class _Table:
    """`values` (columns, rows) of the `variables` that are read together, NaN where one is not.

    `rounding` is half of each column's last digit.
    """

    variables: list[int]
    values: np.ndarray
    rounding: np.ndarray

    def without(self, variables: set[int]) -> "_Table":
        kept = [k for k, variable in enumerate(self.variables) if variable not in variables]
        return _Table([self.variables[k] for k in kept], self.values[kept], self.rounding[kept])

    @property
    def complete(self) -> np.ndarray:
        return self.values[:, np.isfinite(self.values).all(0)]


def find_formulas(events: Events) -> list[Formula]:
    """In the first rows of each group of variables that share their times."""
    formulas: list[Formula] = []
    for table in _tables(events):
        for find in (_rolling, _linear, _products, _extremes):
            found = find(table.without({formula.variable for formula in formulas}))
            formulas += [formula for formula in found if _holds_throughout(formula, events)]
    return formulas


def correlation(one: Variable, other: Variable) -> float:
    """In the first rows that they share."""
    values = np.array([_at_rows(one, one.clock), _at_rows(other, one.clock)])
    return float(np.corrcoef(values[:, np.isfinite(values).all(0)])[0, 1])


def _tables(events: Events) -> Iterator[_Table]:
    left = [
        k
        for k, variable in enumerate(events.variables)
        if not variable.labels and not variable.counted and len(variable.clock) >= _LEAST_ROWS
    ]
    left.sort(key=lambda k: -len(events.variables[k].clock))
    glimpses = {k: set(events.variables[k].clock.ticks[:_MOST_ROWS].tolist()) for k in left}
    while left:
        clock = events.variables[left[0]].clock
        # A few of its rows rule out the variables on other clocks.
        ticks = clock.ticks[:_MOST_ROWS]
        some = set(ticks[:: len(ticks) // 64 + 1].tolist())
        near = [k for k in left if 4 * len(some & glimpses[k]) > len(some)]
        columns = {k: _at_rows(events.variables[k], clock) for k in near}
        group = [k for k in near if np.isfinite(columns[k]).mean() > 0.5 and np.nanstd(columns[k])]
        left = [k for k in left[1:] if k not in group]
        if len(group) > 1:
            values = np.array([columns[k] for k in group])
            yield _Table(group, values, np.array([_rounding(column) for column in values]))


def _at_rows(variable: Variable, rows: Clock, most: int | None = _MOST_ROWS) -> np.ndarray:
    if variable.clock is rows:
        return variable.values[:most].astype(float)
    ticks = rows.ticks[:most]
    entities = np.searchsorted(rows.starts, np.arange(len(ticks)), "right") - 1
    places = variable.clock.locate(entities, ticks)
    inside = places < variable.clock.starts[entities + 1]
    places = places.clip(max=len(variable.clock) - 1)
    return np.where(
        inside & (variable.clock.ticks[places] == ticks), variable.values[places], np.nan
    )


def _rounding(values: np.ndarray) -> float:
    values = values[np.isfinite(values)]
    for digits in range(8):
        shifted = values * 10.0**digits
        if np.abs(shifted - np.rint(shifted)).max() < 1e-4 and np.ptp(np.rint(shifted)):
            return max(0.5 / 10**digits, 1e-6 * values.std())
    return float(1e-6 * values.std())


def _holds(errors: np.ndarray, allowed: float, spread: float) -> bool:
    errors = np.abs(errors[np.isfinite(errors)])
    within = errors <= min(1.01 * allowed, _CLOSE * spread)
    return len(errors) >= _LEAST_ROWS and bool(within.mean() >= _HOLDS)


def _holds_throughout(formula: Formula, events: Events) -> bool:
    """A formula is found in the first rows, and may end with them."""
    computed = events.variables[formula.variable]
    inputs = np.array(
        [_at_rows(events.variables[k], computed.clock, None) for k in formula.sources]
    )
    with np.errstate(all="ignore"):
        errors = computed.values - formula.of(inputs)
    if formula.bound:
        errors = errors.clip(min=0) if formula.bound == "lowest" else errors.clip(max=0)
    # The first rows of each entity have no whole window.
    whole = computed.clock.positions() >= formula.rows - 1 - formula.lead
    return _holds(errors[whole], np.inf, float(computed.values.std()))


def _linear(table: _Table) -> Iterator[Formula]:
    """A pivoted QR factorisation of the steps shows each column that others span."""
    while len(table.variables) > 1 and table.complete.shape[1] > len(table.variables) + _LEAST_ROWS:
        steps = np.diff(table.complete).T
        sizes = np.linalg.norm(steps, axis=0) + 1e-300
        triangle, order = qr(steps / sizes, mode="r", pivoting=True)
        found = None
        for rank in np.flatnonzero(np.abs(triangle.diagonal()) < 2 * _CLOSE)[::-1]:
            shares = np.linalg.lstsq(triangle[:rank, :rank], triangle[:rank, rank], rcond=1e-6)[0]
            noise = max(5 * abs(triangle[rank, rank]) / len(steps) ** 0.5, 1e-6)
            members = [int(order[rank]), *order[:rank][np.abs(shares) > noise].tolist()]
            if 1 < len(members) <= _MOST_INPUTS + 1 and (found := _relation(table, members)):
                break
        if not found:
            return
        yield found
        table = table.without({found.variable})


def _relation(table: _Table, members: list[int]) -> Formula | None:
    """The exact relation among these columns, solved for the one that is likeliest computed.

    That is the one that changes sign among positive ones, or else the one that carries most of the
    relation, since the others are then most nearly independent.
    """
    values = table.values[members][:, np.isfinite(table.values[members]).all(0)]
    centred = values - values.mean(1, keepdims=True)
    weights = np.r_[-1, np.linalg.lstsq(centred[1:].T, centred[0])[0]]
    # A column whose whole range is lost in another's rounding only fits a few typing errors.
    coarsest = np.max(np.abs(weights) * table.rounding[members])
    matters = np.abs(weights) * np.ptp(values, axis=1) >= coarsest
    if 1 < matters.sum() < len(members):
        return _relation(table, np.compress(matters, members).tolist())
    signed = np.flatnonzero(values.min(1) < 0)
    carried = np.round(np.abs(weights) * centred.std(1) / centred[0].std(), 2)
    place = int(signed[0]) if len(signed) == 1 and len(members) > 2 else int(carried.argmax())
    weights = np.delete(weights / -weights[place], place)
    inputs, others = np.delete(values, place, 0), np.delete(members, place)
    for tried in (np.round(weights), np.round(weights, 2), weights):
        offset = float(np.median(values[place] - tried @ inputs))
        allowed = table.rounding[members[place]] + np.abs(tried) @ table.rounding[others]
        offset = 0.0 if abs(offset) <= allowed else offset
        if tried.all() and _holds(
            values[place] - tried @ inputs - offset, allowed, values[place].std()
        ):
            sources = tuple(table.variables[k] for k in others)
            return Formula(table.variables[members[place]], sources, tuple(tried.tolist()), offset)
    return None


def _products(table: _Table) -> Iterator[Formula]:
    """A product or ratio is a sum of logs. The column with most digits is the computed one."""
    positive = np.flatnonzero(np.nanmean(table.values > 0, axis=1) > 0.5)
    values = np.where(table.values > 0, table.values, np.nan)[positive]
    if len(positive) < 3:
        return
    rounding = table.rounding[positive] / np.nanquantile(values, 1 - _HOLDS, axis=1)
    logs = _Table([table.variables[k] for k in positive], np.log(values), rounding)
    # For each computed column: its sources' exponents, and the log of its factor.
    relations: dict[int, tuple[dict[int, float], float]] = {}
    while found := next(_linear(logs), None):
        powers = dict(zip((found.variable, *found.sources), (-1.0, *found.weights), strict=True))
        computed = min(powers, key=lambda one: logs.rounding[logs.variables.index(one)])
        if len(powers) > 2 and set(np.abs(found.weights)) == {1}:
            way = -powers.pop(computed)
            relations[computed] = (
                {i: way * power for i, power in powers.items()},
                way * found.offset,
            )
        logs = logs.without({computed})
    # One that was found early may rest on a column that proved to be computed later.
    for computed, (powers, offset) in reversed(relations.items()):
        for inner in powers.keys() & relations.keys():
            times = powers.pop(inner)
            offset += times * relations[inner][1]
            for source, power in relations[inner][0].items():
                powers[source] = powers.get(source, 0) + times * power
        powers = {source: power for source, power in powers.items() if power}
        if set(map(abs, powers.values())) == {1}:
            factor = float(f"{np.exp(offset):.3g}")
            yield Formula(computed, tuple(powers), tuple(powers.values()), factor, product=True)


def _rolling(table: _Table) -> Iterator[Formula]:
    """Every window is tried on a few rows, and the best one on all."""
    count = table.values.shape[1]
    windows = [(rows, 0) for rows in range(2, min(_LONGEST_WINDOW, count // 3))]
    windows += [(rows, (rows - 1) // 2) for rows, _ in windows if rows > 2]
    lengths, leads = np.array(windows).T
    probes = np.linspace(count // 3, count - count // 6 - 2, 8).astype(int)
    seen, spreads = table.values[:, probes], np.nanstd(table.values, axis=1)
    sizes = np.nansum(seen**2, axis=1)[:, None] + 1e-300
    taken: set[int] = set()
    for source, values in enumerate(table.values):
        totals = np.r_[0, np.cumsum(np.nan_to_num(values))]
        ends = probes + 1 + leads[:, None]
        sums = totals[ends] - totals[ends - lengths[:, None]]
        for divisor in (lengths, np.ones(len(lengths))):
            guess = sums / divisor[:, None]
            misses = sizes - 2 * np.nan_to_num(seen) @ guess.T + np.isfinite(seen) @ guess.T**2
            for column in np.flatnonzero(misses.min(1) < len(probes) * (_CLOSE * spreads) ** 2):
                best = int(misses[column].argmin())
                rows, lead = windows[best]
                weight = rows / divisor[best]
                means = np.convolve(values, np.full(rows, 1 / rows), "valid")
                errors = table.values[column, rows - 1 - lead : count - lead] - weight * means
                allowed = table.rounding[column] + weight * table.rounding[source]
                smoother = not _holds(table.values[column] - values, allowed, spreads[column])
                if column not in taken and smoother and _holds(errors, allowed, spreads[column]):
                    taken.add(int(column))
                    ends_of_formula = table.variables[column], (table.variables[source],)
                    yield Formula(*ends_of_formula, (float(weight),), rows=rows, lead=lead)


def _extremes(table: _Table) -> Iterator[Formula]:
    """A column that always lies between two others, and is close to a mix of them, is their mean.

    In a calm row the three nearly meet, which tells them from three gauges along one river.
    """
    values = table.complete
    if values.shape[1] < _LEAST_ROWS or len(values) < 3:
        return
    close = np.corrcoef(values) > 0.8
    below = np.zeros_like(close)
    for i, j in np.argwhere(close):
        gaps = values[j] - values[i]
        is_below = np.mean(gaps >= 0) > 0.995 and np.mean(gaps > 0) > 0.5
        below[i, j] = is_below and _nearly_meet(values[i], values[j])
    found = []
    for middle in range(len(values)):
        for low in np.flatnonzero(below[:, middle]).tolist():
            for high in np.flatnonzero(below[middle]).tolist():
                width, height = values[high] - values[low], values[middle] - values[low]
                share = width @ height / (width @ width)
                left = np.diff(height - share * width).var() / np.diff(values[middle]).var()
                if 0.2 < share < 0.8 and left < 0.5:
                    found.append((width.mean() / values[middle].std(), low, middle, high))
    taken: set[int] = set()
    for _, low, middle, high in sorted(found):
        if not taken & {low, middle, high}:
            taken |= {low, middle, high}
            for end, bound in ((low, "lowest"), (high, "highest")):
                yield Formula(table.variables[end], (table.variables[middle],), (1.0,), bound=bound)


def _nearly_meet(low: np.ndarray, high: np.ndarray) -> bool:
    """Whether some rows have a small part of the gap that is usual at their height.

    Orders are a share of visits, and meet them only where both are near 0.
    """
    upper = high >= np.median(high)
    gaps, heights = (high - low)[upper], np.c_[np.ones(upper.sum()), high[upper]]
    usual = heights @ np.linalg.lstsq(heights, gaps)[0]
    return bool(np.mean(gaps < usual / 2) > 0.01)
