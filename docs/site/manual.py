"""The Markdown pages, laid out as in the repository so that their links hold."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

ROOT = Path(__file__).parents[2]
_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
_ROW = re.compile(r"^\| \[(.*?)\]\((docs/[\w-]+)\.md\)", re.MULTILINE)


def contents(entries: Iterable[str], caption: str = "") -> str:
    """A table of contents that shows in the sidebar only."""
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def _on_site(target: str) -> str:
    """Where a link leads on the site: the README is the front page, and a case has a page."""
    target = re.sub(r"(?<=cases/)(\w+)\.py$", r"\1.md", target)
    target = re.sub(r"cases/?$", "cases/index.md", target)
    return re.sub(r"^(\.\./)?README\.md$", r"\1index.md", target)


def _text(page: Path) -> str:
    return _LINK.sub(lambda link: _on_site(link[0]), page.read_text("utf-8"))


def pages() -> dict[str, str]:
    """The text of each page, by its path. The README's tables give their groups and order."""
    files = [ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
    found = {file.relative_to(ROOT).as_posix(): _text(file) for file in files}
    readme = _text(ROOT / "README.md")
    tables = re.findall(r"^\| (.*?) \| \|\n((?:\|.*\n)+)", readme, re.MULTILINE)
    sidebar = [
        contents(["Gallery <cases/index>", "Reference <reference/index>"]),
        *(
            contents([f"{title} <{path}>" for title, path in _ROW.findall(rows)], group)
            for group, rows in tables
        ),
        contents(["CONTRIBUTING"], "Project"),
    ]
    return found | {"index.md": readme + "".join(sidebar)}


def copy_images(source: Path) -> None:
    """Copy the pictures, and the other files that pages link to, into Sphinx's source folder."""
    shutil.copytree(ROOT / "docs" / "images", source / "docs" / "images")
    shutil.copytree(ROOT / "cases" / "data", source / "cases" / "data")
    for name in ("LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, source)
