"""Which variables of a record are held in memory, and which are read part by part."""

from collections.abc import Sequence
from dataclasses import replace

from lagwise.errors import option, progress, warn
from lagwise.events import Events
from lagwise.events.cuts import Cuts, joined
from lagwise.events.record import Record
from lagwise.options import Options
from lagwise.series.long.parts import Parts
from lagwise.series.long.recipes import recipe_of

# Up to this many readings, a record is prepared in one piece.
_LONG = 4_000_000
# A variable with less than this share of the densest one's readings has too few in a part.
_SPARSE = 1 / 20
# Of a longer record, this many readings of a series plan the fit, and all of them enter its sums.
_SAMPLE = 40_000
_FULL = "no more fits in memory"


def sample_share(readings: Sequence[int]) -> float:
    """The share of a record that plans the fit, given the readings of each series."""
    share = _SAMPLE / max(readings)
    return share if share < 2 / 3 else 1


def is_long(readings: list[int], share: float, options: Options) -> bool:
    """`readings` is by variable, and `share` that of the sample."""
    cut_short = options.max_samples is not None and options.max_samples < max(readings)
    return sum(readings) > _LONG and share < 1 and options.test == "linear" and not cut_short


def hold(record: Record, share: float, options: Options) -> tuple[Events, Parts | None]:
    """The readings to keep in memory, and the way to the others if there are any.

    Events and states are always kept, since the model of rates goes over them many times.
    """
    readings = {name: extent.readings for name, extent in record.extents.items()}
    names, most, total = list(readings), max(readings.values()), sum(readings.values())
    if options.max_samples and options.max_samples < most:
        share = min(options.max_samples / most, record.room / total)
        reason = f"{option('max_samples')} is {options.max_samples:,}"
        return _some(record, share, reason if share * total < record.room else _FULL), None
    parts, sample = None, None
    if is_long(list(readings.values()), share, options):
        progress.info("taking a sample")
        blocks = record.sample(share)
        sample = record.pieces(names, Cuts.of(blocks))
        recipes = {
            v.name: recipe
            for v in sample.variables
            if readings[v.name] >= _SPARSE * most
            and (recipe := recipe_of(v, sample, record.extents[v.name], options))
        }
        parts = Parts(record, share, blocks, recipes) if recipes else None
    kept = [name for name in names if not parts or name not in parts.recipes]
    if sum(readings[name] for name in kept) > record.room:
        largest = ", ".join(sorted(kept, key=lambda name: -readings[name])[:3])
        reason = f"{_FULL}, and variables like {largest} cannot be read in parts"
        return _some(record, record.room / total, reason), None
    whole = record.whole(kept)
    if parts is None or sample is None:
        return whole, None
    sample = sample.only(map(sample.index, parts.recipes))
    frame = replace(whole, variables=sample.variables)
    sample = joined([(Cuts.of(parts.blocks).entity, sample)], frame)
    by_name = {variable.name: variable for variable in whole.variables + sample.variables}
    return replace(whole, variables=tuple(by_name[name] for name in names)), parts


def _some(record: Record, share: float, reason: str) -> Events:
    warn(f"Only {100 * share:.2g}% of the record is used, in evenly spread blocks, since {reason}.")
    return record.pieces(list(record.extents), Cuts.of(record.sample(share)))
