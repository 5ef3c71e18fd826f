from datetime import datetime, timedelta
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.textfiles.clock import Clock
from gpcforge.textfiles.titles import Title

FORMS = [
    "%H:%M:%S",
    "%I:%M:%S %p",
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%a %b %d %Y %H:%M:%S",
]
SEEDED = settings(max_examples=150, deadline=None, derandomize=True)


@SEEDED
@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),
    st.lists(st.integers(0, 20_000), max_size=12),
    st.sampled_from(FORMS),
)
def test_stamps_lie_as_far_apart_as_their_moments(start, gaps, form):
    clock, elapsed = Clock(None), [0, *accumulate(gaps)]
    read = [clock.of_text((start + timedelta(seconds=seconds)).strftime(form)) for seconds in elapsed]
    assert [seconds - read[0] for seconds in read] == elapsed


@SEEDED
@given(st.lists(st.text("0123456789:.,-+/ TZapm", max_size=24), max_size=3))
def test_any_text_is_a_time_or_none(cells):
    clock = Clock(None)
    assert all(seconds is None or abs(seconds) >= 0 for seconds in map(clock.of_text, cells))


@pytest.mark.parametrize(
    ("earlier", "later", "seconds"),
    [
        ("2025-10-26T02:59:59+02:00", "2025-10-26T02:00:01+01:00", 2),
        ("0 days 23:59:59.5", "1 days 00:00:00.25", 0.75),
        ("12:59:59", "01:00:01", 2),
        ("59:59.9", "00:00.1", 0.2),
        ("10:00:00:250", "10:00:01:000", 0.75),
        ("31/12/2025 23:59", "01/01/2026", 60),
        ("-00:00:01", "00:00:01", 2),
        ("10:00:05", "10:00:04", -1),
    ],
)
def test_the_dial_starts_again(earlier, later, seconds):
    clock = Clock(None)
    assert -clock.of_text(earlier) + clock.of_text(later) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("text", "is_time", "seconds"),
    [
        ("Time (min)", True, 60),
        ("time_ms", True, 1e-3),
        ("t/h", True, 3600),
        ("Elapsed time in seconds", True, 1),
        ("millis", True, 1e-3),
        ("Date/Time", True, None),
        ("Timestamp", True, None),
        ("T (K)", False, None),
        ("Temperature", False, None),
        ("T1", False, None),
    ],
)
def test_titles(text, is_time, seconds):
    assert (Title.of(text).is_time, Title.of(text).seconds) == (is_time, seconds)
