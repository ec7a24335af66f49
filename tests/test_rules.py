"""The two tables of the search: which terms stay, and which mark a link gets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lagwise.graph import keeping, marks
from lagwise.graph.keeping import Standing
from lagwise.graph.marks import Direction

SURE = np.log(3)
MARKS = {
    "the user knows": (Direction(odds=-5, known=True, circular=True), "-->"),
    "it closes a circle": (Direction(z=9, circular=True), "x-x"),
    "it was found both ways": (Direction(opposed=True), "x-x"),
    "the reading may be why it happened": (Direction(simultaneous=True), "o-o"),
    "the window test leans back": (Direction(odds=9, z=9, lean=-0.1), "o-o"),
    "the window test is clear": (Direction(odds=0, z=-4, lean=0.8), "-->"),
    "the equations are sure, and the odds lean back": (Direction(odds=-1, z=4), "x-x"),
    "the equations are sure, and the window test has no tie": (Direction(0, 4, 0.1), "-->"),
    "neither is sure": (Direction(odds=1, z=4, lean=0), "o-o"),
    "only the joint model sees a delay": (Direction(odds=np.inf, z=0.5), "o-o"),
    "the odds are sure, and the equations lean back": (Direction(odds=2, z=-2), "x-x"),
    "the odds are sure": (Direction(odds=2, z=0), "-->"),
}


@pytest.mark.parametrize("name", [case.name for case in marks.CASES])
def test_each_case_of_a_mark(name):
    way, mark = MARKS[name]
    case = marks.case_of(way, SURE)
    assert (case.name, case.mark) == (name, mark)


@given(st.floats(-9, 9), st.floats(-9, 9), st.floats(-2, 2))
def test_an_arrow_does_not_depend_on_which_way_the_link_was_written(odds, z, lean):
    arrows = []
    for sign in (1, -1):
        way = Direction(sign * odds, sign * z, sign * lean)
        if marks.runs_back(way, SURE):
            way, sign = way.turned(), -sign
        arrows.append(sign if marks.case_of(way, SURE).mark == "-->" else 0)
    assert arrows[0] == arrows[1]


@given(st.floats(-9, 9), st.floats(-9, 9), st.floats(-2, -0.06))
def test_no_arrow_goes_against_the_window_test(odds, z, lean):
    assert marks.case_of(Direction(odds, z, lean), SURE).mark != "-->"


@pytest.mark.parametrize(
    ("way", "grade"),
    [
        (Direction(known=True, lean=-1), "known"),
        (Direction(odds=0, z=4, lean=1), "strong"),
        (Direction(odds=0, z=0, lean=1), "fair"),
        (Direction(), "fair"),
        (Direction(in_loop=True), "weak"),
        (Direction(odds=2, z=0, lean=0.2), "weak"),
        (Direction(odds=0, z=0, lean=0.2), "open"),
    ],
)
def test_each_grade(way, grade):
    assert marks.grade_of(way, SURE) == grade


# With this bar an edge needs a statistic of 15.1. Confirmation needs 6.6.
BAR = np.log(1e-4)
# What puts a term in the case, the evidence with which it stays, and that with which it goes.
TERMS = {
    "required": ({"required": True, "share": 0.001}, 0, None),
    "beside a hidden driver": ({"proposed": True, "beside_driver": True}, 0, None),
    "too faint for the sample": ({"proposed": True, "faint": True}, 0, None),
    "cancelled": ({"proposed": True, "cancelled": True}, None, 1e6),
    "plain by the window test": ({"plain": True, "curved": True, "leak": 99, "share": 0}, 7, 6),
    "known, and straight": ({"further": True, "share": 0.001}, 7, 6),
    "proposed beside a curve": ({"proposed": True, "curved": True, "leak": 99}, 16, 15),
    "within the misfit of a stronger term": ({"share": 0.04}, None, 1e6),
    "new": ({"beside_driver": True, "leak": 4}, 35, 34),
}


@pytest.mark.parametrize("name", [case.name for case in keeping.CASES])
def test_each_case_of_a_term(name):
    facts, enough, too_little = TERMS[name]
    for evidence, stays in ((enough, True), (too_little, False)):
        if evidence is not None:
            term = Standing(evidence, **facts)
            assert (keeping.case_of(term).name, keeping.stays(term, BAR)) == (name, stays)


def test_an_edge_pays_for_the_delays_that_were_tried():
    assert keeping.stays(Standing(16), BAR)
    assert not keeping.stays(Standing(16, log_tries=1), BAR)
