"""One HTML page that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from pathlib import Path

from decflow import Results
from decflow.cases.paper.shared.tables import printed
from postprocessing.contents import INTRODUCTION
from postprocessing.figures import CAPTIONS, overview
from postprocessing.findings import Finding, overall
from postprocessing.tables import MARK, Cell, Table

_TITLE = "decflow beside the paper"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2c45; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 3rem; border-bottom: 1px solid #ccd3dc; }
figure { margin: 1.5rem 0; overflow-x: auto; }
figcaption { font-weight: 600; margin-bottom: 0.4rem; }
img { max-width: 100%; max-height: 44rem; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15rem 0.8rem; text-align: left; border-bottom: 1px solid #e4e8ee; }
th { background: #f1f4f8; }
.worse { color: #a4260f; background: #fdeeea; white-space: nowrap; }
"""


def _cell(cell: Cell) -> str:
    text = escape(cell.text)
    return f'<td class="worse">{text} {MARK}</td>' if cell.is_worse else f"<td>{text}</td>"


def _captioned(caption: str, content: str) -> str:
    return f"<figure><figcaption>{escape(caption)}</figcaption>\n{content}</figure>"


def _table(table: Table) -> str:
    header = "".join(f"<th>{escape(title)}</th>" for title in table.header)
    rows = [header, *("".join(map(_cell, row)) for row in table.body)]
    lines = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return _captioned(table.caption, f"<table>\n{lines}</table>")


def _image(caption: str, png: bytes) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return _captioned(caption, f'<img alt="{escape(caption)}" src="{source}">')


def _section(finding: Finding) -> list[str]:
    section = finding.section
    parts = [f'<h2 id="{section.case}">{escape(section.title)}</h2>']
    if finding.failure:
        return [*parts, f'<p class="worse">No results. {escape(finding.failure)}</p>']
    return [
        *parts,
        f"<p>{escape(section.text)}</p>\n<p><code>make case NAME={section.case}</code></p>",
        *map(_table, finding.tables.values()),
        *(_image(section.figures[name], png) for name, png in finding.figures.items()),
    ]


def _link(finding: Finding) -> str:
    note = ' <span class="worse">no results</span>' if finding.failure else ""
    return f'<li><a href="#{finding.section.case}">{escape(finding.section.title)}</a>{note}</li>'


def write(findings: Sequence[Finding], folder: Path) -> Path:
    """Write `index.html` into `folder`, and return its path."""
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_TITLE}</title>\n<style>{_STYLE}</style>\n<h1>{_TITLE}</h1>",
        f"<p>{escape(printed('citation'))}.</p>\n<p>{escape(INTRODUCTION)}</p>",
        f'<p><span class="worse">{MARK}</span> marks each of our numbers that is worse than the '
        "paper's, by however little: a lower rate, or a larger error.</p>",
        f"<ol>{''.join(map(_link, findings))}</ol>\n<h2>Overview</h2>",
        *(_table(table) for table in overall(findings).values() if table.body),
        *(_image(CAPTIONS[name], png) for name, png in overview(findings).items()),
        *(part for finding in findings for part in _section(finding)),
        "</html>\n",
    ]
    path = Results(folder).path("index.html")
    path.write_text("\n".join(parts), encoding="utf-8")
    return path
