"""Which findings lead, which caveats stand beside them, and that no view hides any."""

import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from browser import open_page
from told import INSTANT, NO_EFFECT, VARIABLES, edge, result_with

import lagwise
from lagwise.result.sentences import Wording
from lagwise.result.statements import COMPUTED, MAIN, ONE_ROW, statements

PAIR = "heating temperature"
CURVE = [
    {"source": "heating", "target": "temperature", "value": value, "effect": value**2}
    for value in range(4)
]
HIDDEN = [{"driver": "hidden 1", "variable": v, "delay": 0, "strength": 0.3} for v in PAIR.split()]


def told(result):
    return statements(result, Wording(result))


def test_the_surest_findings_lead_and_columns_of_one_row_follow():
    surest = INSTANT | {"p_value": 0, "strength": 0.99}
    result = result_with(
        edge("heating meter", surest),
        edge("up.flow up.depth", surest),
        edge("carbs fat", surest | {"strength": 0.9}),
        edge("up.flow down.flow", surest | {"mark": "o-o"}),
        edge("A B", {"strength": 0.8}),
        edge("dose temperature", {"strength": 0.1, "p_value": 1e-20}),
        edge("down.flow down.depth", {"p_value": 1e-4}),
        derived=[{"variable": "meter", "formula": "2 * heating"}],
    )
    assert [(one.rows, one.section) for one in told(result)] == [
        *(([row], MAIN) for row in (5, 4, 6, 3)),
        *(([row], ONE_ROW) for row in (1, 2)),
        ([0], COMPUTED),
    ]
    text = repr(result)
    assert text.index("Each mg of dose") < text.index(ONE_ROW) < text.index("All edges")
    assert "No edge was found for 431, release, door and mode." in text


@pytest.mark.parametrize(
    ("edges", "others", "caveat"),
    [
        ([edge(PAIR, INSTANT)], {}, "heating is the likelier cause"),
        ([edge(PAIR, INSTANT | {"mark": "o-o"})], {}, "does not tell which drives which"),
        ([edge(PAIR), edge("temperature heating")], {}, "temperature also acts on heating"),
        ([edge("dose 431", NO_EFFECT | {"strength": 0, "delay_high": 9000})], {}, "in response to"),
        ([edge(PAIR)], {"hidden": HIDDEN}, "(hidden 1) drives both"),
        ([edge(PAIR, {"p_value": 0.02})], {}, "could be chance"),
        ([edge(PAIR, {"stability": 0.25})], {}, "in only 25% of"),
        ([edge(PAIR, {"effect_low": -0.1})], {}, "could be zero"),
        ([edge(PAIR)], {"curves": CURVE}, "differs when heating is very high or low"),
        ([edge("heating 431")], {}, 'differs when "431" is very high or low'),
        (
            [edge(PAIR)],
            {"options": {"chosen": {"products": [["heating", "door", "temperature"]]}}},
            "depend on door",
        ),
        ([edge("carbs temperature")], {}, "recorded together with fat"),
        ([edge(PAIR, {"delay_high": 9000})], {}, "longest that was searched (2.5 h)"),
    ],
)
def test_a_caveat_stands_beside_its_finding_and_no_other(edges, others, caveat, tmp_path):
    clean = edge("A B", {"p_value": 0} | {key: 1 for key in edges[0] if key == "stability"})
    result = result_with(clean, *edges, **others)
    first, second = told(result)[:2]
    [text] = second.caveats
    assert (first.caveats, caveat in text) == ([], True)
    assert f"- {second.sentence}\n    Note: {text}\n" in repr(result)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert caveat.replace('"', "&#34;") in page.split("data-finding=")[2]
    assert ("moves away from its median" in page) == ("curves" in others)


@pytest.fixture
def chain():
    labels = {name: f"station_number_{k}.mean_level" for k, name in enumerate(VARIABLES)}
    edges = [edge(f"{source} {target}") for source, target in pairwise(VARIABLES)]
    return result_with(*edges, options={"labels": labels})


def test_a_terminal_gets_whole_words_and_the_count_of_the_rest(chain, monkeypatch):
    piped = repr(chain)
    assert "The table has 5 more findings" in piped
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    assert max(map(len, repr(chain).splitlines())) <= 60
    assert repr(chain).split() == piped.split()


# Boxes that cut off their content without saying so, and names that run over two lines.
HIDING = """() => [...document.querySelectorAll("html, .scroll, .scroll *")].filter((box) =>
    (box.tagName === "HTML" || getComputedStyle(box).overflowX === "auto") && (
        (box.scrollWidth > box.clientWidth + 1 && !box.classList.contains("overflows"))
        || (box.tagName !== "HTML" && box.scrollHeight > box.clientHeight + 1))).length"""
BROKEN = """() => [...document.querySelectorAll("td.source, td.target")].filter((cell) => {
    const range = document.createRange();
    range.selectNode(cell.firstChild);
    const lines = new Set([...range.getClientRects()].filter((r) => r.width > 9).map((r) => r.top));
    return lines.size > 1;
}).length"""


def test_the_report_hides_nothing_on_a_wide_or_a_narrow_screen(chain, tmp_path):
    chain.report(tmp_path / "report.html")
    with open_page() as page:
        for width in (1400, 800, 380):
            page.set_viewport_size({"width": width, "height": 700})
            page.goto((tmp_path / "report.html").as_uri())
            page.wait_for_function(f"!({HIDING})()", timeout=5000)
            assert page.evaluate(BROKEN) == 0
            assert page.locator("[data-finding]:visible").count() == len(chain.edges)
            graph = page.locator("svg.graph:visible")
            natural = graph.evaluate("svg => svg.viewBox.baseVal.width")
            assert natural <= graph.bounding_box()["width"] <= width


def test_a_graph_that_had_to_shrink_can_be_enlarged(tmp_path):
    names = list(VARIABLES)
    result_with(
        *(edge(f"{names[0]} {name}") for name in names[1:]),
        options={"labels": {name: f"a rather long name for {name}" for name in names}},
    ).report(tmp_path / "report.html")
    with open_page() as page:
        page.set_viewport_size({"width": 380, "height": 700})
        page.goto((tmp_path / "report.html").as_uri())
        graph = page.locator("svg.graph:visible")
        assert graph.bounding_box()["width"] < 380
        page.get_by_label("Enlarge the graph").check()
        assert graph.bounding_box()["width"] > 380
        assert page.locator(".graphs.overflows").count() == 1


def test_curves_formulas_and_cycles_reach_the_tables_and_are_stored(tmp_path):
    rng, hours = np.random.default_rng(0), np.arange(1500)
    wind, noise = rng.normal(size=1500), rng.normal(size=(3, 1500))
    day = 2 * np.sin(2 * np.pi * hours / 24)
    frame = pd.DataFrame(
        {
            "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h"),
            "wind": wind,
            "power": np.tanh(2 * np.roll(wind, 2)) + 0.1 * noise[0],
            "light": day + noise[1],
            "traffic": day + noise[2],
        }
    )
    frame["both"] = frame["light"] + frame["wind"]
    lagwise.discover(frame, max_delay="4h", n_jobs=1).save(tmp_path)
    result = lagwise.load(tmp_path)
    curve = result.curves.query("source == 'wind' and target == 'power'")
    assert np.abs(curve["effect"] - np.tanh(2 * curve["value"])).max() < 0.25
    assert list(result.derived["variable"]) == ["both"]
    assert set(result.responses["kind"]) == {"lagged"}
    reasons = result.pairs.set_index(["source", "target"])["explained_by"]
    assert reasons["light", "traffic"] == "a shared cycle or trend"
    first, last = told(result)
    assert "not a straight line" in first.caveats[0]
    assert (last.section, len(last.rows)) == (COMPUTED, 2)
