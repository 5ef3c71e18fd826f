"""Markdown tables of the figures that there are: a missing row or column is left out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from harness.section import CASES, EXAMPLES, Row, Rows, key

Column = str | Callable[[Row], Any]  # a field of the row, or a function of it


def markdown(header: Sequence[str], lines: Iterable[Sequence[Any]]) -> str:
    """A column that holds only None is left out, and a table with no lines is empty."""
    body = [[*line, *[""] * (len(header) - len(line))] for line in lines]
    kept = [j for j in range(len(header)) if any(line[j] is not None for line in body)]

    def written(line: Sequence[Any]) -> str:
        return "| " + " | ".join(text(line[j]) for j in kept) + " |"

    return "\n".join([written(header), "|" + "---|" * len(kept), *map(written, body)]) if body else ""


def text(value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    if isinstance(value, dict):
        return ", ".join(f"{name} {text(entry)}" for name, entry in value.items())
    if isinstance(value, list):
        return ", ".join(map(text, value))
    return f"{value:,}" if isinstance(value, int) else str(value).replace("|", "\\|")


def cells(row: Row, columns: Iterable[Column]) -> list[Any]:
    if "error" in row:
        return [f"failed: {row['error']}"]
    return [column(row) if callable(column) else row[column] for column in columns]


def cell(row: Row | None, column: Column) -> Any:
    return None if row is None else cells(row, [column])[0]


def by_key(rows: Rows, columns: Mapping[str, Column], **axes: Iterable[Any]) -> str:
    """A line for each combination of ``axes`` that is the key of a row."""
    found = (parts for parts in product(*axes.values()) if key(*parts) in rows)
    return markdown(
        [*axes, *columns], ([*parts, *cells(rows[key(*parts)], columns.values())] for parts in found)
    )


def by_case(rows: Rows, columns: Mapping[str, Column], **axes: Sequence[Any]) -> str:
    """A line for each example and each combination of ``axes``, which follow the case in a row's key."""
    return joined(by_key(rows, columns, case=cases_of(rows), **axes), coverage(rows))


def coverage(rows: Rows, cases: Sequence[str] = CASES) -> str:
    """A sentence on which examples have rows, unless all of ``cases`` do."""
    found = [case for case in cases_of(rows) if any(name.partition("/")[0] == case for name in rows)]
    if set(cases) <= set(found):
        return ""
    return f"The table covers only {in_words([f'`{case}`' for case in found])}."


def in_words(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def joined(*paragraphs: str) -> str:
    return "\n\n".join(filter(None, paragraphs))


def cases_of(rows: Rows) -> list[str]:
    """The examples in their order, and any other name that has a row."""
    return list(dict.fromkeys([*EXAMPLES, *(name.partition("/")[0] for name in rows)]))


def listed(row: Row, figures: Mapping[str, Column]) -> str:
    """One row, with a line for each figure."""
    if "error" in row:
        return f"Failed: {row['error']}"
    return markdown(["figure", "value"], zip(figures, cells(row, figures.values()), strict=True))


def swept(rows: Rows) -> list[int]:
    """The numbers that end the rows' keys."""
    return sorted({int(name.rpartition("/")[2]) for name in rows})
