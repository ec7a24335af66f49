"""A method is a choice of windows, samples and test for the one search."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from lagwise.errors import InputError, warn
from lagwise.events import Events, TimeAxis
from lagwise.knowledge import Knowledge, load_knowledge, resolve
from lagwise.methods.checks import usable_variables
from lagwise.methods.finding import Finding, select
from lagwise.options import Options
from lagwise.windows import even_windows

Method = Callable[[Events, Options, Knowledge], Finding]

# By name, so that a run imports only the method that it uses.
_METHODS = {
    "auto": ("auto", "discover_auto"),
    "window": ("window", "discover_window"),
    "pcmciplus": ("rows", "discover_rows"),
    "lpcmci": ("latent", "discover_latent"),
}


def run_method(events: Events, options: Options, method: Method | None = None) -> Finding:
    """Run the chosen method on the usable variables. The finding indexes all of `events`."""
    knowledge = knowledge_of(options, events.names, events.axis)
    kept = usable_variables(events, options)
    lost = [pair for pair in np.argwhere(knowledge.required) if not set(pair) <= set(kept)]
    edges = ["->".join(events.names[end] for end in pair) for pair in lost]
    if lost and not knowledge.complete:
        raise InputError(f"{edges[0]} is required, but one of its ends is left out of the search.")
    if lost:
        warn(f"No effect is fitted where an end is left out: {', '.join(edges)}.")
    if knowledge.complete and options.method != "auto":
        raise InputError(f"Only method 'auto' fits a known graph, not {options.method!r}.")
    module, function = _METHODS[options.method]
    method = method or getattr(import_module(f"{__name__}.{module}"), function)
    finding = method(events.only(kept), options, knowledge.among(kept))
    for pair in np.argwhere(np.isfinite(knowledge.high) & ~knowledge.mask(finding.windows).any(2)):
        edge = "->".join(events.names[end] for end in pair)
        warn(f"No window reaches the delay range of {edge}, so that edge was not looked for.")
    return narrowed(finding, kept, knowledge)


def preview(events: Events, options: Options) -> tuple[np.ndarray, dict[str, Any]]:
    """The windows that a run would use, and what it would choose, without the search."""
    knowledge = knowledge_of(options, events.names, events.axis)
    kept = usable_variables(events, options)
    usable = events.only(kept)
    if options.method == "pcmciplus":
        return np.array(even_windows(1, options.rows_back, 1)), {}
    if options.method != "auto":
        return import_module(f"{__name__}.window").window_bounds(options, events.axis), {}
    return import_module(f"{__name__}.auto").preview_auto(usable, options, knowledge.among(kept))


def knowledge_of(options: Options, names: list[str], axis: TimeAxis) -> Knowledge:
    delays = TimeAxis("number") if options.method == "pcmciplus" else axis
    axis.periods(options.seasons)
    known = resolve(load_knowledge(options.knowledge), names, delays.delay, options.planned_names)
    if known.signs.any() and options.method != "auto":
        raise InputError(
            f"Only method 'auto' keeps to signs. Method {options.method!r} tests each window "
            "beside the others, where a link need not have the sign of the effect. Leave out the "
            "signs, or use method 'auto'."
        )
    return known


def narrowed(finding: Finding, kept: list[int], knowledge: Knowledge) -> Finding:
    """Map the finding's variables to `kept`, and keep what may be a cause of a target."""
    finding = finding.within(kept, len(knowledge.allowed))
    links, pairs = finding.links, finding.pairs
    undirected = np.isin(links["mark"], ("o-o", "x-x", "<->"))
    wanted = knowledge.targets[links["target"]] | (undirected & knowledge.targets[links["source"]])
    profiles, responses, curves = (
        table and select(table, knowledge.targets[table["target"]])
        for table in (finding.profiles, finding.responses, finding.curves)
    )
    score = np.where(knowledge.targets, pairs.score, np.nan)
    return replace(
        finding,
        links=select(links, wanted),
        profiles=profiles,
        responses=responses,
        curves=curves,
        pairs=replace(pairs, score=score, forbidden=pairs.forbidden | ~knowledge.allowed),
    )
