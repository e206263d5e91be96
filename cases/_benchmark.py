"""What the benchmark cases share: the published numbers, and tables that set ours beside them."""

import json
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from decflow import Results

DATA = files("decflow.cases") / "data"

Row = dict[str, Any]


def published(benchmark: str, key: str | float) -> Row:
    """A benchmark's values and their `source`; empty for a parameter that has none."""
    reference = json.loads((DATA / "reference.json").read_text(encoding="utf-8"))
    return reference[benchmark].get(key if isinstance(key, str) else f"{key:g}", {})


def compared(values: Mapping[str, float], reference: Row, **labels: Any) -> list[Row]:
    """A row for each value: the `labels`, ours, the reference, and their relative difference."""
    return [
        {
            **labels,
            "quantity": name,
            "value": float(value),
            "reference": reference.get(name),
            "relative_difference": float(value / reference[name] - 1)
            if name in reference
            else None,
        }
        for name, value in values.items()
    ]


def report(results: Results, rows: list[Row], **more: Any) -> None:
    """Print and write the comparison, and make it the summary together with `more`."""
    results.table("comparison", rows)
    results.summary({"comparison": rows, **more})


def table_rows(columns: Mapping[str, Any]) -> list[Row]:
    """The rows of a table that is given by its columns."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
