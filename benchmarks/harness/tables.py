"""Markdown tables that say so wherever a figure is missing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from harness.section import CASES, Row, Rows, key

NOT_MEASURED = "not measured"

Column = str | Callable[[Row], Any]  # a field of the row, or a function of it


def markdown(header: Sequence[str], lines: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        return "| " + " | ".join(map(text, [*cells, *[""] * (len(header) - len(cells))])) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, lines)])


def text(value: Any) -> str:
    if value is None:
        return NOT_MEASURED
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    if isinstance(value, dict):
        return ", ".join(f"{name} {text(entry)}" for name, entry in value.items())
    if isinstance(value, list):
        return ", ".join(map(text, value))
    return f"{value:,}" if isinstance(value, int) else str(value).replace("|", "\\|")


def cells(row: Row | None, columns: Iterable[Column]) -> list[Any]:
    if row is None:
        return [NOT_MEASURED]
    if "error" in row:
        return [f"failed: {row['error']}"]
    return [column(row) if callable(column) else row[column] for column in columns]


def by_case(rows: Rows, columns: Mapping[str, Column], **axes: Sequence[Any]) -> str:
    """A line for each example and each combination of ``axes``, which follow the case in a row's key."""
    lines = []
    for case in cases_of(rows):
        keys = list(product([case], *axes.values()))
        if any(key(*parts) in rows for parts in keys):
            lines += [[*parts, *cells(rows.get(key(*parts)), columns.values())] for parts in keys]
        else:
            lines.append([case, NOT_MEASURED])
    return markdown(["case", *axes, *columns], lines)


def cases_of(rows: Rows) -> list[str]:
    """The reference problems, and any other example that has a row."""
    return list(dict.fromkeys([*CASES, *(name.partition("/")[0] for name in rows)]))


def listed(row: Row, figures: Mapping[str, Column]) -> str:
    """One row, with a line for each figure."""
    if "error" in row:
        return f"Failed: {row['error']}"
    return markdown(["figure", "value"], zip(figures, cells(row, figures.values()), strict=True))


def swept(rows: Rows) -> list[int]:
    """The numbers that end the rows' keys."""
    return sorted({int(name.rpartition("/")[2]) for name in rows})
