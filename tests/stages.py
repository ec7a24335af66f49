"""What the first stages of the default method hand to its models."""

from lagwise.graph.joint.spectra import make_spectra
from lagwise.graph.screen.grid import make_grid
from lagwise.graph.screen.paths import make_paths
from lagwise.reading import ReadOptions, read_events
from lagwise.series import Series
from lagwise.series.memory import fit_memory
from lagwise.series.products import lagged_products, pair_counts
from lagwise.series.spacing import choose_step


def levels(data, memory=None):
    events = read_events(data, ReadOptions())
    series = [
        Series(k, "level", v.clock, v.values, 1.0, memory or fit_memory(v.values, v.clock))
        for k, v in enumerate(events.variables)
    ]
    return series, make_grid(events, series, *choose_step(events, series))


def spectra(data, lags=24):
    series, grid = levels(data)
    paths = make_paths(series, grid)
    products = lagged_products(paths.values, paths.later, lags - 1)
    return make_spectra(series, paths, products, pair_counts(paths.valid, paths.focus, lags - 1))
