"""A case's rows as text, with each of our numbers judged against the paper's."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Literal

import attrs

Verdict = Literal["agrees", "better", "worse"]
Rule = Callable[[float, float], Verdict]
"""Judges our number, the first, against the paper's."""

VERDICTS: tuple[Verdict, ...] = ("agrees", "better", "worse")

# Starting a second-order study one mesh coarser moves its fitted rate by about this much.
RATE_TOLERANCE = 0.1
# At second order, this is the error on a mesh whose edges are 12 % longer.
ERROR_FACTOR = 1.25


def judge_rate(ours: float, paper: float) -> Verdict:
    if abs(ours - paper) <= RATE_TOLERANCE:
        return "agrees"
    return "better" if ours > paper else "worse"


def judge_error(ours: float, paper: float) -> Verdict:
    if paper / ERROR_FACTOR <= ours <= paper * ERROR_FACTOR:
        return "agrees"
    return "better" if ours < paper else "worse"


def judge_digits(ours: float, paper: float) -> Verdict:
    """For a number that we should reproduce: any difference in the printed digits is worse."""
    printed = Decimal(repr(paper))
    return "agrees" if Decimal(ours).quantize(printed) == printed else "worse"


@attrs.frozen
class Cell:
    """`verdict` is None where nothing is judged. `anchor` is a place in the report to link to."""

    text: str
    verdict: Verdict | None = None
    anchor: str | None = None


@attrs.frozen
class Table:
    """With `subcolumns`, each column but the first is split into these."""

    caption: str
    header: list[str]
    body: list[list[Cell]]
    subcolumns: tuple[str, ...] = ()


def _text(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return "–" if value is None else str(value).replace("_", " ")
    if 0 < abs(value) < 0.1:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def _digits(printed: float | None) -> int:
    return len(Decimal(repr(printed or 0)).normalize().as_tuple().digits)


def _cells(row: Mapping[str, Any], header: list[str], rule: Rule | None) -> list[Cell]:
    """Our numbers are those to the right of the paper's, which keeps the digits it has."""
    paper = row.get("paper")
    cells = []
    for k, column in enumerate(header):
        value = row.get(column)
        digits = _digits(value) if column == "paper" else max(4, _digits(paper))
        verdict = None
        if rule and paper is not None and value is not None and k > header.index("paper"):
            verdict = rule(value, paper)
        cells.append(Cell(_text(value, digits), verdict))
    return cells


def tabulate(caption: str, rows: Sequence[Mapping[str, Any]], rule: Rule | None = None) -> Table:
    header = list(dict.fromkeys(column for row in rows for column in row))
    titles = [column.replace("_", " ") for column in header]
    return Table(caption, titles, [_cells(row, header, rule) for row in rows])
