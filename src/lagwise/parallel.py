"""Using more than one core: threads within a run, and joblib for whole runs and partitions."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from lagwise.errors import InputError, option

T = TypeVar("T")
R = TypeVar("R")

_LARGE_BLOCK = 31 * 2**20
_WAIT_SECONDS = 10
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let `thread_map` use `n_jobs` threads. As in joblib, -1 is every core and -2 all but one.

    BLAS is held to one thread, so the cores are not oversubscribed and the rounding of a result
    does not depend on their number.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = int(n_jobs or -1)
    count = wanted if wanted > 0 else max((cores or 1) + 1 + wanted, 1)
    # Once glibc has freed a block this large, it keeps the memory of smaller ones for reuse.
    # Otherwise page faults on work arrays take as long as the arithmetic.
    np.empty(_LARGE_BLOCK, np.uint8)
    pool = ThreadPoolExecutor(count) if count > 1 else None
    token = _pool.set(pool)
    try:
        with _blas().limit(limits=1, user_api="blas"):
            yield
    finally:
        _pool.reset(token)
        if pool:
            pool.shutdown(cancel_futures=True)


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map`, on the threads of the enclosing `threads`."""
    pool, items = _pool.get(), list(items)
    return pool.map(function, items) if pool and len(items) > 1 else map(function, items)


@contextmanager
def workers(n_jobs: int | None, cluster: str | None) -> Iterator[Callable[..., Iterator[Any]]]:
    """Yield a `map` that runs in other processes: local ones, or those of a Dask cluster."""
    import joblib

    def mapper(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        parallel = joblib.Parallel(return_as="generator", batch_size=1)
        return parallel(joblib.delayed(function)(item) for item in items)

    if cluster is None:
        with joblib.parallel_config("loky", n_jobs=n_jobs or -1, inner_max_num_threads=1):
            yield mapper
    else:
        waiting = {"wait_for_workers_timeout": _WAIT_SECONDS}
        with connect(cluster), joblib.parallel_config("dask", n_jobs=-1, **waiting) as config:
            backend = config["backend"]
            backend.effective_n_jobs = partial(_cluster_threads, backend.effective_n_jobs, cluster)
            # Here, so that a cluster without workers is refused before any work is begun.
            backend.effective_n_jobs(-1)
            yield mapper


def _cluster_threads(count: Callable[[int], int], cluster: str, n_jobs: int) -> int:
    """At least two: with one thread on the cluster, joblib would do the work here instead."""
    try:
        return max(count(n_jobs), 2)
    except TimeoutError as error:
        raise InputError(
            f"The Dask scheduler at {cluster!r} has no workers, and none came within "
            f"{_WAIT_SECONDS} s. Start one with: dask worker {cluster}"
        ) from error


def connect(cluster: str) -> Any:
    """A client of the Dask scheduler at the address `cluster`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            f"The setting {option('cluster')} needs Dask, which is not installed. Install lagwise "
            "with its extra 'dask', or run: pip install 'dask[distributed]'"
        ) from error
    try:
        return Client(cluster, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {cluster!r} ({error}). Give its address, like "
            "tcp://127.0.0.1:8786."
        ) from error


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
