"""What the owner of a process reads: findings on cases, their picture, and the commands."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import open_page
from told import NEGATIVE, edge, result_with

import lagwise
from lagwise.plots.layout import lay_out
from lagwise.result.evidence import Evidence
from lagwise.result.links import links_in, unsettled
from lagwise.result.sentences import Wording
from lagwise.result.statements import MAIN, SMALL, statements
from lagwise.result.tables import make_table

DAY = 86400
READING = ["--entity", "case", "--variable", "activity"]
# Each step's share of the cases, and how often nothing follows it.
STEPS = {
    **{"order": (1, 0), "check": (0.9, 0), "rework": (0.2, 0), "ship": (0.8, 0.1)},
    **{"air": (0.3, 0), "sea": (0.5, 0), "remind": (0.4, 0), "cancel": (0.1, 1)},
}


def effect(pair, chances, waits=(None, None), margins=(0.01, 0.1), grade="fair", **more):
    """An edge's row and its facts. Waits are in days."""
    source, target = pair.split()
    row = edge(pair, NEGATIVE if chances[0] < chances[1] else {}) | {"grade": grade}
    facts = {
        **{"source": source, "target": target, "chances": list(chances)},
        "waits": [wait and wait * DAY for wait in waits],
        **{"chance_margin": margins[0], "wait_margin": margins[1] * DAY},
    }
    return row, facts | more


def process(*effects):
    stored = result_with(*(row for row, _ in effects))
    kinds = dict.fromkeys(STEPS, "impulse") | {"amount": "trait"}
    first = stored.sampling.iloc[0].to_dict() | {"median_gap": 1, "longest_gap": 1, "unit": ""}
    sampling = [first | {"variable": name, "kind": kind} for name, kind in kinds.items()]
    steps = {name: {"share": share, "ends": ends} for name, (share, ends) in STEPS.items()}
    cases = {"count": 2000, "steps": steps, "edges": [facts for _, facts in effects]}
    traits = {name: {"counted": True, "once": True} for name in STEPS}
    return replace(
        stored,
        variables=list(kinds),
        sampling=make_table("sampling", sampling, "seconds"),
        options=stored.options | {"chosen": {"cases": cases}},
        _evidence=Evidence({"traits": traits}),
    )


def told(result):
    return statements(result, Wording(result))


@pytest.fixture
def grouped():
    return process(
        effect("order check", (0.9, 0), (1, None)),
        effect("cancel check", (0, 0.95), (None, 1)),
        effect("cancel ship", (0, 0.9), (None, 3), grade="weak"),
        effect("air sea", (0, 0.6), (None, 2), grade="weak"),
        effect("sea air", (0, 0.4), (None, 2), grade="weak"),
        effect("ship remind", (0, 0.7), (None, 9)),
        effect("ship rework", (0, 0.2), (None, 1)),
        effect("order rework", (0.2, 0.19), (2, 2), margins=(0.001, 0.1)),
    )


@pytest.mark.parametrize(
    ("given", "sentence"),
    [
        (
            effect("check ship", (0.93, 0.02), (2, 9)),
            "After check, ship comes in 93% of cases (2% without it), usually after 2 days.",
        ),
        (
            effect("ship remind", (0, 0.96), (None, 9)),
            "ship stops remind: its chance falls from 96% to 0%.",
        ),
        (
            effect("rework ship", (0.9, 0.905), (8, 3)),
            "rework puts ship off by about 5 days (from 3 days to 8 days).",
        ),
        (
            effect("rework ship", (0.5, 0.9), (8, 3), margins=(0.01, 6)),
            "rework lowers the chance of ship from 90% to 50%.",
        ),
        (
            effect("rework ship", (0.9, 0.9), (31, 30)),
            "rework acts on ship, but in the end that changes its chance by little.",
        ),
        (
            effect("rework ship", (0.7, 0.9), (3, 3), margins=(0.3, 1)),
            "rework acts on ship, but the data does not tell how much that changes.",
        ),
        (
            effect("amount check", (0.3, 0.1), (2, 2), values=[500.0, 40.0]),
            "Where amount is around 500, check comes in 30% of cases, against 10% where it is "
            "around 40.",
        ),
    ],
)
def test_an_effect_is_told_as_far_as_its_margins_go(given, sentence):
    [statement] = told(process(given))
    assert (statement.sentence, statement.caveats, statement.direction) == (sentence, [], "")


def test_an_ending_a_branch_and_several_stops_are_one_finding_each(grouped):
    found = {tuple(sorted(one.rows)): one for one in told(grouped)}
    assert sorted(found) == [(0,), (1, 2), (3, 4), (5, 6), (7,)]
    assert found[1, 2].sentence.startswith("After cancel, nothing follows. It comes in 10% of")
    assert found[1, 2].direction == "For ship, it could well be the other way round."
    assert found[3, 4].sentence.startswith("Cases branch into sea (50% of cases) or air (30%)")
    assert found[5, 6].sentence.startswith("After ship, these no longer come: remind and rework.")
    assert [one.section for one in told(grouped)] == [MAIN] * 4 + [SMALL]
    assert repr(grouped).startswith("5 findings on the 8 steps of 2,000 cases.")
    assert repr(grouped).count("was not recorded") == 1
    assert grouped.to_networkx().number_of_edges() == len(grouped.edges) == 8


def test_the_picture_marks_them_in_the_boxes_and_draws_no_fan(grouped, tmp_path):
    drawing = lay_out(grouped)
    boxes = {node.name: node.box for node in drawing.nodes}
    assert sorted(arrow.row for arrow in drawing.arrows) == [0, 7]
    assert [name for name, box in boxes.items() if box.is_ending] == ["cancel"]
    assert boxes["air"].detail == "30%, excludes sea"
    assert boxes["ship"].detail == "80%, stops 2 steps"
    key = grouped.plot(tmp_path / "graph.png").axes[0].get_legend()
    assert "ending: nothing follows" in [text.get_text() for text in key.get_texts()]


def test_each_edge_of_a_finding_can_be_edited(grouped, tmp_path):
    links = links_in(grouped, told(grouped))
    assert sorted(link.row for link in links) == list(range(8))
    assert [link.pair for link in unsettled(links)] == [("cancel", "ship")]
    grouped.report(tmp_path / "report.html")
    with open_page() as page:
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "report.html").as_uri())
        page.locator("#graph g:has(> .ending)").click()
        assert "After cancel, nothing follows" in page.inner_text("#findings .chosen")
        page.locator("#link-6").get_by_role("button", name="Forbid", exact=True).click()
        assert "ship does not drive rework" in page.inner_text("#changes")
        assert not errors


def test_a_result_without_the_facts_is_told_edge_by_edge(grouped):
    older = replace(grouped, options=grouped.options | {"chosen": {}})
    assert repr(older).startswith("8 edges among 9 variables.")
    assert "percentage points" in told(older)[0].sentence
    assert len(lay_out(older).arrows) == 8


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    """A log that ends with open orders. Rework costs 5 days, and more post orders are cancelled."""
    rng, rows = np.random.default_rng(0), []
    for case, time in enumerate(rng.uniform(0, 120, 1200)):
        channel = rng.choice(["web", "shop", "post"])
        steps = [("order", time), ("check", time := time + rng.gamma(4, 0.25))]
        if rng.random() < (0.5 if channel == "post" else 0.1):
            steps.append(("cancel", time + rng.uniform(0, 0.5)))
        else:
            if rng.random() < 0.3:
                steps.append(("rework", time + rng.uniform(0, 0.5)))
                time += 5
            steps.append(("ship", time + rng.gamma(16, 0.25)))
        rows += [(case, when, step, channel) for step, when in steps if when < 120]
    log = pd.DataFrame(rows, columns=["case", "time", "activity", "channel"])
    log["time"] = (pd.Timestamp("2030-01-01") + pd.to_timedelta(log["time"], "D")).dt.round("s")
    folder = tmp_path_factory.mktemp("orders")
    log.to_csv(folder / "orders.csv", index=False)
    lagwise.discover(folder / "orders.csv", entity="case", variable="activity").save(folder)
    return folder, log


def test_the_report_has_no_section_that_is_meant_for_levels(orders, tmp_path):
    lagwise.load(orders[0]).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for wanted in ("rework puts ship off by about", "The steps", "trait: describes a case"):
        assert wanted in page
    for unwanted in ("How much the causes explain", "<h2>The data</h2>", "Data: ", "lasting rise"):
        assert unwanted not in page


def test_inspect_tells_steps_and_traits(cli, orders):
    code, out, _ = cli("inspect", orders[0] / "orders.csv", *READING)
    assert code == 0 and "A log of 1,200 cases, with 5 steps and 1 trait." in out
    assert "trait: describes a case" in out and "Overlap" not in out


@pytest.mark.parametrize("ahead", [[], ["--ahead", "3d"]])
def test_predict_tells_of_the_open_cases_only(cli, orders, ahead):
    folder, log = orders
    code, out, err = cli("predict", "--result", folder, *ahead, "--out", "out")
    table = pd.read_csv("out/predictions.csv")
    assert code == 0 and len(table) < 300
    assert f"ship in about {table.loc[table['variable'] == 'ship', 'chance'].sum():.0f} " in out
    ended = log.loc[log["activity"].isin(["ship", "cancel"]), "case"]
    assert not table.loc[table["chance"] > 0.2, "entity"].isin(ended).any()
    if ahead:
        assert set(table["time"]) == {str(log["time"].max() + pd.Timedelta(days=3))}
    for text in (out + err, Path("out/predictions.html").read_text()):
        assert "base rate" in text and "likeliest next" in text and "copy" not in text.lower()


def test_what_if_tells_the_endings_and_the_waits(cli, orders):
    folder, log = orders
    code, out, _ = cli("what-if", "--result", folder, "--change", "rework=0", "--out", "out")
    assert code == 0 and out.startswith("What if there had been no rework?")
    assert "ship about " in out and " days sooner in " in out
    reworked = log.loc[log["activity"] == "rework", "case"]
    assert set(pd.read_csv("out/what-if.csv")["entity"]) == set(reworked)
    code, out, err = cli("what-if", "--result", folder, "--change", "channel=post", "--out", "out")
    assert code == 0 and "cancel" in out and "leaves that edge out" not in err
    assert "How cases end" in Path("out/what-if.html").read_text()


def test_explain_runs_on_cases(cli, orders):
    assert cli("explain", "--result", orders[0], "--start", "2030-04-20", "--out", "out")[0] == 0
