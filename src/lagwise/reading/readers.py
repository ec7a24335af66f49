"""A function mapped over partitions, in this process, in others, or on a cluster."""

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
    """Some files, not yet read. Iterating gives one item for each part."""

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
        self,
        function: Callable[[Any], R],
        parts: Callable[[range], Parts[Any]] | None = None,
        count: int | None = None,
        size: int | None = None,
    ) -> Iterator[R]:
        """One result for each part, in order, so that a sum does not depend on who read what.

        `parts` tells how to read a range of the `count` parts, of which a task takes `size`. By
        default the parts are the files, as they are.
        """
        count = len(self.data.files) if count is None else count
        size = size or min(max(count // _ENOUGH_TASKS, 1), _MOST_FILES)
        results = self._results(function, parts or self.data.take, range(count), size)
        for done, result in enumerate(results, 1):
            progress.info("read part %d of %d", done, count)
            yield result

    def _results(
        self,
        function: Callable[[Any], R],
        parts: Callable[[range], Parts[Any]],
        every: range,
        size: int,
    ) -> Iterator[R]:
        left = every
        if self.mapper and self.workers_read:
            begins = takewhile(lambda _: self.workers_read, every[::size])
            tasks = (parts(every[begin : begin + size]) for begin in begins)
            for results in self.mapper(partial(_on_worker, function), tasks):
                self.workers_read &= results is not None
                if self.workers_read:
                    left = left[len(results) :]
                    yield from results
        if left:
            yield from (self.mapper or map)(function, parts(left))


@contextmanager
def readers(data: Partitions, cluster: str | None, n_jobs: int = 1) -> Iterator[Readers]:
    """`cluster` is the address of a Dask scheduler. Without one, `n_jobs` processes read."""
    if cluster is None and n_jobs == 1:
        yield Readers(data)
    else:
        with workers(n_jobs, cluster) as mapper:
            yield Readers(data, mapper)


def _on_worker(function: Callable[[Any], R], parts: Parts[Any]) -> list[R] | None:
    """None leaves the files to the client, which also knows how to word an error for its user."""
    try:
        return [function(part) for part in parts] if parts.visible() else None
    except InputError:
        return None
