"""The commands of docs/real-data.md."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from systems import pairs

import lagwise
from lagwise.metrics import score
from lagwise.pipeline.datasets import UserFile


def test_the_papers_method_on_the_elbe(real_data, cli, tmp_path):
    flags = "--columns 177,176,175,174 --method window --windows 0:4h,4h:8h,8h:12h --out elbe"
    code, out, _ = cli("discover", real_data / "rivers/discharge.csv", *flags.split())
    assert code == 0
    assert "the data does not tell which drives which" in out
    assert {"result.json", "edges.csv", "graph.png"} < {
        path.name for path in (tmp_path / "elbe").iterdir()
    }
    assert {("177", "176"), ("176", "175"), ("175", "174")} <= pairs(lagwise.load("elbe"))


def test_the_light_echo(real_data):
    [edge] = lagwise.discover(real_data / "ngc5548/*").edges.query("kind == 'lagged'").itertuples()
    assert (edge.source, edge.target) == ("c5100", "hbeta")
    assert edge.strength > 0
    assert 5 <= edge.delay <= 30


@pytest.mark.parametrize("person", [2308, 2405])
def test_carbohydrates_raise_glucose_and_insulin_lowers_it(real_data, person):
    edges = lagwise.discover(real_data / f"diabetes/*{person}*", max_delay="4h").edges
    parts = edges[edges["target"] == f"UoMGlucose{person}"].groupby("source")["strength"]
    assert parts.min()["carbs_g"] > 0 > parts.max()["bolus_dose"]


def test_advertising_brings_about_what_the_publisher_found(real_data):
    path = real_data / "geo/sales.csv"
    found = lagwise.discover(path, entity="geo")
    for result in (found, lagwise.fit(path, ["cost -> sales"], entity="geo")):
        effect = result.edges.query("source == 'cost' and target == 'sales'")["effect"].sum()
        assert effect == pytest.approx(147_337 / 50_000, rel=0.15)


@pytest.mark.slow
def test_thinned_rivers(real_data):
    rivers = UserFile(real_data / "rivers/discharge.csv", real_data / "rivers/edges.csv", {}, 0.3)
    data = rivers.generate(0, 0)
    result = lagwise.discover(data.frame, **data.reading, max_delay="24h")
    assert score(result.edges, data.truth)["f1_directed"] > 0.25


@pytest.mark.slow
def test_pressures_move_together_in_intensive_care(real_data):
    result = lagwise.discover(real_data / "icu/*", entity_per_file=True, missing=-1)
    instant = [set(pair) for pair in pairs(result, "instant")]
    assert {"DiasABP", "MAP"} in instant
    assert {"SysABP", "MAP"} in instant
    assert "Na" in result.variables


def test_the_danube_files(real_data):
    table = lagwise.read(real_data / "danube/*", columns="Mittelwert")
    assert table.groupby("variable").size().to_dict() == dict.fromkeys(
        ["data_dillingen", "data_kempten", "data_lenggries"], 1095
    )
    first = table[table["variable"] == "data_kempten"].iloc[0]
    assert (first["time"], first["value"]) == (pd.Timestamp("2017-01-01"), np.float64(12.2))


def test_instant_arrows_on_the_danube_make_no_circle(real_data):
    edges = lagwise.discover(real_data / "danube/*", columns="Mittelwert").edges
    arrows = edges.query("kind == 'instant' and mark == '-->'")
    graph = nx.from_pandas_edgelist(arrows, create_using=nx.DiGraph)
    assert graph.has_edge("data_kempten", "data_dillingen")
    assert nx.is_directed_acyclic_graph(graph)


def test_rain_raises_a_well_and_evaporation_is_not_said_to(real_data):
    table = real_data.parent / "responses/well-daily/train.parquet"
    result = lagwise.fit(table, ["rain -> head", "evaporation -> head"])
    lows = result.edges.set_index("source")["effect_low"]
    assert lows["evaporation"] < 0 < lows["rain"]
    check = result.backtest(table, "90d", "head")
    assert check["error"].item() < check["copy_error"].item()
