"""A column of times in seconds: numbers in any unit, a clock's readings, or dates with their times."""

import re
from contextlib import suppress
from datetime import date

from gpcforge.textfiles.numerals import readings
from gpcforge.textfiles.titles import seconds_in

HOUR, DAY = 3600, 86_400

_STAMP = re.compile(
    r"(?:(?P<date>.{1,40}?)[T_,\s]+)??(?P<sign>-)?(?P<first>\d{1,5}):(?P<second>[0-5]?\d)"
    r"(?::(?P<third>[0-5]?\d|60))?(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d{1,12}))?\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?:Z|[A-Z]{3,4})?\s*(?:(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"([-+\d.,eE]*\d)\s*([^\W\d]+)")
_DAYS = re.compile(r"([+-]?\d{1,6}) days?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX_TIMES = (1e9, 4e9)  # seconds: the years 2001 to 2096


class Clock:
    """Reads one column's cells in their order. A clock that passes midnight counts on.

    Members
    -------
    unit : the seconds in a plain number, and in the first field of ``12:30``; None while nothing says.
    tick : the seconds in the last digit of a clock's readings; 0 for plain numbers.
    two_fields : the readings were taken for minutes and seconds, but may be hours and minutes.
    of_day : the times are a day's or a date's, so their zero says nothing about the experiment.
    """

    def __init__(self, unit: float | None) -> None:
        self.unit, self.tick, self.two_fields, self.of_day = unit, 0.0, False, False
        self._last: float | None = None
        self._date: str | None = None
        self._turns = 0.0  # the seconds of the days or hours that have passed

    def of_number(self, number: float) -> float:
        if self._last is None:
            self._last = number
            for unit in (1.0, 1e-3, 1e-6, 1e-9):
                if self.unit in (None, unit) and _UNIX_TIMES[0] < number * unit < _UNIX_TIMES[1]:
                    self.unit, self.of_day = unit, True
        return number * (self.unit or 1.0)

    def of_text(self, cell: str) -> float | None:
        """None if the cell is no time."""
        if (quantity := _WITH_UNIT.fullmatch(cell)) and (unit := seconds_in(quantity[2])):
            self.unit = self.unit or unit
            return next((number * unit for number in readings(quantity[1]).values()), None)
        # A spreadsheet leaves the time out at midnight.
        stamp = _STAMP.fullmatch(f"{cell} 0:00:00" if is_date(cell) else cell)
        if stamp is None or (stamp["date"] and not any(map(str.isdigit, stamp["date"]))):
            return None
        seconds, period = self._on_the_dial(stamp)
        if self._last is None:
            dated = stamp["date"] and not _DAYS.fullmatch(stamp["date"])
            self.of_day = bool(dated or stamp["half"]) or seconds >= HOUR
            elapsed = _DAYS.fullmatch(stamp["date"] or "")
            self._turns = DAY * int(elapsed[1]) if elapsed else 0
        elif stamp["date"] and self._date:
            self._turns += DAY * _days_between(self._date, stamp["date"])
        elif seconds < self._last:
            self._turns += self._turn(self._last, seconds, period)
        self._last, self._date = seconds, stamp["date"]
        return self._turns + seconds

    def _on_the_dial(self, stamp: re.Match[str]) -> tuple[float, int]:
        """The seconds that a reading shows, and after how many the dial starts again."""
        first, second, digits = int(stamp["first"]), int(stamp["second"]), stamp["fraction"] or ""
        fraction = float(f"0.{digits}")
        if stamp["half"]:
            first = first % 12 + 12 * (stamp["half"][0] in "pP")
        if stamp["third"] or stamp["date"] or stamp["half"] or (self.unit == HOUR and not digits):
            seconds, period = HOUR * first + 60 * second + int(stamp["third"] or 0) + fraction, DAY
        else:
            seconds, period = 60 * first + second + fraction, HOUR
            self.two_fields = self.unit is None and not digits
        tick = 60 if period == DAY and not stamp["third"] else 10.0 ** -len(digits)
        self.tick = min(self.tick or tick, tick)
        if stamp["zone"]:
            seconds -= HOUR * int(stamp["zone"]) + 60 * int(stamp["zone"][0] + (stamp["zone_minutes"] or "0"))
        return -seconds if stamp["sign"] else seconds, period

    def _turn(self, last: float, now: float, period: int) -> float:
        """What the dial lost by starting again; nothing if the time really fell."""
        turns = [period, DAY // 2] if period == DAY else [period, DAY // 60] if self.two_fields else [period]
        return next((turn for turn in turns if 0 < now + turn - last < turn / 4), 0)


def is_time(cell: str) -> bool:
    """Whether a cell holds a time or a date that is no plain number."""
    return Clock(None).of_text(cell) is not None


def is_date(cell: str) -> bool:
    return re.fullmatch(r"\d{1,4}([-/.])(\d\d?|[^\W\d]{3,9})\1\d{1,4}", cell) is not None


def _days_between(earlier: str, later: str) -> int:
    """Of the orders in which a date's fields may stand, the one that puts two rows nearest each other."""
    if earlier == later:
        return 0
    first, second = _day_numbers(earlier), _day_numbers(later)
    return min((second[order] - first[order] for order in first if order in second), key=abs, default=1)


def _day_numbers(text: str) -> dict[str, int]:
    if elapsed := _DAYS.fullmatch(text):
        return {"elapsed": int(elapsed[1])}
    words = re.findall(r"\d+|[a-z]+", text.lower())
    fields = [_MONTHS.index(w[:3]) + 1 if w[:3] in _MONTHS else int(w) for w in words if _is_field(w)]
    found = {}
    for order in ("ymd", "dmy", "mdy") if len(fields) == 3 else ():
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        with suppress(ValueError, OverflowError):
            found[order] = date(year + 2000 * (year < 100), month, day).toordinal()
    return found


def _is_field(word: str) -> bool:
    return word.isdigit() or word[:3] in _MONTHS
