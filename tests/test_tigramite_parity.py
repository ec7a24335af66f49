"""On a regular grid, with windows one step wide, the method is PCMCI+."""

import numpy as np
import pandas as pd
import pytest
from systems import assert_same, regular
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.gsquared import Gsquared
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.independence_tests.regressionCI import RegressionCI
from tigramite.independence_tests.robust_parcorr import RobustParCorr
from tigramite.lpcmci import LPCMCI
from tigramite.pcmci import PCMCI

import lagwise

STEPS = {"step": 1, "windows": [(0, 1), (1, 2)], "alpha": 0.05}


def assert_matches(result, reference):
    arrays, linked = result.to_tigramite(), reference["graph"] != ""
    assert linked.any()
    np.testing.assert_array_equal(arrays["graph"], reference["graph"])
    np.testing.assert_allclose(
        arrays["val_matrix"][linked], reference["val_matrix"][linked], atol=1e-8
    )
    for link in result.links.itertuples():
        i, j = result.variables.index(link.source), result.variables.index(link.target)
        assert link.p_value == pytest.approx(
            reference["p_matrix"][i, j, int(link.window_high)], abs=1e-8
        )


def pcmciplus(frame, test, **options):
    return PCMCI(frame, test).run_pcmciplus(tau_max=2, pc_alpha=0.05, **options)


@pytest.mark.parametrize("rule", ["majority", "conservative", "none"])
@pytest.mark.parametrize("seed", range(30))
def test_links_marks_and_p_values(seed, rule, monkeypatch):
    frame = regular(seed)
    reference = pcmciplus(DataFrame(frame.to_numpy()), ParCorr(), contemp_collider_rule=rule)
    assert_matches(lagwise.discover(frame, method="window", collider_rule=rule, **STEPS), reference)
    monkeypatch.setattr("lagwise.methods.window.grid_moments", lambda *_: None)
    assert_matches(lagwise.discover(frame, method="window", collider_rule=rule, **STEPS), reference)


@pytest.mark.parametrize(
    "limits",
    [
        {"max_conds_dim": 0},
        {"max_conds_dim": 1},
        {"max_combinations": 3},
        {"max_conds_py": 1},
        {"max_conds_px": 1},
        {"max_conds_px": 2, "max_conds_px_lagged": 0},
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", range(40, 43))
def test_limits_on_conditions(seed, limits):
    frame = regular(seed)
    reference = pcmciplus(DataFrame(frame.to_numpy()), ParCorr(), **limits)
    assert_matches(lagwise.discover(frame, method="window", **STEPS, **limits), reference)


def test_entities_are_separate_data_sets():
    frame = regular(50, rows=400)
    parts = dict(enumerate(np.split(frame.to_numpy(), [90, 100, 250])))
    reference = pcmciplus(DataFrame(parts, analysis_mode="multiple"), ParCorr())
    frame["who"] = np.repeat(list(parts), [len(part) for part in parts.values()])
    assert_matches(lagwise.discover(frame, entity="who", method="window", **STEPS), reference)


@pytest.mark.parametrize("knowledge", [None, {"tiers": [["v0", "v1"], ["v2", "v3"]]}])
@pytest.mark.parametrize("seed", range(3))
def test_both_engines_of_the_baseline(seed, knowledge):
    frame = regular(seed)
    frame["t"] = np.cumsum(np.random.default_rng(seed).exponential(size=len(frame)))
    ours, theirs = (
        lagwise.discover(frame, method="pcmciplus", tau_max=2, engine=engine, knowledge=knowledge)
        for engine in ("lagwise", "tigramite")
    )
    assert ours.time_unit == "rows"
    assert_same(ours, theirs)


@pytest.mark.parametrize("test", ["RobustParCorr", ParCorr()])
def test_continuous_tests(test):
    frame = np.exp(regular(7) / 2)
    reference = pcmciplus(
        DataFrame(frame.to_numpy()), RobustParCorr() if isinstance(test, str) else test
    )
    assert_matches(lagwise.discover(frame, method="window", test=test, **STEPS), reference)


def test_gsquared():
    frame = (regular(3, rows=600).iloc[:, :4] > 0).astype(int)
    reference = pcmciplus(DataFrame(frame.to_numpy()), Gsquared())
    assert_matches(lagwise.discover(frame, method="window", test="Gsquared", **STEPS), reference)


def test_regression_ci():
    frame = regular(3).iloc[:, :3]
    frame["v0"] = np.digitize(frame["v0"], [-0.5, 0.5])
    types = np.tile([1, 0, 0], (len(frame), 1))
    reference = pcmciplus(DataFrame(frame.to_numpy(), data_type=types), RegressionCI())
    frame["v0"] = pd.Categorical(frame["v0"])
    assert_matches(
        lagwise.discover(frame, method="window", test="RegressionCI", **STEPS), reference
    )


@pytest.mark.parametrize("seed", range(4))
def test_lpcmci(seed):
    frame = regular(seed).iloc[:, :4]
    reference = LPCMCI(DataFrame(frame.to_numpy()), ParCorr()).run_lpcmci(tau_max=2, pc_alpha=0.05)
    assert_matches(lagwise.discover(frame, method="lpcmci", **STEPS), reference)
