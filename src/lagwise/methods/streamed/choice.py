"""Whether the data is read in parts."""

from typing import Any

from lagwise.errors import InputError, option
from lagwise.options import Options
from lagwise.reading import ReadOptions
from lagwise.reading.partitions import Partitions, find_partitions

_IN_MEMORY_CELLS = 25_000_000


def partitions_to_stream(data: Any, reading: ReadOptions, options: Options) -> Partitions | None:
    """A Parquet folder is read in parts if it is large or goes to a cluster, and the run allows."""
    repeated = options.resamples or options.period or options.regime
    partitions = None
    if options.method in ("auto", "window") and options.test == "linear" and not repeated:
        partitions = find_partitions(data, reading, options.delays_have_units)
    if options.cluster and not (partitions or repeated):
        raise InputError(
            f"{option('cluster')} has nothing to run here. It serves resamples, periods, regimes, "
            "and methods 'auto' and 'window' with the linear test on a folder of Parquet files."
        )
    if partitions and (options.cluster or partitions.cells > _IN_MEMORY_CELLS):
        return partitions
    return None
