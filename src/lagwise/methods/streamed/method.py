"""The search, with every pass over the data reading one partition at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from lagwise.errors import InputError, warn
from lagwise.independence.columns import Encoding
from lagwise.independence.pairs import PairMoments
from lagwise.independence.partial import PartialCorrelation
from lagwise.independence.stretches import EventStretch, Request, Sums, add_up
from lagwise.methods import knowledge_of, narrowed
from lagwise.methods.checks import LEAST_EVENTS
from lagwise.methods.finding import Finding
from lagwise.methods.streamed.carry import read_stretches
from lagwise.methods.streamed.survey import Survey, take_survey
from lagwise.methods.window import (
    Windowed,
    make_design,
    search_windows,
    window_bounds,
)
from lagwise.options import Options
from lagwise.parallel import thread_map, workers
from lagwise.reading.partitions import Partitions


def discover_streamed(data: Partitions, options: Options) -> tuple[Finding, Survey]:
    survey = take_survey(data)
    names = [row["variable"] for row in survey.sampling]
    by_name = survey.values.groupby("name")
    totals = (
        by_name[["events", "total"]].sum().join(by_name["low"].min()).join(by_name["high"].max())
    )
    usable = (totals["events"] >= LEAST_EVENTS) & (totals["low"] < totals["high"])
    kept = [name for name in names if usable[name]]
    if not kept:
        raise InputError("Too few events: no variable has enough of them, or varies.")
    if left := [name for name in names if name not in kept]:
        warn(f"Left out for being constant or having too few events: {', '.join(left)}.")
    encodings = [
        Encoding(v.total / v.events, v.high - v.low) for v in totals.loc[kept].itertuples()
    ]
    clocks = survey.values.pivot(index="name", columns="file", values="clock").fillna(-1).loc[kept]
    _, firsts, group = np.unique(clocks.to_numpy(), axis=0, return_index=True, return_inverse=True)
    leaders = [kept[first] for first in firsts]
    design = make_design(
        options, survey.axis, encodings, group, survey.shared.loc[leaders, leaders].to_numpy()
    )
    knowledge, indices = knowledge_of(options, names, survey.axis), list(map(names.index, kept))

    def compute(mapper: Callable[..., Iterator[Any]], asked: Sequence[Request]) -> list[Sums]:
        answer = partial(EventStretch.sums, design=design, requests=asked)
        parts = read_stretches(data, survey, kept, design, options)
        if options.cluster:
            return add_up(mapper(answer, (stretch for part in parts for stretch in part)))
        return add_up(sums for part in parts for sums in thread_map(answer, part))

    with workers(1, options.cluster) as mapper:
        moments = PairMoments(design, partial(compute, mapper))
        moments.save_passes()
        bounds = window_bounds(options, survey.axis)
        windowed = Windowed(kept, survey.axis, bounds, moments, PartialCorrelation(moments))
        finding = search_windows(windowed, options, knowledge.among(indices))
    return narrowed(finding, indices, knowledge), survey
