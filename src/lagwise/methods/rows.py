"""The paper's baseline: standard PCMCI+, with lags counted in rows."""

import warnings
from dataclasses import asdict, replace

import numpy as np

from lagwise.errors import InputError, option
from lagwise.events import Clock, Events, TimeAxis
from lagwise.knowledge import Knowledge
from lagwise.methods.finding import Finding
from lagwise.methods.window import describe_graph, limits_of, search_windows, through_windows
from lagwise.options import Options
from lagwise.search import Graph


def discover_rows(events: Events, options: Options, knowledge: Knowledge) -> Finding:
    """Row order is a time axis on which every window is one step wide."""
    tau_max = options.rows_back
    rows, events = on_rows(events)
    steps = {"width": 1, "count": tau_max}
    as_windows = replace(options, method="window", windows=steps, tau_max=None, engine="lagwise")
    data = through_windows(events, as_windows)
    if options.engine == "tigramite":
        finding = describe_graph(
            data, _run_tigramite(rows, events, options, knowledge, data.bounds), options.level
        )
    else:
        finding = search_windows(data, as_windows, knowledge)
    return replace(finding, chosen={"tau_max": tau_max})


def on_rows(events: Events) -> tuple[Clock, Events]:
    """A row for each distinct time of an entity, and the events with their row as their time."""
    clocks, entities = events.clocks, np.arange(len(events.first))
    if len(clocks) == 1:
        rows = clocks[0]
        numbers: list[np.ndarray] = [np.arange(len(rows))]
    else:
        owners = np.concatenate([clock.spread(entities) for clock in clocks])
        ticks = np.concatenate([clock.ticks for clock in clocks])
        order = np.lexsort((ticks, owners))
        new = np.r_[True, (np.diff(ticks[order]) != 0) | (np.diff(owners[order]) != 0)]
        starts = np.searchsorted(owners[order][new], np.arange(len(entities) + 1))
        rows = Clock(ticks[order][new], starts)
        numbers = [rows.locate(clock.spread(entities), clock.ticks) for clock in clocks]
    renumbered = {c: Clock(at, c.starts, c.focus) for c, at in zip(clocks, numbers, strict=True)}
    variables = tuple(replace(v, clock=renumbered[v.clock]) for v in events.variables)
    return rows, Events(variables, TimeAxis("number"), rows.starts[:-1], rows.starts[1:] - 1)


def _run_tigramite(
    rows: Clock, events: Events, options: Options, knowledge: Knowledge, bounds: np.ndarray
) -> Graph:
    from tigramite.data_processing import DataFrame
    from tigramite.pcmci import PCMCI

    from lagwise.independence.external import tigramite_test

    if knowledge.required.any() or options.test == "nonlinear" or options.regime:
        raise InputError(
            f"Required edges, regimes and test 'nonlinear' need {option('engine', 'lagwise')}."
        )
    table = np.full((len(rows), len(events.variables)), np.nan)
    for column, variable in enumerate(events.variables):
        table[variable.clock.ticks, column] = variable.values
    missing = float(np.nanmax(np.abs(table))) * 2 + 1
    parts = np.split(np.nan_to_num(table, nan=missing), rows.starts[1:-1])
    data = dict(enumerate(part for part in parts if len(part) > 2 * len(bounds)))
    discrete = [bool(variable.labels) for variable in events.variables]
    if any(discrete) and options.test == "linear":
        raise InputError(
            f"On engine 'tigramite', categories need {option('test', 'RegressionCI')}."
        )
    types = {key: np.tile(discrete, (len(part), 1)).astype(int) for key, part in data.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "In analysis mode 'multiple'")
        frame = DataFrame(data, data_type=types, missing_flag=missing, analysis_mode="multiple")
    allowed = knowledge.mask(bounds)
    assumptions: dict[int, dict[tuple[int, int], str]] = {j: {} for j in range(len(allowed))}
    for i, j, lag in np.argwhere(allowed).tolist():
        assumptions[j][i, -lag] = "o?o" if not lag and allowed[j, i, 0] else "-?>"
    limits = asdict(limits_of(options))
    del limits["max_subsets"]
    found = PCMCI(frame, tigramite_test(options)).run_pcmciplus(
        link_assumptions=assumptions,
        tau_max=len(bounds),
        pc_alpha=options.level,
        contemp_collider_rule=options.collider_rule,
        **limits,
    )
    return Graph(found["graph"], found["val_matrix"], found["p_matrix"])
