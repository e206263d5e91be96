"""Tables as CSV."""

import csv
import io
from collections.abc import Iterable
from typing import Any


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + value if is_formula else value


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """The rows as CSV in UTF-8, each with its line end."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()
