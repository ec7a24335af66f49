"""Names that hold the characters which flags split on, or that lagwise uses for something else."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lagwise
from lagwise.cli import build_parser
from lagwise.result.tables import spreadsheet_safe, unprotected

HALL = "temp{floor=1,room=hall}"


def table_of(*causes):
    """y is the sum of the causes one row earlier, each counted as often as its place."""
    values = np.random.default_rng(0).normal(size=(300, len(causes) + 1))
    y = np.roll(values[:, 1:] @ np.arange(1, len(causes) + 1), 1) + values[:, 0] / 9
    return pd.DataFrame(values[:, 1:], columns=causes).assign(y=y, time=range(300))


def test_a_change_finds_its_variable(cli):
    causes = [HALL, "a=b", "a"]
    table_of(*causes).to_csv("data.csv", index=False)
    lagwise.fit("data.csv", [(name, "y") for name in causes]).save("saved")
    pd.DataFrame({"time": [0, 299], HALL: 3}).to_csv("plan=1.csv", index=False)
    changes = [f"--change={text}" for text in (f"{HALL}=plan=1.csv", "a=b=4", "a==-2")]
    assert cli("what-if", "--result", "saved", *changes)[0] == 0
    values = pd.read_csv("lagwise-results/what-if.csv").groupby("variable")["value"].mean()
    np.testing.assert_allclose(values[causes], [3, 4, -2])
    assert f"Did you mean '{HALL}'" in cli("what-if", "--result=saved", f"--change=x{HALL}=1")[2]
    assert "takes NAME=CHANGE" in cli("what-if", "--result=saved", "--change", HALL)[2]


def test_lists_and_pairs_keep_the_tags_of_a_name():
    words = ["discover", "f", "--columns", f'y,{HALL},"{HALL}"', "--units", f"{HALL}=°C,y=m"]
    flags = build_parser().parse_args(words)
    assert flags.columns == ["y", HALL, HALL] and flags.units == {HALL: "°C", "y": "m"}


def test_an_edge_between_names_with_arrows():
    knowledge = {"signs": {"web->db->y": "+"}}
    result = lagwise.fit(table_of("web->db"), ["web->db -> y"], knowledge=knowledge)
    assert result.edges[["source", "target"]].values.tolist() == [["web->db", "y"]]
    assert "web->db" in repr(result)


def test_treated_entities_with_an_equals_sign(cli):
    shops = pd.concat(
        table_of("x").assign(shop=f"shop={k}", y=lambda t, k=k: t["y"] + k * t["x"])
        for k in range(4)
    )
    shops.to_csv("shops.csv", index=False)
    words = ["shops.csv", "--entity=shop", "--target=y", "--start=250", "--treated", "shop=1"]
    assert cli("impact", *words)[0] == 0
    assert set(pd.read_csv("lagwise-results/impact.csv")["entity"]) == {"shop=1"}


def test_edges_that_were_written_for_a_spreadsheet_are_read_back(tmp_path):
    data, edges = table_of("+5V", "'+5V"), Path(tmp_path, "edges.csv")
    result = lagwise.fit(data, [("+5V", "y"), ("'+5V", "y")])
    result.save(tmp_path)
    for graph in (edges, pd.read_csv(edges), result):
        assert set(lagwise.fit(data, graph).edges["source"]) == {"+5V", "'+5V"}


@pytest.mark.parametrize("name", ["=1", " -a", "''@a", "'a", "a+"])
def test_protection_is_undone_exactly(name):
    assert unprotected(spreadsheet_safe(pd.DataFrame({"entity": [name]}))["entity"][0]) == name


def test_a_cause_named_like_a_part_has_a_part_of_its_own():
    causes = ["baseline", "calendar", "unexplained"]
    data = table_of(*causes)
    parts = lagwise.fit(data, [(name, "y") for name in causes]).contributions(data, "y")
    parts = parts.pivot(index="time", columns="part", values="value")
    np.testing.assert_allclose(parts.sum(axis=1), data["y"])
    np.testing.assert_allclose(parts[[f"{name} (cause)" for name in causes]].std(), [1, 2, 3], 0.1)
    assert parts[causes].std().max() < 0.3
