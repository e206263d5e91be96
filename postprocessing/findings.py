"""What the results folder holds, case by case and over all cases."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from decflow import DecflowError, Results
from postprocessing.contents import SECTIONS, Section
from postprocessing.tables import Cell, Table, tabulate


@attrs.frozen
class Finding:
    """A section's tables and PNG figures by name; or else the `failure` that left it without."""

    section: Section
    summary: Mapping[str, Any] = attrs.Factory(dict)
    tables: Mapping[str, Table] = attrs.Factory(dict)
    figures: Mapping[str, bytes] = attrs.Factory(dict)
    failure: str | None = None


def _read(section: Section, folder: Path) -> Finding:
    try:
        summary = Results.load(folder)
        tables = {
            name: tabulate(caption, summary[name], section.rules.get(name))
            for name, caption in section.tables.items()
        }
        figures = {name: (folder / f"{name}.png").read_bytes() for name in section.figures}
    except DecflowError as error:
        return Finding(section, failure=str(error))
    except (KeyError, TypeError, OSError) as error:
        return Finding(section, failure=f"{folder} is incomplete ({error}). Run its case again.")
    return Finding(section, summary, tables, figures)


def gather(folder: Path, failures: Mapping[str, str]) -> list[Finding]:
    """A finding for each section. What an earlier run of a failed case left is not read."""
    return [
        Finding(section, failure=failures[section.case])
        if section.case in failures
        else _read(section, folder / section.case)
        for section in SECTIONS
    ]


def _shortfalls(findings: Sequence[Finding]) -> Table:
    body = []
    for finding in findings:
        for table in finding.tables.values():
            for k, column in enumerate(table.header):
                judged = [row[k].is_worse for row in table.body if row[k].is_judged]
                if judged:
                    labels = map(Cell, (finding.section.title, table.caption, column))
                    body.append([*labels, Cell(f"{sum(judged)} of {len(judged)}", any(judged))])
    caption = "How many of our numbers are worse than the paper's"
    return Table(caption, ["experiment", "table", "column", "worse"], body)


def _time_steps(findings: Sequence[Finding]) -> Table:
    rows = [
        {"experiment": finding.section.title}
        | {
            row["method"]: f"{row['change_in_percent']:.2f} %"
            for row in finding.summary["time_step"]
        }
        for finding in findings
        if "time_step" in finding.summary
    ]
    return tabulate("The most that halving the time step changes any error", rows)


def overall(findings: Sequence[Finding]) -> dict[str, Table]:
    """The tables that span all cases, by name."""
    return {"shortfalls": _shortfalls(findings), "time_step": _time_steps(findings)}
