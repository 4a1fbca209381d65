"""The commands and code of the manual run, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import tallyflow as tf

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks_of(page):
    found = BLOCK.findall(page.read_text("utf-8"))
    return [block for block in found if block[1] or block[0] in ("console", "python")]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_a_pages_blocks_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for language, file, text in blocks_of(page):
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            for line, shown in re.findall(
                r"^\$ tallyflow(.*)\n((?:[^$\n].*\n|\n)*)", text.replace("\\\n", ""), re.M
            ):
                done = command(*shlex.split(line, comments=True))
                assert done.status == (2 if shown.startswith("error:") else 0), f"{line}: {done.err}"
                printed = " ".join((done.out + done.err).split())
                for part in " ".join(shown.split()).split("..."):
                    assert part.strip() in printed, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page_and_ci_runs_its_test_command():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []
    [test_command] = re.findall(r"^python3 .*pytest.*$", readme, re.MULTILINE)
    script = (ROOT / ".ci/run").read_text("utf-8")
    assert test_command in script
    assert "-m slow" in script


def test_every_public_name_is_documented():
    introduction = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in tf.__all__ if f"`{name}" not in introduction] == []


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_files_that_a_guide_names_exist(page):
    named = re.findall(r"`(_\w+/[\w/.]*|tests/[\w/.]+)`", (ROOT / page).read_text("utf-8"))
    assert named
    assert [each for each in named if not (ROOT / ("src/tallyflow" * (each[0] == "_")) / each).exists()] == []
