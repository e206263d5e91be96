"""One HTML page that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from pathlib import Path

from decflow import Results
from decflow.cases.paper.shared.tables import printed
from postprocessing.contents import METHODS, NORMS, TOLERANCES
from postprocessing.figures import CAPTIONS, leading_figures
from postprocessing.findings import Finding
from postprocessing.overview import overall
from postprocessing.tables import Cell, Table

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
td { white-space: nowrap; }
a { color: #0b5cad; }
.better { color: #14663b; }
.worse { color: #a4260f; font-weight: 600; }
table:not(.counts) td.better::after { content: " ▲"; }
table:not(.counts) td.worse::after { content: " ▼"; }
.counts th, .counts td { padding: 0.2rem 0.35rem; text-align: center; }
.counts td:first-child, .counts th[rowspan] { text-align: left; }
.counts tr:nth-child(2) th { font-size: 0.75rem; font-weight: normal; }
.counts td:nth-child(3n + 2), .counts th[colspan] { border-left: 1px solid #ccd3dc; }
"""


def _cell(cell: Cell) -> str:
    text = escape(cell.text)
    if cell.anchor:
        text = f'<a href="#{cell.anchor}">{text}</a>'
    if cell.verdict in ("better", "worse"):
        return f'<td class="{cell.verdict}">{text}</td>'
    return f"<td>{text}</td>"


def _paragraphs(*texts: str) -> list[str]:
    return [f"<p>{escape(text)}</p>" for text in texts]


def _captioned(caption: str, content: str) -> str:
    return f"<figure><figcaption>{escape(caption)}</figcaption>\n{content}</figure>"


def _table(table: Table) -> str:
    first, *others = map(escape, table.header)
    if table.subcolumns:
        span = len(table.subcolumns)
        titles = "".join(f'<th colspan="{span}">{title}</th>' for title in others)
        subtitles = "".join(f"<th>{title}</th>" for title in table.subcolumns * len(others))
        rows = [f'<th rowspan="2">{first}</th>{titles}', subtitles]
    else:
        rows = ["".join(f"<th>{title}</th>" for title in (first, *others))]
    rows += ["".join(map(_cell, row)) for row in table.body]
    lines = "".join(f"<tr>{row}</tr>\n" for row in rows)
    kind = ' class="counts"' if table.subcolumns else ""
    return _captioned(table.caption, f"<table{kind}>\n{lines}</table>")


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
        *(_table(table) for table in finding.tables.values() if table.body),
        *(_image(section.figures[name], png) for name, png in finding.figures.items()),
    ]


def _link(finding: Finding) -> str:
    note = ' <span class="worse">no results</span>' if finding.failure else ""
    return f'<li><a href="#{finding.section.case}">{escape(finding.section.title)}</a>{note}</li>'


def _explanation(finding: Finding) -> list[str]:
    section = finding.section
    heading = f'<h3><a href="#{section.case}">{escape(section.title)}</a></h3>'
    unexpected = "This is not expected with the default options; see the tables of this case."
    return [heading, *_paragraphs(*section.why_worse or [unexpected])]


def write(findings: Sequence[Finding], folder: Path) -> Path:
    """Write `index.html` into `folder`, and return its path."""
    tables = overall(findings)
    worse = [part for finding in findings if finding.is_worse for part in _explanation(finding)]
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_TITLE}</title>\n<style>{_STYLE}</style>\n<h1>{_TITLE}</h1>",
        *_paragraphs(f"{printed('citation')}."),
        _table(tables["verdicts"]),
        *_paragraphs(TOLERANCES, METHODS, NORMS),
        *(["<h2>Where ours is worse, and why</h2>", *worse] if worse else []),
        "<h2>The experiments</h2>",
        f"<ol>{''.join(map(_link, findings))}</ol>",
        *(_image(CAPTIONS[name], png) for name, png in leading_figures(findings).items()),
        _table(tables["time_step"]),
        *(part for finding in findings for part in _section(finding)),
        "</html>\n",
    ]
    path = Results(folder).path("index.html")
    path.write_text("\n".join(parts), encoding="utf-8")
    return path
