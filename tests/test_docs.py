"""Every snippet of the manual runs, and every link leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from decflow import cli

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "cases" / "data" / "channel_coarse.msh", tmp_path / "channel.msh")
    shutil.copy(ROOT / "cases" / "data" / "junction.msh", tmp_path)
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_snippets_run(page, folder):
    names = {"__name__": "snippet"}
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), names)


def commands():
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@pytest.mark.parametrize("words", [w for w in commands() if w[0] == "make"], ids=" ".join)
def test_make_commands_name_real_targets_cases_and_options(words):
    assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.M)
    settings = dict(word.split("=", 1) for word in words[2:])
    if "NAME" in settings:
        with pytest.raises(SystemExit, match="0"):
            cli.main(["case", settings["NAME"], *shlex.split(settings.get("ARGS", "")), "--help"])


@pytest.mark.parametrize("words", [w for w in commands() if w[0].endswith("decflow")], ids=" ".join)
def test_decflow_commands_run(words, folder):
    assert cli.main(words[1:]) == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    """Its table is also the site's table of contents."""
    readme = (ROOT / "README.md").read_text("utf-8")
    listed = re.findall(r"^\| \[.*?\]\(docs/([\w-]+\.md)\)", readme, re.M)
    assert sorted(listed) == [page.name for page in MANUAL]
