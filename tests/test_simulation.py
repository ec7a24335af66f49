"""The generators and the scores."""

import numpy as np
import pandas as pd
import pytest
from systems import true_pairs

from lagwise.metrics import score
from lagwise.pipeline.datasets import load_dataset, save_dataset
from lagwise.simulate import PaperStream, Signals
from lagwise.simulate.graphs import truth_table


def test_the_papers_process():
    data = PaperStream().generate(0, 0)
    gaps, values = np.diff(data.frame["time"]), data.frame.drop(columns="time").to_numpy()
    assert (gaps.mean(), gaps.std()) == pytest.approx((6, 0.25), abs=0.02)
    assert data.frame["time"].max() == pytest.approx(500 * 24, abs=7)
    weights = np.linalg.lstsq(values[:-1], values[1:], rcond=None)[0]
    expected = np.zeros((15, 15))
    for source, target in true_pairs(data):
        expected[int(source[1:]) - 1, int(target[1:]) - 1] = 0.5
    assert expected.sum() == 5
    np.testing.assert_allclose(weights, expected, atol=0.09)


def test_noise_events_join_the_same_causal_stream():
    clean, noisy = (PaperStream().generate(0, ratio).frame for ratio in (0, 4))
    causal = noisy["time"].isin(clean["time"])
    np.testing.assert_array_equal(noisy[causal], clean)
    assert (~causal).sum() / len(clean) == pytest.approx(4, rel=0.05)
    gaps = np.diff(noisy["time"][~causal])
    assert gaps.std() / gaps.mean() == pytest.approx(1, abs=0.05)


def test_a_signals_effect_follows_its_cause():
    data = Signals(variables=2, edges=1, length=20_000, memory=(0.3, 0.3)).generate(0, 0)
    [(source, target, _, delay)] = data.truth.to_numpy()
    cause, effect = (data.frame[data.frame["variable"] == name] for name in (source, target))
    shifts = np.linspace(0, 2, 41) * delay
    fits = [
        effect["value"] @ np.interp(effect["time"] - s, cause["time"], cause["value"])
        for s in shifts
    ]
    assert shifts[np.abs(fits).argmax()] == pytest.approx(delay, rel=0.2)


def test_generated_data_is_stored_whole(tmp_path):
    data = Signals(length=50, entities=2, impulses=2).generate(0, 0)
    save_dataset(data, tmp_path / "data.parquet")
    loaded = load_dataset(tmp_path / "data.parquet")
    pd.testing.assert_frame_equal(loaded.frame, data.frame)
    pd.testing.assert_frame_equal(loaded.truth, data.truth)
    assert loaded.reading == data.reading


def test_scores_of_a_worked_example():
    truth = truth_table([("a", "b", 2.0), ("b", "c", 4.0), ("c", "d", 1.0)])
    edges = pd.DataFrame(
        [
            ("a", "b", "lagged", "-->", 2.2, 1, 3, 1e-9),
            ("b", "c", "lagged", "-->", 2.8, 2, 3, 1e-6),
            ("d", "c", "lagged", "-->", 1.0, 0, 2, 1e-3),
            ("a", "c", "instant", "o-o", 0.0, 0, 0, 1e-7),
        ],
        columns=["source", "target", "kind", "mark", "delay", "delay_low", "delay_high", "p_value"],
    )
    expected = {"shd": 3, "precision": 0.5, "recall": 2 / 3, "f1": 4 / 7, "shd_oracle": 2}
    expected |= {"shd_lagged": 2, "shd_lagged_oracle": 1, "f1_directed": 0.5, "any_false": 1}
    expected |= {"delay_error": 0.2, "delay_coverage": 0.5}
    scores = score(edges, truth)
    assert {name: scores[name] for name in expected} == pytest.approx(expected)
