"""A user's own kernel or test in the library, and the meaning of n_jobs."""

import os
import threading

import numpy as np
import pytest
from joblib import effective_n_jobs
from systems import assert_same, irregular, regular

import lagwise
from lagwise.parallel import thread_map, threads


class Curve:
    def __init__(self, weight):
        self.weight = weight


@pytest.mark.parametrize("test", ["linear", "RobustParCorr"])
def test_an_own_kernel_gives_the_result_of_its_compiled_twin(test, monkeypatch):
    monkeypatch.setattr("lagwise.windows.sums._PAIRS_AT_ONCE", 200)
    frame = irregular(0, gaps=0.1, entities=2)
    options = {"method": "window", "entity": "who", "test": test}
    # A Gaussian ends four deviations out, so these windows hold the same delays.
    bell = Curve(lambda position: np.exp(-((position - 0.5) ** 2) * 32))
    own = lagwise.discover(frame, windows=[(0.5, 3.5)], kernel=bell, **options)
    twin = lagwise.discover(frame, windows=[(0.5, 3.5)], kernel="gaussian", sigma=0.125, **options)
    assert_same(own, twin)
    np.testing.assert_allclose(own.edges["delay"], twin.edges["delay"])
    assert own.options["kernel"] == "Curve"


def test_an_own_kernel_counts_on_regular_data_and_starts_at_the_near_end():
    frame = regular(0).assign(t=np.arange(250))
    options = {"method": "window", "windows": [(0.75, 1.75), (1.25, 2.25)]}
    result = lagwise.discover(frame, kernel=Curve(lambda position: position < 0.5), **options)
    assert set(result.links["window_low"]) - {0} == {0.75}


@pytest.mark.parametrize("weight", [lambda x: x - 0.5, lambda x: 1.0, lambda x: x * np.nan])
def test_bad_weights_are_refused(weight):
    with pytest.raises(lagwise.InputError, match=r"Curve\.weight must give"):
        lagwise.discover(irregular(0), method="window", windows=[(0, 3)], kernel=Curve(weight))


@pytest.mark.parametrize("n_jobs", [-1, -2, -4, -9, 3])
def test_n_jobs_counts_as_in_joblib(n_jobs, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
    monkeypatch.setattr("joblib._parallel_backends.cpu_count", lambda: 4)
    count = effective_n_jobs(n_jobs)
    together = threading.Barrier(count, timeout=60)

    def work(_):
        together.wait()
        return threading.get_ident()

    with threads(n_jobs):
        assert len(set(thread_map(work, range(8 * count)))) == count
    assert len(lagwise.discover(irregular(0), method="pcmciplus", n_jobs=n_jobs).edges) >= 2
