"""No run loses a board's trace, and no call loses a user's spec."""

import io
import os
import threading
from pathlib import Path

import pytest

import gpcforge
from gpcforge.files import staged_output

pytestmark = pytest.mark.usefixtures("unsafe")


@pytest.fixture
def port(unsafe):
    gpcforge.build("limit-column.toml", board="none", out="built")
    with gpcforge.golden_board("built") as port:
        yield port


def streamed(port, rows):
    Path("rows.csv").write_text(rows)
    return gpcforge.stream("built", port, data="rows.csv", out="out")


def first_outputs():
    """Of each trace under ``out``, by its folder."""
    return {
        it.parent.name: float(it.read_text().splitlines()[1].split(",")[3])
        for it in Path("out").rglob("trace.csv")
    }


def test_each_earlier_trace_is_kept_with_its_summary(port):
    streamed(port, "y1\n0.1\n")
    streamed(port, "y1\n0.2\n")
    with pytest.raises(gpcforge.InputError, match="line 3"):
        streamed(port, "y1\n0.3\noops\n")
    for _ in range(2):  # a simulation replaces only another
        gpcforge.simulate("built", backend="exact", out="out")
    assert first_outputs() == {"earlier-1": 0.1, "earlier-2": 0.2, "earlier-3": 0.3, "out": 0}
    assert sorted(os.listdir("out/earlier-1")) == ["plot.png", "summary.json", "trace.csv"]


def test_a_captured_trace_keeps_the_one_before():
    for y in (1, 2):
        with staged_output(Path("out"), measured=True) as folder:
            (folder / "trace.csv").write_text(f"k,t,w1,y1\n0,0,0,{y}\n")
    assert first_outputs() == {"earlier-1": 1, "out": 2}


def test_two_streams_at_once_keep_both_traces(port, monkeypatch):
    reading, writing = os.pipe()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(open(reading, "rb")))
    monkeypatch.setattr(
        "gpcforge_cli.commands.stream._answer", lambda line: line[0] == "0" and answered.set()
    )
    answered, results = threading.Event(), []

    def second():
        with open(writing, "w") as rows, gpcforge.golden_board("built") as other:
            print("y1\n0.1", file=rows, flush=True)
            assert answered.wait(60)
            results.append(streamed(other, "y1\n0.2\n"))

    thread = threading.Thread(target=second)
    thread.start()
    first = gpcforge.stream("built", port, data="-", out="out")
    thread.join()
    assert first_outputs() == {"out": 0.1, "results-1": 0.2}
    assert [it.trace["y"][0, 0] for it in (first, *results)] == [0.1, 0.2]


@pytest.mark.parametrize(
    "title", ["u_high", "u1_high", "U max", "valve upper limit", "max_u1", "Valve_Hi (%)"]
)
def test_a_limits_column_is_read_under_the_names_that_people_give_it(port, title):
    rows = Path("limit-column.csv").read_text().replace("u_high", title)
    assert streamed(port, rows).trace["u"].max() == pytest.approx(0.2, abs=1e-5)


@pytest.mark.parametrize(
    "titles", ["u2_high", "du_max", "level_high", "valve limit", "max", "u_high,u1_high"]
)
def test_a_column_that_looks_like_a_limit_and_is_not_read_is_refused(port, titles):
    with pytest.raises(gpcforge.InputError, match="rows.csv, line 1: .* may hold a limit.* u1_low, u1_high"):
        streamed(port, f"y,w,{titles}\n0,1{',0.2' * len(titles.split(','))}\n")


def test_other_columns_are_no_limits(port):
    assert not streamed(port, "y,w,room_max,limit_switch,humidity,max\n0,1,21,0,40,ok\n").failures


def test_save_spec_replaces_only_what_it_wrote_itself():
    spec, own = gpcforge.load_spec("siso"), Path("dmc-drift.toml").read_bytes()
    gentler = gpcforge.with_overrides(spec, {"controller.move_weight": 20})
    for each in (spec, gentler):
        gpcforge.save_spec(each, "saved.toml")
    Path("saved.toml").write_text(Path("saved.toml").read_text().replace("= 20.0", "= 25.0"))
    for file in ("saved.toml", "dmc-drift.toml"):
        with pytest.raises(gpcforge.InputError, match=f"{file} .* overwrite=True"):
            gpcforge.save_spec(spec, file)
    assert (
        Path("dmc-drift.toml").read_bytes() == own
        and gpcforge.load_spec("saved.toml").controller.move_weight == 25
    )
    gpcforge.save_spec(spec, "saved.toml", overwrite=True)
    assert gpcforge.load_spec("saved.toml").model_dump() == spec.model_dump()
