"""Editing the graph in the report, in a browser. What the page gives is run."""

import subprocess
from pathlib import Path

import pytest
from browser import open_page
from told import INSTANT, VARIABLES, edge, result_with
from unsettled import FLAGS, NAMES, ODD_NAMES, arrows, unsettled, write_unsettled

import lagwise
from lagwise.knowledge import load_knowledge, resolve

OPEN = INSTANT | {"mark": "o-o", "grade": "open"}
LINKS = edge("heating temperature", {"grade": "weak"}), edge("dose meter", OPEN)


@pytest.fixture(scope="module")
def browser_page():
    with open_page() as page:
        yield page


@pytest.fixture
def page(browser_page):
    """A page that may raise no error, open no dialog, and ask for nothing but its own file."""
    page, troubles = browser_page.context.browser.new_page(), []
    page.set_default_timeout(10_000)
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("dialog", lambda dialog: troubles.append(dialog))
    page.on("request", lambda asked: asked.url.startswith("file:") or troubles.append(asked))
    yield page
    page.close()
    assert troubles == []


@pytest.fixture
def show(page, tmp_path):
    def open_report(*edges, **options):
        result_with(*edges, options={"files": ["data.csv"], **options}).report(tmp_path / "r.html")
        page.goto((tmp_path / "r.html").as_uri())

    return open_report


def button(page, label, link=None):
    place = page.get_by_role("group", name=link) if link else page
    return place.get_by_role("button", name=label, exact=True)


def mark_outside(page, name):
    page.select_option("#outside", label=name)
    button(page, "Mark as an outside cause").click()


def knowledge_on(page):
    """The page's file, which must hold no contradiction."""
    known = load_knowledge(_saved(page))
    resolve(known, list(VARIABLES), lambda delay, _: float(delay))
    return known


def _saved(page):
    Path("knowledge.yaml").write_text(page.text_content("#edited-file"), encoding="utf-8")
    return "knowledge.yaml"


def run(cli, command):
    """As a shell reads it."""
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\0' {command}"], text=True)
    code, _, err = cli(*words.split("\0")[1:-1])
    assert code == 0, err
    return lagwise.load("lagwise-results")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("names", ODD_NAMES)
def test_the_command_and_the_file_change_the_edges(names, page, cli):
    hub, one, other, first, last = names
    earlier = ["--forbid", f"{last}->{other}", "--units", "true=kW" if "true" in names else "no=m"]
    assert cli("discover", write_unsettled(names), *FLAGS, *earlier, "--out", "out")[0] == 0
    assert (first, last) in arrows("out")
    page.goto(Path("out/report.html").absolute().as_uri())
    button(page, f"{one} drives {hub}").click()
    mark_outside(page, other)
    button(page, "Forbid both ways", f"{first} to {last}").click()
    _saved(page)
    for box in ("#edited-run", "#run-with-file"):
        result = run(cli, page.text_content(box))
        assert {(one, hub), (other, hub)} <= arrows("lagwise-results")
        assert first not in {*result.edges["source"], *result.edges["target"]}
        assert f"{last} -> {other}" in result.options["knowledge"]["forbidden"]
        for option in ("units", "max_delay"):
            assert result.options[option] == lagwise.load("out").options[option]


def test_an_arrow_is_turned_against_the_earlier_knowledge(page, cli):
    earlier = ["--require", "air->wall", "--exogenous", "air", "--delay", "air->wall=0:2"]
    earlier += ["--delay", "flow->pump=50:60"]
    cli("discover", write_unsettled(), *FLAGS, *earlier, "--out", "out")
    page.goto(Path("out/report.html").absolute().as_uri())
    button(page, "Turn", "air to wall").click()
    assert page.locator("#changes .caveat").all_inner_texts() == [
        "The edge from air to wall is no longer required.",
        "The delay range from air to wall is dropped.",
        "air is no longer an outside cause.",
    ]
    button(page, "Turn", "pump to flow").click()
    assert "the search does not reach it" in page.inner_text("#latest")
    run(cli, page.text_content("#edited-run"))
    assert {("wall", "air"), ("flow", "pump")} <= arrows("lagwise-results")
    assert not {("air", "wall"), ("pump", "flow")} & arrows("lagwise-results")


def test_a_result_from_python_gives_a_call(page, tmp_path):
    data, knowledge = unsettled(), {"instant": True, "forbidden": [("flow", "roof")]}
    lagwise.discover(data, max_delay=4, n_jobs=1, knowledge=knowledge).report("r.html")
    page.goto((tmp_path / "r.html").as_uri())
    button(page, "wall drives air").click()
    assert "--" not in page.inner_text("#editing")
    _saved(page)
    for box in ("#edited-run", "#run-with-file"):
        eval(page.text_content(box), {"lagwise": lagwise, "data": data}).save("again")
        assert ("wall", "air") in arrows("again")
        assert "flow -> roof" in lagwise.load("again").options["knowledge"]["forbidden"]


def test_an_edge_is_taken_out_of_a_given_graph(page, cli):
    Path("graph.csv").write_text(f"source,target\npump,flow\n{NAMES[0]},{NAMES[1]}\nsun,air\n")
    cli("discover", write_unsettled(), *FLAGS, "--graph", "graph.csv", "--out", "out")
    page.goto(Path("out/report.html").absolute().as_uri())
    button(page, "Forbid", "air to wall").click()
    run(cli, page.text_content("#edited-run"))
    assert arrows("lagwise-results") == {("pump", "flow")}
    button(page, "Forbid", "pump to flow").click()
    assert run(cli, page.text_content("#edited-run")).edges.empty


@pytest.mark.parametrize(
    ("knowledge", "note"),
    [
        ({"forbidden": "temperature->heating"}, "is no longer forbidden"),
        ({"exogenous": "heating"}, "heating is no longer an outside cause"),
        ({"tiers": ["heating", ["temperature"]]}, "temperature is taken out of its tier"),
        ({"targets": ["temperature"]}, "heating is added to the targets"),
    ],
)
def test_overriding_earlier_knowledge_is_shown_and_can_be_undone(knowledge, note, page, show):
    show(*LINKS, knowledge=knowledge)
    before = knowledge_on(page)
    assert list(before) == list(knowledge)
    button(page, "Turn").click()
    assert note in page.inner_text("#changes")
    assert note in page.inner_text("#latest")
    assert knowledge_on(page)["required"] == ["temperature -> heating"]
    page.get_by_role("button", name="Undo").click()
    assert knowledge_on(page) == before


def test_the_later_of_two_edits_wins_until_it_is_undone(page, show):
    show(*LINKS, knowledge=None)
    mark_outside(page, "temperature")
    button(page, "Confirm").click()
    assert "Not used, since you later said that heating drives" in page.inner_text("#changes")
    assert list(knowledge_on(page)) == ["required", "forbidden"]
    button(page, "Confirm").click()
    assert knowledge_on(page) == {"exogenous": ["temperature"]}
    button(page, "Confirm").click()
    mark_outside(page, "temperature")
    assert knowledge_on(page) == {"exogenous": ["temperature"]}
    assert page.locator("[aria-pressed=true]").count() == 0


def test_a_link_has_one_choice_at_a_time(page, show):
    show(*LINKS, knowledge=None)
    button(page, "dose drives meter").click()
    button(page, "Forbid both ways", "dose and meter").click()
    assert knowledge_on(page) == {"forbidden": ["dose -> meter", "meter -> dose"]}
    assert page.locator("#changes li").count() == 1


def test_no_edge_is_turned_into_a_planned_variable(page, show):
    show(*LINKS, knowledge=None, planned="heating")
    button(page, "Turn").click()
    assert "heating is planned" in page.inner_text("#latest")
    assert knowledge_on(page) == {}


def test_it_works_by_keyboard_on_a_narrow_screen(page, show):
    page.set_viewport_size({"width": 340, "height": 640})
    show(*LINKS, knowledge=None, labels={"dose": "a_very_long_name_" * 4})
    page.locator("[data-finding='0'] a.correct").press("Enter")
    for key in ("Tab", "Tab", "Space"):
        page.keyboard.press(key)
    assert knowledge_on(page)["required"] == ["temperature -> heating"]
    assert page.locator("#editing").evaluate("box => box.scrollWidth <= box.clientWidth")
    page.get_by_role("button", name="Undo").press("Enter")
    assert knowledge_on(page) == {}
    assert page.evaluate("document.activeElement.id") == "changes-title"


@pytest.mark.parametrize("has_clipboard", [True, False])
def test_the_text_is_copied_also_without_the_clipboard_api(has_clipboard, page, show):
    if not has_clipboard:
        page.add_init_script("delete Navigator.prototype.clipboard")
    show(*LINKS, knowledge={"exogenous": [f"{has_clipboard}"]})
    button(page, "Copy the file").click()
    page.get_by_text("Copied.").wait_for()
    page.evaluate("document.body.append(document.createElement('textarea'))")
    page.locator("textarea").press("ControlOrMeta+v")
    assert page.input_value("textarea").strip() == f'exogenous:\n  - "{has_clipboard}"'


def test_a_sign_is_kept_until_its_edge_is_ruled_out(page, show):
    signs = {"heating -> temperature": "+", "dose -> meter": "-"}
    show(*LINKS, knowledge={"signs": signs})
    mark_outside(page, "dose")
    assert knowledge_on(page)["signs"] == signs
    mark_outside(page, "temperature")
    assert knowledge_on(page)["signs"] == {"dose -> meter": "-"}
    assert "The sign of the edge from heating to temperature is dropped." in page.inner_text("body")
