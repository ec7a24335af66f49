"""The parts of the model of levels, each against a slow twin or a closed form."""

from dataclasses import replace

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from stages import levels, spectra
from systems import irregular

from lagwise.graph.joint.clocks import measure_clocks, read_together
from lagwise.graph.joint.drivers import split
from lagwise.graph.joint.em import maximised
from lagwise.graph.joint.evidence import _spreads
from lagwise.graph.joint.fit import fit
from lagwise.graph.joint.likelihood import Likelihood
from lagwise.graph.joint.matrices import total_effects
from lagwise.graph.joint.model import Model, plain_terms
from lagwise.graph.joint.parameters import OWN_PRIOR
from lagwise.graph.screen.paths import make_paths, path_map
from lagwise.reading import ReadOptions, read_events
from lagwise.series.calendar import Calendar
from lagwise.series.memory import Memory
from lagwise.series.products import lagged_products


@pytest.fixture(scope="module")
def model():
    """Three thinned series and a driver, with a term of every form, away from the optimum."""
    rng = np.random.default_rng(0)
    paths = lfilter([0.6], [1, -0.8], rng.normal(size=(3, 1500)))
    times = [np.flatnonzero(rng.random(1500) < 0.6) for _ in paths]
    start = split(
        Model.unlinked(spectra({str(k): (t, paths[k, t]) for k, t in enumerate(times)})), 0
    )
    terms = np.array(
        [[0.3, 1.3, 0.4, 1], [-0.2, 2.6, 0.5, 2], [0.2, 0.4, 0.2, 1], [0.4, 1.5, 0.3, 1]]
    )
    start = start.add(np.array([0, 1, 2 + start.signals, 3]), np.array([1, 2, 0, 2]), terms)
    return replace(start, own=rng.normal(0, 0.2, start.own.shape), sensors=np.full((3, 2), 0.1))


def naive_spectrum(model):
    data, n, out = model.data, model.signals, []
    for f, omega in enumerate(data.omega):
        b, c = np.zeros((2, n, n), complex)
        for i, fresh, j, (gain, delay, carry, stages) in zip(
            model.source, model.fresh, model.target, model.terms, strict=True
        ):
            lag = (1 - carry) / (1 - carry * np.exp(-1j * omega))
            (c if fresh else b)[j, i] += (
                gain / (1 - carry) * np.exp(-1j * omega * delay) * lag**stages
            )
        noise = model.alike * np.sqrt(np.outer(model.floor()[f], model.floor()[f]))
        noise += np.diag(model.sensors[:, 1] * data.white[f] + 1e-6)
        t = np.diag(data.gain[f]) @ (np.linalg.inv(np.eye(n) - b) @ (np.eye(n) + c))[: len(data)]
        out.append(t @ np.diag(model.own_spectra()[f]) @ t.conj().T + noise)
    return np.array(out)


def test_the_likelihood_is_whittles(model):
    data, spectrum = model.data, naive_spectrum(model)
    loss = sum(
        weight * (np.linalg.slogdet(s)[1] + np.trace(np.linalg.solve(s, p)).real)
        for weight, s, p in zip(data.weight, spectrum, data.cross, strict=True)
    )
    assert Likelihood(model).loss == pytest.approx(loss)


@pytest.mark.parametrize("fresh", [True, False])
def test_the_score_and_information_are_the_derivatives(model, fresh, monkeypatch):
    monkeypatch.setattr("lagwise.graph.joint.likelihood._CACHED", 250)
    model = replace(model, fresh=model.fresh & fresh)
    at = fit(model, 10, 0)
    inverse, scores, moves = np.linalg.inv(naive_spectrum(model)), [], []
    for step in 1e-6 * np.eye(len(at.values)):
        ahead = at.moved(step)
        scores.append((at.at.loss - ahead.at.loss) / 1e-6)
        moves.append(inverse @ (naive_spectrum(ahead.model) - naive_spectrum(model)) / 1e-6)
    np.testing.assert_allclose(at.at.score(), scores, atol=0.02)
    information = np.einsum("f,afij,bfji->ab", model.data.weight, moves, moves).real
    np.testing.assert_allclose(at.at.information(), information, atol=0.02, rtol=1e-3)


def test_the_score_of_an_absent_term_is_that_of_a_term_without_gain(model):
    bare = model.keep(model.target != 1)
    score, information, _ = Likelihood(bare).absent(np.array([2]), plain_terms(1, 3))
    added = Likelihood(bare.add(2, 1, plain_terms(0, 3)))
    assert score[0, 0, 1] == pytest.approx(added.score()[-3], rel=1e-3)
    assert information[0, 0, 1] == pytest.approx(added.information()[-3, -3], rel=1e-3)


def test_what_present_terms_could_mimic_is_taken_out(model):
    """Without loops, since the quick way leaves out what a target gives back to its causes."""
    model = model.keep(model.target != 0)
    score, information, whole = Likelihood(model).absent(np.arange(4), plain_terms(1, [1, 2.5]))
    added = Likelihood(model.add(0, 2, plain_terms(0, 2.5)))
    present = np.flatnonzero(np.repeat(model.target == 2, 3)) - 3 * len(added.model.terms)
    matrix, scores = added.information(), added.score()
    share = np.linalg.solve(matrix[np.ix_(present, present)], matrix[present, -3])
    assert whole[1, 0, 2] == pytest.approx(matrix[-3, -3], rel=0.02)
    assert score[1, 0, 2] == pytest.approx(scores[-3] - share @ scores[present], rel=0.02)
    left = matrix[-3, -3] - share @ matrix[present, -3]
    assert information[1, 0, 2] == pytest.approx(left, rel=0.02)


def test_a_step_of_em_gains_at_least_what_it_says(model):
    before = fit(model, 10, 0)
    better, gain = maximised(before.at, OWN_PRIOR**-2)
    assert before.loss - before.of(better).loss > gain > 0


@pytest.mark.parametrize(("copy", "kind"), [(0, np.complex64), (1000, np.complex128)])
def test_single_precision_is_used_only_where_it_changes_nothing(copy, kind, monkeypatch):
    x, times = np.random.default_rng(0).normal(size=(16, 2000)), np.arange(2000)
    x[1] += copy * x[0]
    data = spectra({str(k): (times, own) for k, own in enumerate(x)}).positive()
    model = Model.unlinked(data).add(np.arange(15), np.arange(1, 16), plain_terms([0.5] * 15))
    quick = Likelihood(model)
    assert quick.spectrum.dtype == kind
    monkeypatch.setattr("lagwise.graph.joint.spectra._ROUNDING", 0)
    exact = Likelihood(replace(model, data=replace(data)))
    assert quick.loss == pytest.approx(exact.loss, abs=0.02)
    np.testing.assert_allclose(quick.score(), exact.score(), atol=0.01, rtol=1e-4)


@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(0, 20))
def test_total_effects_with_loops_and_repeated_links(seed, n, count):
    rng = np.random.default_rng(seed)
    source, target = rng.integers(n, size=(2, count))
    links, matrix = rng.normal(size=(count, 3, 2)) @ [0.1, 0.1j], np.zeros((n, n, 3), complex)
    np.add.at(matrix, (target, source), links)
    expected = np.linalg.inv(np.eye(n) - matrix.transpose(2, 0, 1))
    np.testing.assert_allclose(total_effects(n, source, target, links), expected, atol=1e-9)


def test_blocks_add_up_to_the_paths():
    x = np.random.default_rng(0).normal(size=(2, 500))
    data = {str(k): (np.arange(500), own) for k, own in enumerate(x)}
    paths, own = make_paths(*levels(data)), spectra(data)
    np.testing.assert_allclose(own.in_time(own.blocks), paths.values[:, paths.valid], atol=1e-5)


def test_the_columns_of_a_trend():
    position = np.linspace(0, 1, 101)
    angles = 2 * np.pi * 1234.5 * position
    polynomial = np.polynomial.legendre.legvander(2 * position - 1, 6)
    expected = np.c_[polynomial, np.cos(angles), np.sin(angles), (3 * position - 0.123) % 1]
    found = Calendar(0, 100, 6, (1234.5,), ((3, 0.123),)).columns(np.arange(101))
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_the_spreads_of_products():
    x, y = np.random.default_rng(0).normal(size=(2, 200))
    y += x
    products, unrelated = x * y - np.mean(x * y), np.mean(x**2) * np.mean(y**2)
    gaussian = unrelated + np.mean(x * y) ** 2
    expected = [
        np.mean(products**2) / gaussian,
        np.mean(np.convolve(products, np.ones(5), "same") ** 2) / 5 / gaussian,
        np.mean([np.roll(x, k) ** 2 * y**2 for k in (-5, 5)]) / unrelated,
        np.sort(products**2)[-3:].sum() / 200 / gaussian,
    ]
    np.testing.assert_allclose(_spreads(x[None], y[None], 5)[:, 0], expected)


def test_times_that_clocks_share():
    frame = irregular(0, gaps=0.4, entities=3)
    clocks = read_events(frame.assign(t=np.arange(400) % 150), ReadOptions(entity="who")).clocks
    times = [set(zip(clock.entities(), clock.ticks, strict=True)) for clock in clocks]
    assert read_together(clocks).tolist() == [[len(a & b) for a in times] for b in times]


def test_on_complete_rows_the_fit_is_least_squares():
    x, noise = np.random.default_rng(0).normal(size=(2, 4000))
    y, times = 0.5 * np.roll(x, 2) + noise, np.arange(4000)
    fitted = fit(
        Model.unlinked(spectra({"x": (times, x), "y": (times, y)})).add(0, 1, plain_terms(0, 2)), 10
    )
    slope = np.polyfit(x[:-2], y[2:], 1)[0]
    assert fitted.model.terms[0, 0] == pytest.approx(slope, abs=0.005)
    assert np.linalg.inv(fitted.covariance)[0, 0] ** -0.5 == pytest.approx(4000**-0.5, rel=0.1)


def test_thinning_white_noise_has_the_known_gain_and_floor():
    rng = np.random.default_rng(0)
    times = np.flatnonzero(rng.random(30_000) < 0.4)
    series, grid = levels({"x": (times, rng.normal(size=len(times)))})
    paths = make_paths(series, grid)
    effects = measure_clocks(series, paths, np.linspace(1, 3, 5))
    np.testing.assert_allclose(np.abs(effects.gain) * paths.scale, 0.4, rtol=0.08)
    np.testing.assert_allclose(effects.floor * paths.scale**2, 0.4 * 0.6, rtol=0.15)


@given(st.integers(0, 10**6), st.integers(1, 200), st.integers(0, 40))
def test_lagged_products(seed, cells, lags):
    earlier, later = np.random.default_rng(seed).normal(size=(2, 3, cells))
    expected = [earlier[:, : max(cells - lag, 0)] @ later[:, lag:].T for lag in range(lags + 1)]
    np.testing.assert_allclose(lagged_products(earlier, later, lags), expected, atol=1e-9)


def test_a_cell_holds_the_mean_of_the_expected_path():
    rng = np.random.default_rng(0)
    ticks = np.unique(rng.integers(0, 10**5, 60))
    [series], grid = levels({"a": (ticks, rng.normal(size=len(ticks)))}, Memory(3000.0, 1.0))
    path = path_map(series, grid)(series.values)
    for cell in (5, 40, 90):
        back = ticks[-1] + 1 - grid.origin[0] - (cell - grid.offset[0]) * grid.step
        area = naive.integral_of_path(
            ticks, series.values, 3000, ticks[-1] + 1, back - grid.step / 2, back + grid.step / 2
        )
        assert path[cell] == pytest.approx(area / grid.step, abs=5e-3)


def test_memory_and_sensor_noise_are_told_apart():
    rng = np.random.default_rng(0)
    path = lfilter([(1 - 0.95**2) ** 0.5], [1, -0.95], rng.normal(size=40_000))
    times = np.flatnonzero(rng.random(len(path)) < 0.2)
    [series], _ = levels({"x": (times, path[times] + rng.normal(0, 0.5, len(times)))})
    assert series.memory.span == pytest.approx(-1 / np.log(0.95), rel=0.25)
    assert series.memory.share == pytest.approx(0.8, abs=0.06)
