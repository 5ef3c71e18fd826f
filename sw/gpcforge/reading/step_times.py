"""A step test's times as numbers of samples, and its signals read at whole samples."""

from collections.abc import Iterator

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.reading.step_columns import JITTER, Log, Unclear
from gpcforge.spec.plant_checks import MAX_RESPONSE_VALUES

_FEWEST_SAMPLES = 3
_COARSE = 2.5  # samples between rows, past which straight lines hide a plant's dead time
_IMPLAUSIBLE = 20  # samples between rows, past which times with no unit are hardly seconds
_UNIT = "state the times' unit, as in the title t (ms) or with columns.time_unit"


def in_samples(log: Log, times: Floats, sample_time: float) -> Floats:
    """Each row's time. They never fall."""
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        earlier, later = times[back[0] : back[0] + 2] - times[0] * log.clock.of_day
        raise Unclear(
            f"the time falls from {earlier:g} s to {later:g} s after {back[0] + 1} rows; "
            "sort the rows, or keep only one run"
        )
    if times[0] == times[-1]:
        raise Unclear("every row has the same time; choose the column of times with columns.time")
    samples = _spread(times - times[0] * log.clock.of_day) / sample_time
    if log.clock.two_fields:
        return _hours_or_minutes(samples)
    grid = np.rint(samples[0]) + np.arange(len(samples))
    if not log.named and np.abs(samples - grid).max() <= JITTER:
        return grid
    if not (log.clock.unit or log.clock.tick):
        gaps = np.diff(times)
        counting = not log.named and np.all(gaps == 1) and sample_time < 1
        if counting or _usual_gap(samples) > _IMPLAUSIBLE:
            raise Unclear(
                f"the times rise by {_usual_gap(times):g} and have no unit, so they may not be seconds; "
                f"{_UNIT}, name a column of sample numbers k, "
                f"or make them successive multiples of {sample_time:g} s, the sample_time"
            )
    return samples


def resampled(samples: Floats, signals: Floats) -> Floats:
    """``signals`` at samples 1, 2 and so on, along straight lines. Rows of the same time are averaged."""
    count = int(min(samples[-1] + JITTER, MAX_RESPONSE_VALUES + 1))
    if count > MAX_RESPONSE_VALUES:
        raise Unclear(
            f"the response lasts {samples[-1]:,.0f} samples, of at most {MAX_RESPONSE_VALUES:,}; "
            "cut the settled end, or lengthen sample_time, which is in seconds"
        )
    if count < min(_FEWEST_SAMPLES, max(len(samples) - 2, 1)):
        raise Unclear(
            f"the response lasts only {max(samples[-1], 0):.3g} samples; "
            f"record for longer, shorten sample_time, or {_UNIT}"
        )
    distinct, which, repeats = np.unique(samples, return_inverse=True, return_counts=True)
    means = (np.bincount(which, signal) / repeats for signal in signals.T)
    return np.array([np.interp(np.arange(1, count + 1), distinct, mean) for mean in means])


def time_warnings(log: Log, samples: Floats, sample_time: float, horizon: int) -> Iterator[str]:
    usual, longest = _usual_gap(samples), np.diff(samples).max()
    unitless = not (log.clock.unit or log.clock.tick)
    if usual > _COARSE:
        fix = _UNIT if unitless else "lengthen sample_time"
        yield (
            f"the rows are {usual * sample_time:.3g} s apart and sample_time is {sample_time:g} s, "
            f"so straight lines stand for most of the response; log faster, or {fix}"
        )
    elif longest > 2 * max(_COARSE, usual):
        start = (samples[np.diff(samples).argmax()] - samples[0]) * sample_time
        yield (
            f"there is no row for {longest * sample_time:.3g} s, from {start:.4g} s into the log; "
            "a straight line bridges the gap, so check that the response is smooth there"
        )
    if unitless and usual < 1 - JITTER and np.ptp(samples) < horizon:
        yield f"read as seconds, the times span only {np.ptp(samples):.3g} samples; if they are not, {_UNIT}"


def _usual_gap(times: Floats) -> float:
    return float(np.median(np.diff(np.unique(times))))


def _spread(times: Floats) -> Floats:
    """A coarse clock shows each time for several rows, which came at an even pace."""
    ticks, first_rows = np.unique(times, return_index=True)
    if len(ticks) < 3 or len(times) < 1.2 * len(ticks) + 2:
        return times
    # The log may begin at any moment of its first tick.
    pace, rows = (ticks[-1] - ticks[1]) / (first_rows[-1] - first_rows[1]), np.arange(len(times))
    start = max(ticks[1] - pace * first_rows[1], ticks[0])
    end = ticks[-1] + pace * (len(times) - first_rows[-1])
    return np.interp(rows, np.r_[first_rows, len(times)], np.r_[start, ticks[1:], end])


def _hours_or_minutes(samples: Floats) -> Floats:
    """``12:30`` is read the one way in which the log suits the sample time."""
    suited = [
        reading
        for reading in (samples, 60 * samples)
        if _usual_gap(reading) <= 2 * _COARSE and np.ptp(reading) >= 2 * _FEWEST_SAMPLES
    ]
    if len(suited) != 1:
        raise Unclear(
            "the times may be minutes and seconds, or hours and minutes; "
            'set columns.time_unit to "min" or "h", for their first field'
        )
    return suited[0]
