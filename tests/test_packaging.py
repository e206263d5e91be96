import configparser
import re
from pathlib import Path

import decflow

ROOT = Path(__file__).parents[1]


def test_every_package_is_shipped():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    folders = [path.parent.relative_to(ROOT) for path in (ROOT / "decflow").rglob("__init__.py")]
    found = {".".join(folder.parts) for folder in folders}
    cases = [path.parent.relative_to(ROOT) for path in (ROOT / "cases").rglob("__init__.py")]
    found |= {".".join(["decflow", *folder.parts]) for folder in cases}
    assert set(config["options"]["packages"].split()) == found


def test_every_public_name_is_documented():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    names = decflow.__all__ + decflow.meshes.__all__ + decflow.exact.__all__
    assert [name for name in names if not re.search(rf"\b{name}\b", manual)] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {decflow.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_map_for_contributors_lists_every_package():
    text = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    folders = [path.parent.name for path in (ROOT / "decflow").glob("*/__init__.py")]
    assert [name for name in folders if f"| `{name}` |" not in text] == []


def test_cases_use_only_public_names():
    for path in (ROOT / "cases").glob("*.py"):
        source = path.read_text("utf-8")
        assert not re.search(r"from decflow\.(?!exact|meshes)|\w\._[a-z]", source), path.name
