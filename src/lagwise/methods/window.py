"""The paper's method: PCMCI+ with time windows in place of row lags."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.errors import InputError, option, warn
from lagwise.events import Events, TimeAxis
from lagwise.independence import Batch, IndependenceTest
from lagwise.independence.columns import Encoding, fit_encoding
from lagwise.independence.design import Design, shared_times
from lagwise.independence.grid import grid_moments
from lagwise.independence.pairs import PairMoments
from lagwise.independence.partial import Moments, PartialCorrelation
from lagwise.independence.requests import add_up
from lagwise.independence.stretches import split
from lagwise.knowledge import Knowledge
from lagwise.methods.checks import LEAST_EVENTS, check_size
from lagwise.methods.finding import Finding, links_of, pair_evidence, require_best
from lagwise.options import Options
from lagwise.parallel import thread_map
from lagwise.search import Graph, Limits, Problem, pcmciplus
from lagwise.windows import INSTANT, even_windows, make_kernel, parse_windows

_DEFAULT_COUNT = 4


@dataclass(frozen=True, eq=False)
class Windowed:
    """Data seen through windows: `bounds` (windows, 2), their moments, and the test to ask."""

    names: list[str]
    axis: TimeAxis
    bounds: np.ndarray
    moments: Moments
    test: IndependenceTest


def discover_window(events: Events, options: Options, knowledge: Knowledge) -> Finding:
    return search_windows(through_windows(events, options), options, knowledge)


def window_bounds(options: Options, axis: TimeAxis) -> np.ndarray:
    if options.windows is not None:
        return np.array(parse_windows(options.windows, axis))
    if options.max_delay is None:
        example = "0:4,4:8" if axis.kind == "number" else "0:4h,4h:8h"
        raise InputError(
            f"Method {options.method!r} needs windows, like {option('windows', example)} or "
            f"{option('max_delay', ...)}. The default method chooses them itself."
        )
    width = longest_delay(options, axis) / _DEFAULT_COUNT
    return np.array(even_windows(width, _DEFAULT_COUNT, width))


def longest_delay(options: Options, axis: TimeAxis) -> float:
    if (longest := axis.delay(options.max_delay, "max_delay")) <= 0:
        raise InputError(f"{option('max_delay')} must be above 0; got {options.max_delay!r}.")
    return longest


def make_design(
    options: Options,
    axis: TimeAxis,
    encodings: Sequence[Encoding],
    group: np.ndarray,
    shared: np.ndarray,
) -> Design:
    """`group` numbers each variable's clock, and `shared` counts the clocks' common times."""
    bounds = window_bounds(options, axis)
    check_size(sum(encoding.width for encoding in encodings), len(bounds))
    kernel = make_kernel(options.kernel, options.sigma, options.shape)
    windows = [INSTANT, *(kernel.place(tuple(ends), axis) for ends in bounds.tolist())]
    together = (2 * shared >= shared.diagonal()[:, None])[:, group]
    return Design(windows, encodings, group, together, -axis.bound(-2 * bounds.max()))


def check_samples(samples: int, options: Options, axis: TimeAxis) -> None:
    if samples < LEAST_EVENTS:
        longest = window_bounds(options, axis).max()
        raise InputError(
            f"Too few events: {samples} remain after leaving out the start of the series, which "
            f"is twice the longest delay of {axis.describe(longest)}. At least {LEAST_EVENTS} are "
            "needed. Use a shorter longest delay, or more data."
        )


def through_windows(events: Events, options: Options) -> Windowed:
    encodings = [fit_encoding(v, options.test == "nonlinear") for v in events.variables]
    group = np.array([events.clocks.index(variable.clock) for variable in events.variables])
    design = make_design(options, events.axis, encodings, group, shared_times(events.clocks))
    samples = max(
        int(clock.counted(events.first + design.warm_up).sum()) for clock in events.clocks
    )
    check_samples(samples, options, events.axis)
    moments = grid_moments(events, design) or _pair_moments(events, design)
    test: IndependenceTest = PartialCorrelation(moments)
    if options.test not in ("linear", "nonlinear"):
        from lagwise.independence.external import External, ExternalTest
        from lagwise.independence.samples import PairSamples

        external = External(options)
        test = ExternalTest(external, PairSamples(events, design, external, options.seed))
    bounds = window_bounds(options, events.axis)
    return Windowed(events.names, events.axis, bounds, moments, test)


def _pair_moments(events: Events, design: Design) -> PairMoments:
    stretches = split(events, design)
    moments = PairMoments(
        design, lambda plan: add_up(thread_map(lambda s: s.sums(plan), stretches))
    )
    if not stretches[0].keep:
        moments.save_passes()
    return moments


def link_masks(data: Windowed, knowledge: Knowledge) -> tuple[np.ndarray, np.ndarray]:
    """The allowed links, and the required ones."""
    allowed = knowledge.mask(data.bounds)
    p_value = np.ones(allowed.shape)
    p_value[knowledge.required] = _correlations(data, np.argwhere(knowledge.required))[1]
    return allowed, require_best(knowledge.required, allowed, p_value, data.names)


def search_windows(data: Windowed, options: Options, knowledge: Knowledge) -> Finding:
    allowed, required = link_masks(data, knowledge)
    problem = Problem(
        data.test, options.level, allowed, required, options.collider_rule, limits_of(options)
    )
    return describe_graph(data, pcmciplus(problem), options.level)


def limits_of(options: Options) -> Limits:
    return Limits(
        options.max_conds_dim,
        options.max_combinations,
        options.max_conds_py,
        options.max_conds_px,
        options.max_conds_px_lagged,
    )


def describe_graph(data: Windowed, graph: Graph, alpha: float) -> Finding:
    """A link's delay is the mean over its pairs; a profile is the plain correlation by window."""
    bounds = np.vstack([[0, 0], data.bounds])
    weights, delays = data.moments.pairs()
    delays = np.clip(delays * data.axis.tick, *bounds.T)
    for low, high in data.bounds[weights[:, :, 1:].sum((0, 1)) == 0]:
        warn(
            f"The window {data.axis.describe(low)} to {data.axis.describe(high)} holds no event, "
            "so nothing can be found in it."
        )
    links = links_of(graph, bounds)
    links["delay"] = delays[links["source"], links["target"], links["slot"]]
    links |= {"delay_low": links["window_low"], "delay_high": links["window_high"]}
    pairs = np.argwhere((graph.marks[:, :, 1:] != "").any(2) & ~np.eye(len(delays), dtype=bool))
    strength = _correlations(data, pairs)[0]
    row, slot = np.nonzero(weights[tuple(pairs.T)] * np.sign(bounds[:, 1]) > 0)
    source, target = pairs[row].T
    profiles = {
        "source": source,
        "target": target,
        "delay": delays[source, target, slot],
        "strength": strength[row, slot],
    }
    plain = graph.plain
    if plain is None:
        every = np.argwhere(np.ones(graph.marks.shape[:2], bool))
        plain = _correlations(data, every)[1].reshape(graph.marks.shape)
    return Finding(links, profiles, data.bounds, pair_evidence(graph, plain, alpha))


def _correlations(data: Windowed, pairs: np.ndarray) -> np.ndarray:
    """Strength and p-value without conditions, shape (2, pairs, slots)."""
    slots = len(data.bounds) + 1
    if not len(pairs):
        return np.empty((2, 0, slots))
    sources = (pairs[:, :1] * slots + np.arange(slots)).ravel()
    none = np.empty((len(sources), 0), np.int64)
    batch = Batch(sources, np.repeat(pairs[:, 1], slots), none, none)
    return np.reshape(PartialCorrelation(data.moments).run(batch), (2, -1, slots))
