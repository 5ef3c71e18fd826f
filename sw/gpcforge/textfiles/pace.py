"""How far apart a table's rows lie in time, gathered as they pass."""

from gpcforge.textfiles.clock import Clock
from gpcforge.textfiles.header import Header
from gpcforge.textfiles.numerals import readings
from gpcforge.textfiles.titles import time_column

_JITTER = 0.5  # of a sample: any more, and a row lies nearer to another sample
_DRIFT = 0.02  # of the duration: more than a logger's clock errs


class Pace:
    """Follows the column of times or else of sample numbers, if there is one. No cell is refused."""

    def __init__(self, header: Header) -> None:
        self._header, self._clock = header, Clock(None)
        self._column: int | None = None
        self._rows = 0
        self._first = self._last = (0, 0.0)  # a row's number, and its time
        self._extremes: list[tuple[float, int]] = []  # the least and the greatest gap, each with its line
        self._untimed: int | None = None

    def add(self, line: int, cells: list[str]) -> None:
        self._rows += 1
        if self._rows == 1:
            self._choose_column()
        if self._column is None:
            return
        if (time := self._time(cells[self._column])) is None:
            self._untimed = self._untimed or (line if self._last[0] else None)
            return
        if self._last[0]:
            gap = ((time - self._last[1]) / (self._rows - self._last[0]), line)
            self._extremes = [pick([*self._extremes, gap], key=lambda it: it[0]) for pick in (min, max)]
        else:
            self._first = self._rows, time
        self._last = self._rows, time

    def disagreement(self, period: float) -> str | None:
        """How the rows so far fail to lie ``period`` seconds apart."""
        if self._column is None or not self._extremes:
            return None
        title, clock = self._header.titles[self._column], self._clock
        steps, span = self._last[0] - self._first[0], self._last[1] - self._first[1]
        unit, wanted = " s", f"sample_time is {period:g} s"
        if title.counts_samples:
            period, unit, wanted = 1.0, "", "samples are numbered 1 apart"
        elif clock.two_fields and abs(60 * span - steps * period) < abs(span - steps * period):
            period /= 60
        slack = clock.tick if clock.tick > period else _JITTER * period
        gap, line = max(self._extremes, key=lambda it: abs(it[0] - period))
        stray = abs(gap - period) > slack
        if stray and self._extremes[1][0] - self._extremes[0][0] > slack:
            return f"at line {line}, {title.text} moves by {gap:g}{unit}, but {wanted}"
        if stray or abs(span - steps * period) > max(_DRIFT * steps * period, slack):
            return f"by {title.text}, the rows are {span / steps:.4g}{unit} apart on average, but {wanted}"
        if self._untimed:
            return f"line {self._untimed} has no time under {title.text}, so it may be no sample"
        return None

    def _choose_column(self) -> None:
        titles = self._header.titles
        self._column = time_column(titles)
        if self._column is None:
            self._column = next((at for at, it in enumerate(titles) if it.counts_samples), None)
        else:
            self._clock.unit = titles[self._column].seconds

    def _time(self, cell: str) -> float | None:
        if not (found := readings(cell)):
            return self._clock.of_text(cell)
        # Times are not grouped in thousands, so a lone mark is the decimal one.
        return self._clock.of_number(min(found.values(), key=abs))
