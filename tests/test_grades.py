"""The grade of a direction: how it is stored, and how it is told."""

from pathlib import Path

import pandas as pd
import pytest
from systems import irregular
from told import INSTANT, edge, result_with

import lagwise
from lagwise.result import grades
from lagwise.result.sentences import Wording
from lagwise.result.statements import statements

PAIR = "heating temperature"


def views(result, folder):
    """The terminal's, the notebook's and the report's."""
    result.report(folder / "report.html")
    return repr(result), result._repr_html_(), (folder / "report.html").read_text(encoding="utf-8")


def test_the_grade_is_the_last_column_and_is_saved(tmp_path):
    result = lagwise.discover(irregular(0), max_delay=5, resamples=1, n_jobs=1)
    found = result.edges.set_index(["source", "target"])["grade"]
    assert found["b", "c"] in grades.MEASURED
    result.save(tmp_path)
    for table in (result.edges, lagwise.load(tmp_path).edges, pd.read_csv(tmp_path / "edges.csv")):
        assert table.columns[-1] == "grade"
        assert list(table["grade"]) == list(found)


@pytest.mark.parametrize("name", ["format_1", "with_curves", "with_model"])
def test_a_released_result_has_no_grade(name, tmp_path):
    result = lagwise.load(Path(__file__).with_name(f"result_{name}.json"))
    assert set(result.edges["grade"]) == {""}
    for text in views(result, tmp_path):
        assert "Direction:" not in text
        assert "grades of a direction" not in text
        assert "there is a link, not which way it runs" in text


@pytest.mark.parametrize("grade", grades.MEANINGS)
def test_each_view_gives_the_grade_and_explains_it_once(grade, tmp_path):
    changes = {"grade": grade, "mark": "o-o" if grade == "open" else "-->"}
    for text in views(result_with(edge(PAIR, changes), edge("A B", changes)), tmp_path):
        assert text.count(f"Direction: {grade}.") == 2
        assert text.count(f"{grade}: {grades.MEANINGS[grade]}.") == 1


def test_the_legend_gives_the_counts_that_were_measured(monkeypatch):
    monkeypatch.setitem(grades.MEASURED, "strong", (31, 33))
    monkeypatch.setitem(grades.MEASURED, "weak", (0, 0))
    known, strong, weak = grades.grade_legend(["weak", "strong", "known", "weak"])
    assert "On real files with known answers, 31 of 33 such arrows pointed the right way" in strong
    assert "has not been measured" in weak
    assert "such arrows" not in known


@pytest.mark.parametrize(
    ("changes", "opening"),
    [
        ({"grade": "known"}, "A lasting rise of 1 kW in heating raises"),
        ({"grade": "strong"}, "A lasting rise of 1 kW in heating raises"),
        ({"grade": "fair"}, "If heating is the cause, a lasting rise"),
        ({"grade": "weak"}, "If heating is the cause, a lasting rise"),
        ({"grade": "weak"} | INSTANT, "A lasting rise of 1 kW in heating goes with"),
        ({"grade": "open", "mark": "x-x"}, "Higher heating goes with higher temperature. If"),
    ],
)
def test_a_sentence_is_no_surer_than_its_grade(changes, opening):
    result = result_with(edge(PAIR, changes))
    [statement] = statements(result, Wording(result))
    assert statement.sentence.startswith(opening)
    assert statement.caveats == []


@pytest.mark.parametrize(("grade", "count"), [("", 1), ("fair", 1), ("known", 0)])
def test_the_doubt_on_an_instant_arrow_is_told_once(grade, count):
    text = repr(result_with(edge(PAIR, INSTANT | {"grade": grade})))
    assert text.count("heating is the likelier cause") == count
    assert text.count("is seen to move first") == count


def test_a_finding_has_the_grade_of_its_least_sure_part():
    result = result_with(edge(PAIR, {"grade": "strong"}), edge(PAIR, INSTANT | {"grade": "weak"}))
    assert [one.grade for one in statements(result, Wording(result))] == ["weak"]


def test_a_weak_arrow_back_is_no_certain_feedback():
    text = repr(
        result_with(edge(PAIR, {"grade": "strong"}), edge("temperature heating", {"grade": "weak"}))
    )
    assert "temperature may also act on heating" in text
    assert "heating also acts on temperature" in text
