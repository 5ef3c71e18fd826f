"""What a column's title says: its name, its unit, and whether the column holds times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_BRACKETS = re.compile(r"[(\[]([^(\[]*)[)\]]$")
_SECONDS_IN = {
    r"ns|nsecs?|nanos(econds?)?": 1e-9,
    r"[uµμ]s|[uµμ]secs?|micros(econds?)?": 1e-6,
    r"ms|msecs?|millis(ec(ond)?s?)?": 1e-3,
    r"s|secs?|seconds?|sek(unden)?|seg(undos)?": 1.0,
    r"m|mins?|minut(e|es|en|os)|mm?:ss(\.\w+)?|min:s(ec)?": 60.0,
    r"h|hrs?|hours?|std|stunden|horas|hh?:m(m|in)": 3600.0,
    r"d|days?": 86_400.0,
}
_TIME = re.compile(
    r"(?:(?:date|elapsed|run|up|rel|relative|unix)[\W_]*)?time(?:[\W_]*stamp)?s?"
    r"|elapsed|clock|(?:uhr)?zeit|temps|tie?mpo|t(?![^\W_])"
)
_UNIT_AS_NAME = ("ms", "millis", "milliseconds", "micros", "sec", "secs", "seconds", "minutes", "hours")
_SAMPLE_NUMBERS = ("k", "n", "sample", "samples", "index")


@dataclass(frozen=True)
class Title:
    """A column's title, taken apart.

    ``name`` is ``text`` in lower case, without the ``unit`` that brackets or a row of units give.
    """

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, cell: str) -> "Title":
        text = cell.strip()
        unit = _BRACKETS.search(text)
        return cls(text, _BRACKETS.sub("", text).strip().lower(), unit[1].strip() if unit else "")

    @property
    def squeezed(self) -> str:
        """The name's letters and digits."""
        return re.sub(r"[\W_]", "", self.name)

    @property
    def seconds(self) -> float | None:
        """For a column of times: the seconds in its unit, if ``Time (ms)`` or ``time_ms`` gives one."""
        if self.unit:
            return seconds_in(self.unit)
        return seconds_in(self._after_time() or re.split(r"[\W_]+", self.name)[-1])

    @property
    def is_time(self) -> bool:
        if self.name == "t" and self.unit:  # T (°C) is a temperature
            return self.seconds is not None or ":" in self.unit
        after = self._after_time()
        return self.name in _UNIT_AS_NAME or after is not None and (not after or bool(seconds_in(after)))

    @property
    def counts_samples(self) -> bool:
        return self.name in _SAMPLE_NUMBERS or self.is_time and self.unit.lower() in _SAMPLE_NUMBERS

    def _after_time(self) -> str | None:
        start = _TIME.match(self.name)
        return re.sub(r"^[\W_]*(in[\W_]+)?", "", self.name[start.end() :]) if start else None


def seconds_in(unit: str) -> float | None:
    word = unit.strip("()[] .").lower().removeprefix("in ")
    return next((seconds for pattern, seconds in _SECONDS_IN.items() if re.fullmatch(pattern, word)), None)


def time_column(titles: Sequence[Title]) -> int | None:
    """The likeliest. A lone ``T`` comes last, since it may be a temperature."""
    times = [at for at, title in enumerate(titles) if title.is_time]
    return min(times, key=lambda at: titles[at].text[0] == "T" and not _is_word(titles[at]), default=None)


def _is_word(title: Title) -> bool:
    return title.name[1:2].isalpha()
