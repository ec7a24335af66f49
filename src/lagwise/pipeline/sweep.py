"""Run a study's cells and log them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product

from lagwise.errors import progress
from lagwise.parallel import workers
from lagwise.pipeline.arms import Arm
from lagwise.pipeline.cells import run_cells
from lagwise.pipeline.ledger import Ledger
from lagwise.pipeline.records import Record
from lagwise.simulate import Dataset


def sweep(
    study: dict, data: Callable[[str, int, float], Dataset], ledger: Ledger, job: int = 0
) -> list[Record]:
    """`data(label, seed, noise_ratio)` gives a data set. Logging overlaps with computing."""
    records, logging, scribe = [], [], ThreadPoolExecutor(1)
    try:
        with workers(study["n_jobs"], study["cluster"]) as mapper:
            for number, (label, run) in enumerate(study["runs"].items(), 1):
                progress.info("running %d of %d: %s", number, len(study["runs"]), label)
                dataset = study["datasets"][run["data"]]
                arm = Arm(run["options"], run["in_gaps"], run["task"])
                grid = product(dataset["seeds"], dataset["noise_ratios"])
                cells = run_cells(arm, grid, partial(data, run["data"]), mapper)
                shared = study["name"], study["figures"]
                records.append(Record(*shared, label, run, dataset, cells, [job, number]))
                if kept := ledger.add(records[-1]):
                    logging.append(scribe.submit(ledger.try_to_log, kept))
        for number, future in enumerate(logging, 1):
            progress.info("logging to MLflow: %d of %d", number, len(logging))
            future.result()
    finally:
        scribe.shutdown(cancel_futures=True)
    return records
