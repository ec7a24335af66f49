"""A run on a folder that is read in parts."""

from dataclasses import replace
from functools import partial

from lagwise.errors import InputError
from lagwise.methods import run_method
from lagwise.methods.finding import Finding
from lagwise.methods.streamed.folder import Folder
from lagwise.methods.streamed.survey import Survey, take_survey
from lagwise.methods.streamed.window import search_in_parts
from lagwise.options import Options
from lagwise.reading.parquet import MAX_CELLS
from lagwise.reading.partitions import Partitions
from lagwise.reading.readers import readers


def discover_streamed(data: Partitions, options: Options) -> tuple[Finding, Survey] | None:
    """None if the default method cannot take the files one by one, but could take all at once."""
    data = data.with_layout()
    if options.method == "window":
        with readers(data, options.cluster) as folder:
            survey = take_survey(folder, numeric=True)
            options.check_names([row["variable"] for row in survey.sampling])
            return search_in_parts(folder, survey, options), survey
    # Here, so that a run imports only the method that it uses.
    from lagwise.methods.auto import discover_auto, hold_record

    with readers(data, options.cluster, options.n_jobs or -1) as folder:
        try:
            survey = take_survey(folder, numeric=False)
        except InputError:
            if options.cluster or data.cells > MAX_CELLS:
                raise
            return None
        options.check_names([row["variable"] for row in survey.sampling])
        events, parts = hold_record(Folder(folder, survey), options)
        # What is held has no more than `max_samples` already.
        options = replace(options, max_samples=None)
        events = replace(events, roles=survey.roles)
        return run_method(events, options, partial(discover_auto, parts=parts)), survey
