"""Step tests as loggers write them, of an oven with a gain of 0.8, a dead time of 2 s and a lag of 9 s."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gpcforge.errors import InputError
from gpcforge.reading import load_spec, spec_to_toml, with_overrides
from gpcforge_cli import api

SPEC = """format = 1
sample_time = {sample_time}
plant = {{ kind = "step", file = "log.csv", u0 = 10, y0 = 24{keys} }}
controller = {{ kind = "dmc", prediction_horizon = 20, control_horizon = 3 }}
limits = {{ u = [0, 100] }}
ranges = {{ y = [0, 120], u = [0, 100] }}
solver = {{ tolerance = 0.1, method = "active-set" }}
scenario = {{ steps = 80, reference = [{{ at = 5, value = 50 }}] }}
"""
COLUMNS = ', columns = { time = "Time", u = ["Heater"], y = ["Oven"] }'
LATE = datetime(2025, 12, 31, 23, 59, 40)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def oven(t):
    return 0.8 * (1 - np.exp(-np.maximum(t - 2, 0) / 9))


def log(title="Time (s)", show=lambda t: f"{t:.3f}", *, gap=0.2, jitter=0.02, end=60.5, units=None):
    """The heater steps by 30 at the fourth row, which repeats the third one's time."""
    times = np.arange(0, end + 2 * gap, gap, dtype=float)
    times[3:] += np.random.default_rng(0).uniform(-jitter, jitter, len(times) - 3) * gap
    times = np.insert(times, 2, times[2])
    rows = [
        f"{k},{show(t)},{24 + 30 * oven(t - times[3]):.4f},21.1,{40 if k > 2 else 10},{'on, shut' * (k == 3)}"
        for k, t in enumerate(times)
    ]
    return "\n".join([f",{title},Oven,Room,Heater,Note", *filter(None, [units]), *rows]) + "\n"


def load(text, keys=COLUMNS, sample_time=1):
    Path("log.csv").write_text(text, encoding="utf-8")
    Path("oven.toml").write_text(SPEC.format(keys=keys, sample_time=sample_time))
    return load_spec("oven.toml")


def assert_is_the_oven(spec, error=1e-3, seconds=1, plant=None):
    (response,) = (plant or spec.plant).response[0]
    assert len(response) == int(60.4 / seconds)
    assert response == pytest.approx(oven(seconds * np.arange(1, len(response) + 1)), abs=error)


def stamp(form, cut=None):
    return lambda t: (LATE + timedelta(seconds=t)).strftime(form)[:cut]


FORMS = {
    "seconds": log(),
    "no unit": log("Time"),
    "ms": log("Time (ms)", lambda t: round(1000 * t) + 81_234),
    "us": log("TIME [µs]", lambda t: round(1e6 * t)),
    "minutes": log("Time (min)", lambda t: t / 60),
    "hours": log("Time (h)", lambda t: t / 3600),
    "row of units": log("Time", lambda t: t / 60, units=",min,°C,°C,%,"),
    "unit in each cell": log("Time", lambda t: f"{1000 * t:.0f} ms"),
    "unix ms": log("Time", lambda t: round(1000 * t) + 1_760_000_000_000),
    "stopwatch": log("Time", lambda t: f"{t // 60:02.0f}:{t % 60:06.3f}"),
    "midnight": log("Time", stamp("%H:%M:%S.%f")),
    "twelve hours": log("Time", stamp("%I:%M:%S.%f %p")),
    "iso": log("Time", stamp("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "day first": log("Time", stamp("%d.%m.%Y %H:%M:%S.%f", -3)),
    "month first": log("Time", stamp("%m/%d/%y %I:%M:%S.%f %p")),
    "month by name": log("Time", stamp("%d-%b-%Y %H:%M:%S.%f")),
    "european": log("Time", stamp("%H:%M:%S.%f")).replace(",", ";").replace(".", ","),
    "preamble": "Logger,7\n2025-12-31 23:59\nChannels,Oven\n\n" + log() + "Logging stopped\n",
    "newest first": "\n".join([log().split("\n")[0], *log().split("\n")[:0:-1]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_time_gives_the_oven(form):
    spec = load(FORMS[form])
    assert_is_the_oven(spec)
    assert not spec._origins.warnings


@settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.floats(0.1, 0.4), st.floats(0, 0.4), st.sampled_from([("ms", 1e-3), ("s", 1), ("min", 60)]))
def test_any_rate_and_jitter_give_the_oven(gap, jitter, unit):
    text = log(f"Time ({unit[0]})", lambda t: t / unit[1], gap=gap, jitter=jitter)
    response = load(text).plant.response[0][0]
    # A straight line cuts the corner at the dead time by at most a quarter of a gap's rise.
    assert response[:60] == pytest.approx(oven(np.arange(1, 61)), abs=0.8 / 9 * 1.8 * gap / 4)


def test_a_clock_of_whole_seconds_is_shared_among_its_rows():
    times = np.arange(3, 311) / 5
    rows = [f"{stamp('%H:%M:%S')(t)},{10 + 30 * (t > 1.3)},{24 + 30 * oven(t - 1.4)}" for t in times]
    assert_is_the_oven(load("\n".join(["Time,Heater,Oven", *rows])))


@pytest.mark.parametrize(("sample_time", "keys"), [(1, ""), (60, ""), (60, ', time_unit = "h"')])
def test_two_fields_are_read_to_suit_the_sample_time(sample_time, keys):
    text = log(
        "Time", lambda t: f"{(23 + (t + 30) // 60) % 24:02.0f}:{(t + 30) % 60:02.0f}", gap=1, jitter=0, end=61
    )
    if sample_time == 1:
        text = text.replace(",00:", ",24:")
    assert_is_the_oven(load(text, COLUMNS.replace('"Time"', f'"Time"{keys}'), sample_time))


def test_a_plain_file_needs_no_columns():
    rows = [f"{t / 60},{24 + oven(t)},{'start' * (not t)}" for t in np.arange(0, 60.5, 0.25)]
    assert_is_the_oven(load("\n".join(["Time (min),y,remark", *rows]), ""))
    assert_is_the_oven(load("\n".join(["time_min,T,remark", *rows]), ""))
    stamped = [f"{stamp('%Y-%m-%d %H:%M:%S')(t)},{10 + 30 * (t > 1)},{30 * oven(t - 2)}" for t in range(63)]
    assert_is_the_oven(load("\n".join(["When,u,y", *stamped]), ""))


def test_inputs_that_step_in_turn_give_every_channel():
    t, gains = np.arange(0, 170, 0.5), np.array([[1, 0.5], [-0.25, 2]])

    def two_heaters(second):
        u = np.column_stack([10 + 30 * (t >= 5), 10 - 5 * (t >= second)])
        y = 24 + np.column_stack([30 * oven(t - 5), -5 * oven(t - second)]) @ gains.T
        rows = [",".join(map(str, row)) for row in np.column_stack([y[:, 1], t, u, y[:, 0]])]
        return load("\n".join(["T2,t,Q1,Q2,T", *rows]), ', columns = { u = ["Q1", "Q2"], y = ["T", "t2"] }')

    spec = two_heaters(90)
    expected = gains[:, :, None] * oven(np.arange(1, 86))
    assert np.array(spec.plant.response) == pytest.approx(expected, abs=2e-3)
    assert not spec._origins.warnings
    assert "still moving when Q2 steps" in two_heaters(30)._origins.warnings[0]


def test_a_step_back_ends_the_response():
    t = np.arange(0, 100, 0.5)
    u, y = 10 + 30 * ((t >= 5) & (t < 65)), 24 + 30 * (oven(t - 5) - oven(t - 65))
    assert_is_the_oven(load("\n".join(["Time,Heater,Oven", *map("{},{},{}".format, t, u, y)])))


def without(lines, text):
    return "\n".join(line for number, line in enumerate(text.split("\n")) if number not in lines)


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (log() + "Total,,9999,6000,12000,\n", COLUMNS, "line 308: the row 'Total' sums up"),
        (
            re.sub(r"(\n200,[\d.]+,)[\d.]+", r"\1", log()),
            COLUMNS,
            "Oven has no value in 1 of",
        ),
        (without(range(250, 290), log()), COLUMNS, "no row for 8.2"),
        (
            without([1, 2, 3], log()),
            COLUMNS,
            "Heater is 40 throughout, so the step was taken to be from u0 = 10",
        ),
        (log("Time (ticks)"), COLUMNS, "'ticks' is no known unit"),
        (
            without([1, 2, 3], FORMS["iso"]),
            ', step_size = 30, columns = { y = "Oven" }',
            "taken to be at the first row",
        ),
    ],
    ids=range(6),
)
def test_what_is_assumed_brings_a_warning(text, keys, warning):
    spec = load(text, keys)
    assert_is_the_oven(spec, 2e-3)
    (given,) = with_overrides(spec, {"solver.method": "admm"})._origins.warnings
    assert given.startswith("plant.file: log.csv") and warning in given


def test_rows_far_apart_bring_a_warning():
    assert "rows are 4 s apart" in load(log(gap=4, jitter=0))._origins.warnings[0]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            log(),
            COLUMNS.replace("Oven", "Ovn"),
            "columns.y: log.csv: there is no column 'Ovn'; did you mean 'Oven'",
        ),
        (log(), COLUMNS.replace("Heater", "Oven"), "columns.y: .*chosen twice"),
        (log().replace("Room", "Oven"), COLUMNS, "columns.y: .*2 columns are titled"),
        (log(), COLUMNS.replace("Oven", "Note"), "file: log.csv, line 5: Note is 'on'"),
        (log(), COLUMNS.replace("Heater", "Room") + ", step_size = 3", "step_size: .*remove this key"),
        (log(), "", "file: .*choose them with the key columns"),
        (log("Time", lambda t: round(1000 * t)), COLUMNS, "file: .*have no unit.*columns.time_unit"),
        (log("Time", lambda t: t / 3600), COLUMNS, "file: .*lasts only"),
        (log("Time (h)", lambda t: t * 1e6), COLUMNS, "file: .*of at most 48,000"),
        (log(show=lambda t: t % 40), COLUMNS, "file: .*time falls from 39.79"),
        ("t,y\n0,\n0.5,\n1.0,\n1.5,\n2.0,\n2.5,\n", "", "file: .*the column y holds no numbers"),
        ("Time (s),Oven\n0,\n1,\n2,\n", "", "file: .*no column holds a response"),
        ("t,y\n0\n1\n2\n3\n", "", "file: .*climbs evenly"),
        ("time\n0\n1\n2\n", "", "file: .*climbs evenly"),
        ("0,\n1,\n2,\n3,\n", "", "file: .*no column holds a response|climbs evenly"),
    ],
    ids=range(15),
)
def test_a_refusal_names_the_key_and_the_fix(text, keys, message):
    with pytest.raises(InputError, match=f"oven.toml: plant.{message}"):
        load(text, keys)


def test_another_sample_time_or_file_is_read_through_the_same_columns():
    spec = load(log())
    assert_is_the_oven(with_overrides(spec, {"sample_time": 2}), seconds=2)
    Path("other.csv").write_text(FORMS["ms"])
    assert_is_the_oven(with_overrides(spec, {"plant.file": "other.csv"}))
    true = {"kind": "step", "file": "other.csv", "columns": {"time": "Time (ms)", "u": "Heater", "y": "Oven"}}
    both = with_overrides(with_overrides(spec, {"scenario.plant": true}), {"sample_time": 2})
    assert_is_the_oven(both, seconds=2, plant=both.scenario.plant)


def test_the_saved_spec_needs_no_log_and_holds_the_oven_at_its_setpoint():
    spec = load(FORMS["ms"])
    Path("log.csv").unlink()
    Path("saved.toml").write_text(spec_to_toml(spec))
    assert load_spec("saved.toml") == spec.model_copy(update={"source": "saved.toml"})
    true = {"continuous": True, "num": [0.8], "den": [9, 1], "delay": 2}
    result = api.simulate(api.with_overrides("saved.toml", {"scenario.plant": true}), backend="exact")
    assert result.trace["y"][-1] == pytest.approx([50], abs=0.02)
    assert result.trace["u"][-1] == pytest.approx([10 + 26 / 0.8], abs=0.05)
