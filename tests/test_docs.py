"""The commands and the code in the docs run, and the docs name every option."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest

import lagwise
from lagwise.options import Options
from lagwise.reading import ReadOptions

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, cli):
    assert cli("example")[0] == 0
    for text in blocks(page, "yaml"):
        Path("known.yaml").write_text(text)
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line.replace("your-file.csv", "example.csv"), comments=True)
        # The UI, clusters and the scripts have tests of their own.
        if Path(program).name != "lagwise" or words == ["ui"] or "--cluster" in words:
            continue
        if words[0] == "run":
            # Whole experiments take minutes, so they are composed and not run.
            words += ["--cfg", "job"] if re.search("experiment=|range:", line) else ["n_jobs=1"]
        code, _, err = cli(*words)
        # The example that is scanned has an incident.
        assert code == (3 if words[0] == "scan" else 0), f"{line}\n{err}"
    exec("".join(blocks(page, "python")), {})
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            assert re.search(f"^#+ {anchor.replace('-', '.')}$", linked.read_text(), re.I | re.M)


def test_the_reference_names_every_option_and_each_has_a_flag(cli):
    reference, usage = (ROOT / "docs/reference.md").read_text(), cli("discover", "--help")[1]
    for option in (*fields(Options), *fields(ReadOptions)):
        assert f"`{option.name}`" in reference
        assert f"--{option.name.replace('_', '-')} " in usage


def test_a_script_writes_each_picture():
    written = set(re.findall(r"docs/(\w+\.png)", (ROOT / "scripts/pictures").read_text()))
    assert {picture.name for picture in ROOT.glob("docs/*.png")} <= written


def test_the_keywords_are_the_options():
    def defaults(*classes):
        return {field.name: field.default for own in classes for field in fields(own)}

    assert lagwise.discover.__kwdefaults__ == defaults(Options, ReadOptions)
    assert lagwise.read.__kwdefaults__ == defaults(ReadOptions)
