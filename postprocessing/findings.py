"""What the results folder holds, case by case."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from decflow import DecflowError, Results
from postprocessing.contents import SECTIONS, Section
from postprocessing.tables import Table, tabulate


@attrs.frozen
class Finding:
    """A section's tables and PNG figures by name; or else the `failure` that left it without."""

    section: Section
    summary: Mapping[str, Any] = attrs.Factory(dict)
    tables: Mapping[str, Table] = attrs.Factory(dict)
    figures: Mapping[str, bytes] = attrs.Factory(dict)
    failure: str | None = None

    @property
    def is_worse(self) -> bool:
        """Whether any of our numbers is worse than the paper's."""
        cells = (cell for table in self.tables.values() for row in table.body for cell in row)
        return any(cell.verdict == "worse" for cell in cells)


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
