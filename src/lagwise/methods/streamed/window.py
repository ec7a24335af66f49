"""The paper's search, with every pass over the data reading one partition at a time."""

from functools import partial

import numpy as np

from lagwise.errors import InputError, warn
from lagwise.events.model import LEAST_EVENTS
from lagwise.independence.columns import Encoding
from lagwise.independence.pairs import PairMoments
from lagwise.independence.partial import PartialCorrelation
from lagwise.independence.requests import Plan, Sums, add_up
from lagwise.independence.stretches import split
from lagwise.methods import knowledge_of, narrowed
from lagwise.methods.finding import Finding
from lagwise.methods.streamed.carry import Carried, Part
from lagwise.methods.streamed.survey import Survey
from lagwise.methods.window import (
    Windowed,
    check_samples,
    make_design,
    search_windows,
    window_bounds,
)
from lagwise.options import Options
from lagwise.parallel import thread_map
from lagwise.reading.readers import Readers


def search_in_parts(folder: Readers, survey: Survey, options: Options) -> Finding:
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
        warn(
            f"Left out for being constant or having fewer than {LEAST_EVENTS} events: "
            f"{', '.join(left)}. Method 'auto' can count events that have no values."
        )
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
    ordered = folder.data.take(survey.order)
    carried = Carried(ordered, survey.spans, survey.axis, kept, group, design.reach)

    def compute(plan: Plan) -> list[Sums]:
        samples, total = np.zeros(len(leaders), int), None
        for counts, sums in folder.map(partial(_answer, plan), carried.take, len(survey.order)):
            samples, total = samples + counts, sums if total is None else add_up([total, sums])
        check_samples(samples.max(), options, survey.axis)
        return total or []

    moments = PairMoments(design, compute)
    moments.save_passes()
    bounds = window_bounds(options, survey.axis)
    windowed = Windowed(kept, survey.axis, bounds, moments, PartialCorrelation(moments))
    return narrowed(search_windows(windowed, options, knowledge.among(indices)), indices, knowledge)


def _answer(plan: Plan, part: Part) -> tuple[list[int], list[Sums]]:
    """How many targets each clock has in this part, and the sums over their pairs."""
    design = plan.design
    begin = np.maximum(part.events.first + design.warm_up, part.since)
    counts = [int(clock.counted(begin).sum()) for clock in design.clocks(part.events)]
    stretches = split(part.events, design, begin, may_keep=False)
    return counts, add_up(thread_map(lambda stretch: stretch.sums(plan), stretches))
