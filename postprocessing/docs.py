"""Refreshing the tables and images of `docs/paper.md`.

A table stands between `<!-- table CASE.NAME -->` and `<!-- end -->`; the rest is left as written.
"""

import io
import re
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from decflow import DecflowError
from postprocessing.figures import CAPTIONS, leading_figures
from postprocessing.findings import Finding
from postprocessing.overview import overall
from postprocessing.tables import Table

_BLOCK = re.compile(r"(<!-- table (\S+) -->\n)(?:(?!<!--).)*(<!-- end -->)", re.DOTALL)
_IMAGE = re.compile(r"\(images/paper_(\w+)\.png\)")


def _markdown(table: Table) -> str:
    body = [
        [f"**{c.text}**" if c.verdict == "worse" else c.text for c in row] for row in table.body
    ]
    if table.subcolumns:  # Markdown has none, so they share a cell
        span = len(table.subcolumns)
        for row in body:
            groups = [row[k : k + span] for k in range(1, len(row), span)]
            row[1:] = [" / ".join(group) if any(group) else "" for group in groups]
    rows = [table.header, ["---"] * len(table.header), *body]
    return f"{table.caption}:\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _save_small(png: bytes, path: Path) -> None:
    """A palette is enough for line art, and much smaller."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def refresh(findings: Sequence[Finding], folder: Path) -> Path:
    """Rewrite each marked table of `folder/paper.md` and each image it shows. Returns its path."""
    page = folder / "paper.md"
    if not page.is_file():
        raise DecflowError(f"There is no {page}. Run this from the top of the checkout.")
    if any(finding.failure for finding in findings):
        raise DecflowError(f"{page} is left as it is, because a case has no results.")

    tables = overall(findings)
    images: dict[str, bytes] = {}
    for finding in findings:
        tables |= {f"{finding.section.case}.{name}": t for name, t in finding.tables.items()}
        images |= {f"{finding.section.case}_{name}": png for name, png in finding.figures.items()}
    text = page.read_text(encoding="utf-8")
    if len(_BLOCK.findall(text)) != text.count("<!-- table "):
        raise DecflowError(f"A table in {page} lacks its <!-- end -->.")
    unknown = {name for _, name, _ in _BLOCK.findall(text)} - tables.keys()
    unknown |= set(_IMAGE.findall(text)) - {*images, *CAPTIONS}
    if unknown:
        raise DecflowError(f"{page} asks for {', '.join(sorted(unknown))}, which no case gives.")

    images |= leading_figures(findings)
    (folder / "images").mkdir(exist_ok=True)
    for name in _IMAGE.findall(text):
        _save_small(images[name], folder / "images" / f"paper_{name}.png")
    text = _BLOCK.sub(lambda match: f"{match[1]}{_markdown(tables[match[2]])}\n{match[3]}", text)
    page.write_text(text, encoding="utf-8")
    return page
