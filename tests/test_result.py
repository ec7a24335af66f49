import json
import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from systems import irregular, regular

import lagwise
from lagwise.plots.layout import lay_out
from lagwise.result.tables import COLUMNS, make_table


@pytest.fixture(scope="module")
def result():
    frame = irregular(0)
    frame["t"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["t"], "h")
    frame["d"] = frame["c"] + np.random.default_rng(0).normal(size=len(frame))
    return lagwise.discover(frame, method="window", windows="0:90min,90min:150min", alpha=1e-4)


def test_tables_have_the_promised_columns(result):
    pair, test = ["source", "target", "kind", "mark"], ["strength", "p_value"]
    assert list(result.links) == [*pair, "window_low", "window_high", *test]
    effect = ["effect", "effect_low", "effect_high", "mean_delay"]
    delays = ["delay", "delay_low", "delay_high"]
    assert list(result.edges) == [*pair, *delays, *test, *effect, "grade"]
    assert set(result.edges["grade"]) == {""}
    assert result.edges[effect].isna().all(axis=None)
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
    result.report(tmp_path / "before.html")
    loaded.report(tmp_path / "after.html")
    page = (tmp_path / "after.html").read_text(encoding="utf-8")
    assert page == (tmp_path / "before.html").read_text(encoding="utf-8")
    assert "Data: average b, before and after" in page


def test_a_stored_result_of_format_1_opens_whole(tmp_path):
    path = Path(__file__).with_name("result_format_1.json")
    loaded = lagwise.load(path)
    loaded.report(tmp_path / "report.html")
    loaded.save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())
    for name, old in json.loads(path.read_text()).items():
        new = saved.pop(name)
        if name not in COLUMNS:
            assert new == old
            continue
        for before, after in zip(old, new, strict=True):
            assert {key: after.pop(key) for key in before} == before
            assert set(after.values()) <= {None, ""}
    assert saved == {"hidden": [], "pairs": [], "responses": [], "evidence": {}}
    assert loaded.edges["source"][0] in repr(loaded)


@pytest.mark.parametrize(("text", "message"), [('{"format": 2}', "Upgrade"), ('{"form', "damaged")])
def test_load_refuses(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.load(tmp_path)


def test_networkx(result):
    graph = result.to_networkx()
    assert list(graph) == list("abcd")
    assert graph.edges["b", "c", "lagged"]["strength"] == result.edges["strength"][1]


@pytest.mark.parametrize("form", ["graphml", "gexf", "gml"])
def test_networkx_writes_delays_as_seconds(result, tmp_path, form):
    graph, delay = pickle.loads(pickle.dumps(result.to_networkx().copy())), result.edges["delay"][0]
    getattr(networkx, f"write_{form}")(graph, tmp_path / "graph")
    back = getattr(networkx, f"read_{form}")(tmp_path / "graph")
    written = {(source, target): own for source, target, own in back.edges(data=True)}
    assert written["a", "b"]["delay"] == pytest.approx(delay.total_seconds())
    assert graph.edges["a", "b", "lagged"]["delay"] == delay


def test_the_plain_graph_has_numbers_and_hidden_drivers(result, tmp_path):
    rows = [{"driver": "hidden 1", "variable": v, "delay": 60, "strength": -0.3} for v in "ad"]
    edges = pd.concat([result.edges, result.edges[:1].assign(source="b", target="a")])
    graph = replace(result, edges=edges, hidden=make_table("hidden", rows, "seconds")).to_networkx(
        plain=True
    )
    assert [name for name, hidden in graph.nodes(data="hidden") if hidden] == ["hidden 1"]
    assert [(edge["delay"], edge["weight"]) for edge in graph["hidden 1"]["d"].values()] == [
        (60, 0.3)
    ]
    seconds = result.edges["delay"][:2].sum().total_seconds()
    assert networkx.shortest_path_length(graph, "a", "c", "delay") == pytest.approx(seconds)
    assert graph.to_undirected().number_of_edges() == 6
    text = json.dumps(networkx.node_link_data(graph, edges="edges"), allow_nan=False)
    back = networkx.node_link_graph(json.loads(text), edges="edges")
    assert networkx.utils.graphs_equal(back, graph)
    for form in ("graphml", "gexf", "gml"):
        getattr(networkx, f"write_{form}")(graph, tmp_path / form)
        assert getattr(networkx, f"read_{form}")(tmp_path / form).number_of_edges() == 6


def test_tigramite_plots_the_arrays(result):
    from tigramite import plotting

    _, axes = plotting.plot_graph(**result.to_tigramite())
    assert {"a", "d"} <= {text.get_text() for text in axes.texts}


def test_the_picture_names_nodes_and_delays(result, tmp_path):
    figure = result.plot(tmp_path / "graph.png")
    texts = [text.get_text() for text in figure.axes[0].texts]
    assert {"a", "b", "c", "d", "instant"} <= set(texts)
    assert texts.count("2 h") == 2
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")


def texts_of(axes):
    return sorted(text.get_text() for text in axes.texts)


def test_the_picture_can_show_a_part_on_given_axes(result):
    figure = Figure((6, 2))
    left, right = figure.subplots(1, 2)
    assert result.plot(variables=["a", "b", "d"], ax=left) is figure
    assert texts_of(left) == ["2 h", "a", "b", "d"]
    assert left.texts[0].get_fontsize() < result.plot().axes[0].texts[0].get_fontsize()
    result.plot(min_strength=result.edges["strength"].abs().max(), ax=right)
    assert len(texts_of(right)) == 4 + 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["a", "e"]}, "no variable 'e'"),
        ({"variables": []}, "empty"),
        ({"min_strength": "high"}, "min_strength"),
        ({"ax": "left"}, "ax must be"),
    ],
)
def test_the_picture_refuses(result, options, message):
    with pytest.raises(lagwise.InputError, match=message):
        result.plot(**options)


def test_a_variable_that_was_left_out_is_not_drawn():
    result = lagwise.discover(irregular(0).assign(flat=1), method="window", windows="0:2.5")
    assert "flat" not in texts_of(result.plot().axes[0])
    assert "among 3 variables" in repr(result)
    assert "Left out of the search: flat." in repr(result)


def test_a_hidden_driver_is_shown_as_such(result, tmp_path):
    rows = [{"driver": "hidden 1", "variable": v, "delay": 0, "strength": 0.3} for v in "ad"]
    result = replace(result, hidden=make_table("hidden", rows, "seconds"))
    drawing = lay_out(result)
    assert [node.name for node in drawing.nodes if node.hidden] == ["hidden 1"]
    assert sorted(arrow.thickness < 1 for arrow in drawing.arrows) == [0, 0, 0, 1, 1]
    assert "hidden 1" in texts_of(result.plot().axes[0])
    assert not any(node.hidden for node in lay_out(result, ["b", "c"]).nodes)
    result.report(tmp_path / "report.html")
    pages = result._repr_html_(), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all("(hidden 1) drives a and d." in text for text in (repr(result), *pages))
    graphs = [graph for page in pages for graph in page.split('<svg class="graph"')[1:]]
    assert {graph.count('class="from-hidden"') for graph in graphs} == {2}


@pytest.mark.parametrize("room", [10_000, 300])
def test_nothing_overlaps_among_40_variables(room):
    frame = pd.concat([regular(seed) for seed in range(9)], axis=1, ignore_index=True).iloc[:, :40]
    drawing = lay_out(lagwise.discover(frame, method="pcmciplus", tau_max=2), room=room)
    boxes = [(n.x, n.y, n.width, n.height) for n in drawing.nodes]
    boxes += [(*arrow.at, 5 * len(arrow.label), 12) for arrow in drawing.arrows]
    assert len(boxes) == 100
    assert any(arrow.downwards for arrow in drawing.arrows) == (room == 300)
    for (x1, y1, w1, h1), (x2, y2, w2, h2) in combinations(boxes, 2):
        assert abs(x1 - x2) >= (w1 + w2) / 2 or abs(y1 - y2) >= (h1 + h2) / 2


def test_a_notebook_shows_the_graph_and_the_table_with_names_as_text():
    frame = irregular(0).rename(columns={"a": "<i>a"})
    page = lagwise.discover(frame, method="window", windows="0:2.5")._repr_html_()
    assert "<td>&lt;i&gt;a</td>" in page
    assert "&lt;i&gt;a</text>" in page
    assert "<i>" not in page


def test_heavy_packages_load_only_when_needed():
    program = (
        "import sys, lagwise; assert 'pandas' not in sys.modules; import numpy as np;"
        "lagwise.discover(np.random.default_rng(0).normal(size=(99, 2)), step=1);"
        "print({'hydra', 'mlflow', 'dvc', 'tigramite', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
