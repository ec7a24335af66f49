"""The open directions that end the command's output, and that their flags settle them."""

import shlex
import subprocess

import pytest
from told import INSTANT, edge, result_with
from unsettled import FLAGS, ODD_NAMES, arrows, write_unsettled

import lagwise
from lagwise.cli import build_parser
from lagwise.cli.flags import as_options
from lagwise.cli.open_directions import print_open_directions
from lagwise.knowledge import resolve

OPEN = INSTANT | {"mark": "o-o", "grade": "open"}


@pytest.fixture
def printed(capsys):
    def lines(*edges, **changes):
        print_open_directions(result_with(*edges, **changes))
        return [line.strip() for line in capsys.readouterr().out.strip().splitlines()]

    return lines


def pasted(flags):
    """The words that a shell makes of the line."""
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\0' {flags}"], text=True)
    return words.split("\0")[:-1]


def flags_for(condition, out):
    return pasted(out.split(f"    If {condition}:\n")[1].splitlines()[0])


def test_links_without_an_arrow_lead_then_weak_ones_and_the_rest_is_counted(printed):
    lines = printed(
        edge("A B", {"grade": "weak", "strength": 0.9}),
        edge("dose 431", {"grade": "weak", "strength": -0.95}),
        edge("door mode", {"grade": "weak", "strength": 0.1}),
        edge("release meter", {"grade": "fair", "strength": 0.99}),
        edge("carbs fat", OPEN | {"strength": 0.99}),
        edge("heating temperature", OPEN | {"strength": 0.2}),
        edge("up.flow down.flow", OPEN | {"mark": "x-x", "strength": -0.3}),
    )
    assert [line for line in lines if line.startswith("- ")] == [
        "- up.flow and down.flow: no arrow.",
        "- heating and temperature: no arrow.",
        '- dose to "431": weak arrow.',
        "- A to B: weak arrow.",
        "- door to mode: weak arrow.",
        "- And 1 more. The report lists them all.",
    ]
    assert not any("--exogenous" in line for line in lines)


def test_nothing_is_printed_if_no_direction_is_open(printed):
    assert printed(edge("A B", {"grade": "fair"})) == []
    assert printed(edge("A B"), edge("dose meter", {"mark": "<->"})) == []


def test_flags_have_the_variables_own_names_and_spare_an_arrow_back(printed):
    lines = printed(
        edge("A B", {"grade": "weak"}),
        edge("B A", {"grade": "strong"}),
        options={"labels": {"A": "alarm"}},
    )
    assert lines[2:] == [
        "If alarm drives B:",
        "--require 'A->B'",
        "If B drives alarm:",
        "--require 'B->A' --forbid 'A->B'",
    ]


@pytest.mark.parametrize(
    ("knowledge", "count"),
    [
        ({"targets": "heating"}, 5),
        ({"delays": {"temperature -> heating": "0:1"}}, 4),
        ({"required": [["dose", "heating"]]}, 4),
        ({"tiers": ["heating", ["meter"]], "exogenous": "dose"}, 4),
    ],
)
def test_no_flag_contradicts_what_the_run_knew(knowledge, count, printed):
    edges = edge("heating temperature", OPEN), edge("heating meter", OPEN)
    offered = [line for line in printed(*edges, options={"knowledge": knowledge}) if "--" in line]
    assert len(offered) == count
    for line in offered:
        flags = vars(build_parser().parse_args(["discover", "data.csv", *shlex.split(line)]))
        joined = as_options(flags | {"knowledge": knowledge})["knowledge"]
        resolve(joined, result_with().variables, lambda delay, _: float(delay))


def test_a_terminal_does_not_wrap_the_flags(printed, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    flags = "--require 'heating->temperature' --forbid 'temperature->heating'"
    assert flags in printed(edge("heating temperature", OPEN))


@pytest.mark.parametrize("names", ODD_NAMES)
def test_the_flags_settle_the_link_when_they_are_pasted(names, cli):
    hub, one, other, first, _ = names
    command = ["discover", write_unsettled(names), *FLAGS, "--exogenous", first, "--out", "out"]
    out = cli(*command)[1]
    assert not any(hub in pair for pair in arrows("out"))
    assert out.splitlines()[-1].lstrip().startswith("--exogenous")
    for source, target in ((hub, one), (one, hub)):
        assert cli(*command, *flags_for(f"{source} drives {target}", out))[0] == 0
        assert (source, target) in arrows("out")
        assert (target, source) not in arrows("out")
    assert cli(*command, *flags_for(f"nothing in the data drives {hub} (2 links)", out))[0] == 0
    assert {(hub, one), (hub, other)} <= arrows("out")
    assert lagwise.load("out").options["knowledge"]["exogenous"] == [first, hub]
