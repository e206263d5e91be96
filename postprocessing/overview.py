"""The tables that span all cases."""

from collections import Counter
from collections.abc import Sequence

from postprocessing.findings import Finding
from postprocessing.tables import VERDICTS, Cell, Table, Verdict, tabulate

_COLUMNS = ("paper's method", "defaults", "LinearExactHodge", "HighOrderHodge")
# The column of the overview for each column that a case names otherwise.
_COLUMN_OF = {
    "ours": "paper's method",
    "elementwise inverse": "paper's method",
    "exact inverse": "defaults",
}


def _counted(counts: Counter[Verdict]) -> list[Cell]:
    """How many numbers agree, are better and are worse; blank where none is judged."""
    if not counts:
        return [Cell("") for _ in VERDICTS]
    return [Cell(str(counts[kind]), kind if counts[kind] else None) for kind in VERDICTS]


def _tally(table: Table) -> dict[str, Counter[Verdict]]:
    """For each column of the overview, how many of the table's numbers have each verdict."""
    counts: dict[str, Counter[Verdict]] = {column: Counter() for column in _COLUMNS}
    for row in table.body:
        for column, cell in zip(table.header, row, strict=True):
            if cell.verdict:
                counts[_COLUMN_OF.get(column, column)][cell.verdict] += 1
    return counts


def _verdicts(findings: Sequence[Finding]) -> Table:
    body = []
    for finding in findings:
        section = finding.section
        tallies = {name: _tally(table) for name, table in finding.tables.items()}
        tallies = {name: tally for name, tally in tallies.items() if any(tally.values())}
        if finding.failure:
            tallies = {"no results": {column: Counter() for column in _COLUMNS}}
        for name, tally in tallies.items():
            cells = [cell for counts in tally.values() for cell in _counted(counts)]
            body.append([Cell(f"{section.title}: {name}", anchor=section.case), *cells])
    caption = "How many of our numbers agree with the paper's, are better, and are worse"
    return Table(caption, ["experiment", *_COLUMNS], body, ("agree", "better", "worse"))


def _time_steps(findings: Sequence[Finding]) -> Table:
    rows = []
    for finding in findings:
        steps = finding.summary.get("time_step", [])
        changes = {row["method"]: f"{row['change_in_percent']:.2f} %" for row in steps}
        if changes:
            rows.append({"experiment": finding.section.title, **changes})
    return tabulate("The most that halving the time step changes any error", rows)


def overall(findings: Sequence[Finding]) -> dict[str, Table]:
    """The tables that span all cases, by name."""
    return {"verdicts": _verdicts(findings), "time_step": _time_steps(findings)}
