"""A case's rows as text, with a mark wherever ours is worse than the paper's."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs

Rule = Callable[[float, float], bool]
"""Whether our number, the first, is worse than the paper's."""

MARK = "▼"


def lower(ours: float, paper: float) -> bool:
    return ours < paper


def higher(ours: float, paper: float) -> bool:
    return ours > paper


def differs(ours: float, paper: float) -> bool:
    """In the digits that the paper prints."""
    digits = Decimal(repr(paper))
    return Decimal(ours).quantize(digits) != digits


@attrs.frozen
class Cell:
    text: str
    is_worse: bool = False
    is_judged: bool = False


@attrs.frozen
class Table:
    caption: str
    header: list[str]
    body: list[list[Cell]]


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
    paper, cells = row.get("paper"), []
    for k, column in enumerate(header):
        value = row.get(column)
        cell = Cell(_text(value, _digits(value) if column == "paper" else max(4, _digits(paper))))
        if rule and paper is not None and value is not None and k > header.index("paper"):
            cell = Cell(cell.text, rule(value, paper), is_judged=True)
        cells.append(cell)
    return cells


def tabulate(caption: str, rows: Sequence[Mapping[str, Any]], rule: Rule | None = None) -> Table:
    header = list(dict.fromkeys(column for row in rows for column in row))
    titles = [column.replace("_", " ") for column in header]
    return Table(caption, titles, [_cells(row, header, rule) for row in rows])
