"""The check that a list has one entry for each channel."""

from collections.abc import Iterator
from typing import Any

from gpcforge.spec.values import depth

Problems = Iterator[tuple[str, str]]  # keys, and what is wrong with each


def count_problems(key: str, value: Any, count: int, channel: str, *, levels: int = 1) -> Problems:
    if depth(value) == levels and len(value) != count:
        yield (
            key,
            f"the list has length {len(value)}, but the plant has {count} {channel}{'s' * (count != 1)}; "
            f"give one value for all, or one for each {channel}",
        )
