"""The generators and the scores."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from systems import true_pairs

import lagwise
from lagwise.metrics import score
from lagwise.pipeline.datasets import load_dataset, save_dataset
from lagwise.simulate import PaperStream, Signals, Transactions
from lagwise.simulate.graphs import truth_table
from lagwise.simulate.transactions import STEPS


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


@pytest.mark.parametrize("step", STEPS[:-1], ids=lambda step: step.target)
def test_a_payment_is_followed_with_the_stated_chance_and_delay(step):
    log = Transactions(cards=3000).generate(0, 0).frame
    sources = log[(log["type"] == step.source) & (log["time"] < "2024-11-01")]
    pairs = sources.merge(log[log["type"] == step.target], on=["card", "amount"])
    days = (pairs["time_y"] - pairs["time_x"]) / pd.Timedelta(days=1)
    days = days[days.between(0, 2 * step.days)]
    assert len(days) / len(sources) == pytest.approx(step.chance, rel=0.15)
    assert days.median() == pytest.approx(step.days, rel=0.05)


@pytest.mark.parametrize("noise_ratio", [0, 1])
def test_a_closure_comes_once_and_ends_its_card(noise_ratio):
    log = Transactions().generate(0, noise_ratio).frame
    closures = log[log["type"] == "closure"]
    assert log["time"].is_monotonic_increasing
    assert closures.index.isin(log.groupby("card").tail(1).index).all()
    assert log["amount"].isna().equals(log["type"] == "closure")
    assert 100 < len(closures) < 400
    assert len(log) == pytest.approx(33_500 * (1 + noise_ratio), rel=0.1)


@pytest.mark.filterwarnings("ignore::lagwise.LagwiseWarning")
@pytest.mark.parametrize("seed", [1, 2])
def test_the_default_method_finds_the_steps_of_payments(seed):
    data = Transactions().generate(seed, 0)
    edges = lagwise.discover(data.frame, n_jobs=1).edges.set_index(["source", "target"])
    assert set(edges.index) <= set(zip(data.truth["source"], data.truth["target"], strict=True))
    assert edges.loc[("closure", "purchase"), "effect"] < 0
    for step in STEPS:
        edge = edges.loc[(step.source, step.target)]
        assert edge["mark"] == "-->"
        assert edge["delay"] / pd.Timedelta(days=1) == pytest.approx(step.days, rel=0.2)
        assert edge["effect"] == pytest.approx(step.chance, rel=0.2)


@pytest.mark.filterwarnings("ignore::lagwise.LagwiseWarning")
def test_the_payments_page_shows_what_its_code_prints(cli, capsys):
    page = (Path(__file__).parents[1] / "docs/payments.md").read_text()

    def blocks(language):
        return "".join(re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE))

    exec(blocks("python"), {})
    assert capsys.readouterr().out == blocks("text")
    for line in blocks("console").splitlines():
        assert cli(*shlex.split(line)[1:])[0] == 0


@pytest.mark.parametrize(
    "generator", [Signals(length=50, entities=2, impulses=2), Transactions(cards=20)]
)
def test_generated_data_is_stored_whole(tmp_path, generator):
    data = generator.generate(0, 0)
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
