"""A function mapped over partitions, in this process or by the workers of a cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any, Protocol, TypeVar

from lagwise.errors import InputError, progress
from lagwise.parallel import workers
from lagwise.reading.partitions import Partitions

T = TypeVar("T", covariant=True)
R = TypeVar("R")

# A task that needs history also reads the file before its own, so tasks take several files once
# there are enough of them to keep a cluster busy.
_ENOUGH_TASKS = 32
_MOST_FILES = 8


class Parts(Protocol[T]):
    """Some files, not yet read. Iterating gives one item for each."""

    def __iter__(self) -> Iterator[T]: ...

    def visible(self) -> bool: ...


@dataclass(eq=False)
class Readers:
    """Makes passes over a folder of Parquet files:

        with readers(partitions, options.cluster) as folder:
            total = sum(folder.map(partial(moments, model=model)))  # moments(events, model)

    The function gets one file's `Events`, and must pickle, as must its result. That file's own
    axis, variables and entities may differ from another's. `methods.streamed.carry.Carried` gives
    `parts` that are on one axis, with all variables and with the history before each file.

    On a cluster each worker reads its own files. Once a worker cannot, the client reads the rest
    and sends it. The task of a worker that dies is run again.
    """

    data: Partitions
    mapper: Callable[..., Iterator[Any]] | None = None
    workers_read: bool = True

    def map(
        self, function: Callable[[Any], R], parts: Callable[[range], Parts[Any]] | None = None
    ) -> Iterator[R]:
        """One result for each file, in order, so that a sum does not depend on who read what.

        `parts` tells how to read a range of the files. By default each is read as it is.
        """
        count = len(self.data.files)
        for done, result in enumerate(self._results(function, parts or self.data.take), 1):
            progress.info("read file %d of %d", done, count)
            yield result

    def _results(
        self, function: Callable[[Any], R], parts: Callable[[range], Parts[Any]]
    ) -> Iterator[R]:
        left = files = range(len(self.data.files))
        if self.mapper and self.workers_read:
            size = min(max(len(files) // _ENOUGH_TASKS, 1), _MOST_FILES)
            begins = takewhile(lambda _: self.workers_read, files[::size])
            tasks = (parts(files[begin : begin + size]) for begin in begins)
            for results in self.mapper(partial(_on_worker, function), tasks):
                self.workers_read &= results is not None
                if self.workers_read:
                    left = left[len(results) :]
                    yield from results
        if left:
            yield from (self.mapper or map)(function, parts(left))


@contextmanager
def readers(data: Partitions, cluster: str | None) -> Iterator[Readers]:
    """`cluster` is the address of a Dask scheduler. Without one, this process does everything."""
    if cluster is None:
        yield Readers(data)
    else:
        with workers(None, cluster) as mapper:
            yield Readers(data, mapper)


def _on_worker(function: Callable[[Any], R], parts: Parts[Any]) -> list[R] | None:
    """None leaves the files to the client, which also knows how to word an error for its user."""
    try:
        return [function(part) for part in parts] if parts.visible() else None
    except InputError:
        return None
