import json
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from systems import irregular, regular

import lagwise
from lagwise.plots.layout import lay_out
from lagwise.result.tables import COLUMNS


@pytest.fixture(scope="module")
def result():
    frame = irregular(0)
    frame["t"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["t"], "h")
    frame["d"] = frame["c"] + np.random.default_rng(0).normal(size=len(frame))
    return lagwise.discover(frame, method="window", windows="0:90min,90min:150min", alpha=1e-4)


def test_tables_have_the_promised_columns(result):
    pair, test = ["source", "target", "kind", "mark"], ["strength", "p_value"]
    assert list(result.links) == [*pair, "window_low", "window_high", *test]
    assert list(result.edges) == [*pair, "delay", "delay_low", "delay_high", *test]
    assert result.edges[pair].to_numpy().tolist() == [
        ["a", "b", "lagged", "-->"],
        ["b", "c", "lagged", "-->"],
        ["c", "d", "instant", "-->"],
    ]
    assert abs(result.edges["delay"][0] - pd.Timedelta("2h")) < pd.Timedelta("5min")
    assert list(np.sign(result.edges["strength"])) == [1, -1, 1]


def test_save_and_load(result, tmp_path):
    result.save(tmp_path)
    loaded = lagwise.load(tmp_path)
    for name in COLUMNS:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name))
    assert (loaded.options, loaded.versions) == (result.options, result.versions)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert (stored["format"], stored["time_unit"]) == (1, "seconds")
    assert stored["links"][0]["window_high"] == 9000


def test_a_stored_result_of_format_1_opens_whole(tmp_path):
    path = Path(__file__).with_name("result_format_1.json")
    loaded = lagwise.load(path)
    loaded.report(tmp_path / "report.html")
    loaded.save(tmp_path)
    assert json.loads((tmp_path / "result.json").read_text()) == json.loads(path.read_text())


@pytest.mark.parametrize(("text", "message"), [('{"format": 2}', "Upgrade"), ('{"form', "damaged")])
def test_load_refuses(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.load(tmp_path)


def test_networkx(result):
    graph = result.to_networkx()
    assert list(graph) == list("abcd")
    assert graph.edges["b", "c", "lagged"]["strength"] == result.edges["strength"][1]


def test_tigramite_plots_the_arrays(result):
    from tigramite import plotting

    _, axes = plotting.plot_graph(**result.to_tigramite())
    assert {"a", "d"} <= {text.get_text() for text in axes.texts}


def test_the_picture_names_nodes_and_delays(result, tmp_path):
    figure = result.plot(tmp_path / "graph.png")
    texts = [text.get_text() for text in figure.axes[0].texts]
    assert {"a", "b", "c", "d", "instant"} <= set(texts)
    assert sum(text.endswith(" h") for text in texts) == 2
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")


def test_nothing_overlaps_among_40_variables():
    frame = pd.concat([regular(seed) for seed in range(9)], axis=1, ignore_index=True).iloc[:, :40]
    drawing = lay_out(lagwise.discover(frame, method="pcmciplus", tau_max=2))
    boxes = [(n.x, n.y, n.width, n.height) for n in drawing.nodes]
    boxes += [(*arrow.at, 5 * len(arrow.label), 12) for arrow in drawing.arrows]
    assert len(boxes) == 100
    for (x1, y1, w1, h1), (x2, y2, w2, h2) in combinations(boxes, 2):
        assert abs(x1 - x2) >= (w1 + w2) / 2 or abs(y1 - y2) >= (h1 + h2) / 2


def test_a_notebook_shows_the_table(result):
    assert "<td>instant</td>" in result._repr_html_()


def test_heavy_packages_load_only_when_needed():
    program = (
        "import sys, lagwise; assert 'pandas' not in sys.modules; import numpy as np;"
        "lagwise.discover(np.random.default_rng(0).normal(size=(99, 2)), step=1);"
        "print({'hydra', 'mlflow', 'dvc', 'tigramite', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
