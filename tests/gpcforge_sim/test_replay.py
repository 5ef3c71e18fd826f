from types import SimpleNamespace

import pytest

from gpcforge.controllers import condense
from gpcforge.errors import InputError
from gpcforge.textfiles import open_table, read_table
from gpcforge_cli import api
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.replay import recording_columns, recording_warnings, replay


def tanks(outputs, sample_time=2):
    return api.make_spec(
        sample_time=sample_time,
        plant={"num": [[[1]]] * outputs, "den": [1, -0.5]},
        controller={"prediction_horizon": 3, "control_horizon": 1},
        ranges={"y": [-100, 100], "u": [-100, 100]},
        solver={"tolerance": 0.01},
        scenario={"reference": [{"at": 0, "value": 7}]},
    )


@pytest.fixture
def replayed(tmp_path):
    """Each sample's first output and first setpoint, and the warnings."""

    def run(text, outputs=1, sample_time=2):
        spec, path = tanks(outputs, sample_time), tmp_path / "run.csv"
        qp = condense(spec)
        path.write_text(text, encoding="utf-8")
        with open_table(path, *recording_columns(spec, qp.signals)) as table:
            samples = [(it.y[0], it.w[0]) for it in replay(spec, qp, ExactController(qp), table)]
            return samples, recording_warnings(spec, table)

    return run


@pytest.mark.parametrize(
    "header",
    ["y1,w", "y,w1", "Y (cm),Setpoint (cm)", "PV,SP", "y_1,ref", "y1,set point", "y1,y1_ref", "y1,w1\ncm,cm"],
)
def test_a_setpoint_is_followed_under_its_usual_names(replayed, header):
    assert replayed(f"{header}\n50,30\n51,31\n") == ([(50, 30), (51, 31)], ())


def test_the_trace_s_own_names_come_first(replayed):
    assert replayed("Axis,y\nRate,2\ny,y1,sp,w1\n1,2,3,4\n") == ([(2, 4)], ())
    assert replayed("y1,y2,sp2,sp1\n1,2,3,4\n", 2) == ([(1, 4)], ())
    assert replayed("y1,other,speed,pressure\n1,2,3,4\n") == ([(1, 7)], ())


@pytest.mark.parametrize(
    ("text", "outputs", "unread"),
    [
        ("y1,y2,w\n1,2,3\n", 2, "'w'"),
        ("y1,y2,sp1\n1,2,3\n", 2, "'sp1'"),
        ("y1,Oven SP\n1,2\n", 1, "'Oven SP'"),
        ("y1,r\n1,2\n", 1, "'r'"),
    ],
)
def test_a_likely_setpoint_is_refused_if_the_scenarios_would_apply(replayed, text, outputs, unread):
    with pytest.raises(InputError, match=f"run.csv, line 1: {unread} may hold setpoints"):
        replayed(text, outputs)


def test_a_second_setpoint_brings_a_warning_and_a_column_of_text_is_none(replayed):
    samples, (warning,) = replayed("y1,setpoint,w\n1,2,3\n")
    assert samples == [(1, 3)] and "run.csv: 'setpoint' may hold setpoints" in warning
    assert replayed("y1,ref\n1,A12\n") == ([(1, 7)], ())


def timed(title, times):
    return "\n".join([f"y1;{title}", *(f"1;{time}" for time in times)])


@pytest.mark.parametrize(
    ("title", "times", "sample_time"),
    [
        ("t", [10, 12.3, 13.8, 16], 2),
        ("Time (ms)", [0, 2000, 4010], 2),
        ("time\nV;min", ["0", "0,5", "1"], 30),
        ("Timestamp", ["23:59:58", "00:00:00", "00:00:02"], 2),
        ("Time", ["23:58", "23:59", "00:00"], 60),
        ("Time", ["8:00:00", "8:00:00", "8:00:01", "8:00:01", "8:00:02"], 0.5),
        ("k", [5, 6, 7], 2),
        ("T (°C)", [20, 20, 21], 2),
        ("time", ["morning", "noon"], 2),
    ],
)
def test_times_that_agree_bring_no_warning(replayed, title, times, sample_time):
    assert replayed(timed(title, times), 1, sample_time) == ([(1, 7)] * len(times), ())


@pytest.mark.parametrize(
    ("title", "times", "message"),
    [
        ("t", [0, 1, 2, 3], "rows are 1 s apart on average, but sample_time is 2 s"),
        ("t", [2.2 * k for k in range(20)], "2.2 s apart"),
        ("Time (min)", [0, 2, 4], "120 s apart"),
        ("t", [0, 2, 4, 8, 10], "at line 5, t moves by 4 s"),
        ("t", [0, 2, 2, 4], "at line 4, t moves by 0 s"),
        ("time", ["8:00:00", "8:00:10", "8:00:20"], "10 s apart"),
        ("k", [0, 1, 3, 4], "at line 4, k moves by 2, but"),
        ("t", [0, 2, "Razem"], "line 4 has no time"),
    ],
)
def test_times_that_disagree_bring_a_warning(replayed, title, times, message):
    samples, (warning,) = replayed(timed(title, times))
    assert len(samples) == len(times) and message in warning


@pytest.mark.parametrize(
    "text",
    [
        "t,y1\n0,1\n2,2\nTotal,3\n",
        "t,y1\n0,1\n2,2\nMean:,1.5\nMax,2\n",
        "note,t,y1\nmax,0,1\n,2,2\nTOTAL,,3\n",
        "shift,y1\nearly,1\nlate,2\nGrand total,3\n",
        "y1,w1\n1,7\n2,7\nSum,14\n",
    ],
)
def test_a_row_that_sums_up_is_left_out(replayed, text):
    samples, (warning,) = replayed(text)
    assert samples == [(1, 7), (2, 7)] and "line 4: the row" in warning


def test_a_note_is_no_total(replayed):
    assert replayed("t,y1,mode\n0,1,min\n2,2,max\n4,3,total reflux\n") == ([(1, 7), (2, 7), (3, 7)], ())


def test_text_under_the_header_is_not_skipped_in_silence(replayed):
    samples, (warning,) = replayed("y1\noverload\n1\n")
    assert samples == [(1, 7)] and "line 2: 'overload' is no number" in warning


def test_live_rows_are_answered_without_reading_ahead(capsys):
    spec, unread = tanks(1), [b"t,y,w,Oven SP\n", b"s,cm,cm,cm\n", b"0,50,30,1\n", b"Total,50,30,1\n"]
    qp = condense(spec)
    table = read_table(
        SimpleNamespace(read1=lambda _: unread.pop(0)), "rows", *recording_columns(spec, qp.signals)
    )
    assert len(unread) == 3
    samples = replay(spec, qp, ExactController(qp), table, live=True)
    assert (next(samples).w.tolist(), len(unread)) == ([30], 1)
    assert "'Oven SP' may hold setpoints" in capsys.readouterr().err
    with pytest.raises(InputError, match="line 4: the row 'Total'"):
        next(samples)
