import csv
import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

from gpcforge.errors import ToolError
from gpcforge.files import staged_output
from gpcforge.link import Board
from gpcforge.reading import load_spec, spec_to_toml, with_overrides
from gpcforge_cli.main import main
from gpcforge_sim.virtual import golden_board, virtual_board


def gpcforge(line):
    return main(line.split())


@contextmanager
def running(line):
    command = [sys.executable, "-m", "gpcforge_cli", *line.split()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def lines(folder):
    return Path(folder, "trace.csv").read_text().splitlines()


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def edited(overrides):
    Path("edited.toml").write_text(spec_to_toml(with_overrides(load_spec("siso"), overrides)))
    return "edited.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build")
    assert gpcforge(f"build siso --sources-only --out {folder}") == 0
    return folder


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    assert gpcforge(f"simulate siso --backend model --out {folder}") == 0
    return lines(folder)


@pytest.fixture
def stream(build):
    with golden_board(build) as port:
        yield f"stream {build} --port {port} --out r"


@pytest.mark.parametrize(
    "solver", ["admm", *(pytest.param(it, marks=pytest.mark.slow) for it in ("gpad", "fama"))]
)
def test_the_virtual_board_gives_the_moves_and_cycles_of_simulate(solver):
    assert gpcforge(f"build siso --solver {solver} --sources-only --out b") == 0
    assert gpcforge(f"simulate siso --solver {solver} --backend model --out s") == 0
    assert gpcforge("stream b --port virtual --out r") == 0
    assert lines("r") == lines("s")
    only_simulated = ("loops", "frequency_response", "step_responses", "move_effort")
    simulated = {key: value for key, value in summary("s").items() if key not in only_simulated}
    assert {key: summary("r")[key] for key in simulated} == simulated | {"backend": "virtual"}
    assert sorted(file.name for file in Path("r").glob("[!.]*")) == ["plot.png", "summary.json", "trace.csv"]


def test_a_trace_replays_with_its_own_setpoints_or_the_scenarios(stream, simulated):
    for header in (simulated[0], simulated[0].replace("w1", "other")):
        Path("run.csv").write_text("\n".join([header, *simulated[1:]]))
        assert gpcforge(f"{stream} --data run.csv") == 0
        assert lines("r") == simulated


def test_what_a_recording_leaves_unclear_reaches_the_summary(stream, capsys):
    Path("log.csv").write_text("Time (h),y,setpoint\n0,0,0.5\n1,0,0.5\n2,0,0.5\nTotal,0,1.5\n")
    assert gpcforge(f"{stream} --data log.csv") == 0
    assert [float(row["w1"]) for row in csv.DictReader(lines("r"))] == [0.5] * 3
    total, pace = summary("r")["warnings"]
    assert "'Total'" in total and "3600 s apart" in pace and pace in capsys.readouterr().err


def test_a_bad_row_keeps_every_row_before_it(stream, simulated, capsys):
    Path("run.csv").write_text("\n".join([*simulated[:41], "40,0,1,nan"]))
    assert gpcforge(f"{stream} --data run.csv") == 2
    assert "run.csv, line 42: y1" in capsys.readouterr().err
    assert lines("r") == simulated[:41]
    assert (summary("r")["samples"], summary("r")["complete"]) == (40, False)


def test_standard_input_is_answered_row_by_row_and_ctrl_c_keeps_the_rows(stream, simulated):
    rows = list(csv.DictReader(simulated))
    sent = ["y1,w1", *(f"{rows[k]['y1']},{rows[k + 20]['w1']}" for k in range(60))]
    with running(f"{stream} --data -") as process:
        for line, expected in zip(sent, simulated, strict=False):
            print(line, file=process.stdin, flush=True)
            assert process.stdout.readline() == expected + "\n"
        process.send_signal(signal.SIGINT)
        assert (process.stdout.read(), process.wait()) == ("", 130)
    assert lines("r") == simulated[:61]


def test_standard_output_holds_only_the_answers(stream):
    with running(f"{stream} --data -") as process:
        printed, _ = process.communicate("y1\n0\n0.01\n")
    assert (process.returncode, printed.splitlines()) == (0, lines("r"))


def unplugged(reply):
    raise ToolError("unplugged")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (unplugged, "unplugged"),
        (lambda reply: (reply[0] ^ 1, reply[1]), "golden model at sample 7"),
        (lambda reply: (reply[0], reply[1] + 1), "golden model at sample 7"),
    ],
)
def test_a_lost_link_or_a_wrong_reply_exits_1(stream, simulated, monkeypatch, capsys, fault, message):
    exchange, moves = Board.exchange, count()

    def faulty(board, payload):
        reply = exchange(board, payload)
        return fault(reply) if reply and next(moves) == 7 else reply

    monkeypatch.setattr(Board, "exchange", faulty)
    assert gpcforge(stream) == 1
    assert message in capsys.readouterr().err
    assert lines("r") == simulated[:8]


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--realtime", 2, "1,000,000 baud"),
        ("--data absent.csv", 2, "cannot read"),
        ("--data bad.csv", 2, "line 2"),
        ("--data r/trace.csv", 2, "the recording's place"),
        ("--port ./absent", 1, "absent"),
    ],
)
def test_a_failure_before_the_first_row_leaves_earlier_results(stream, capsys, options, code, message):
    Path("bad.csv").write_text("y1,w1\nnan,0\n")
    with staged_output(Path("r")) as staging:
        for name in ("trace.csv", "summary.json", "plot.png"):
            (staging / name).write_text("old")
    earlier = {file: file.read_text() for file in Path("r").iterdir()}
    assert gpcforge(f"{stream} {options}") == code
    assert message in capsys.readouterr().err
    assert {file: file.read_text() for file in Path("r").iterdir()} == earlier


def test_realtime_reports_its_missed_deadlines(stream, simulated, monkeypatch, capsys):
    # No host answers in siso's 10 microseconds.
    monkeypatch.setattr("gpcforge_cli.commands.stream.sample_seconds", lambda design, baud: 0)
    assert gpcforge(f"{stream} --realtime") == 0
    assert (summary("r")["missed_deadlines"], lines("r")) == (150, simulated)
    assert "150 of 150 moves came back after" in capsys.readouterr().err


def test_a_served_board_runs_until_interrupted(build, simulated):
    with running(f"virtual-board {build}") as server:
        port = server.stdout.readline().strip()
        assert gpcforge(f"stream {build} --port {port} --out r") == 0
        server.send_signal(signal.SIGINT)
        assert server.wait() == 0
    assert lines("r") == simulated


def test_load_refuses_the_options_that_shape_hardware(capsys):
    assert gpcforge("load b siso --port virtual --solver gpad") == 2
    assert "give them to build" in capsys.readouterr().err


def test_load_writes_the_folder_that_stream_then_uses(monkeypatch):
    assert gpcforge("build siso --loadable --sources-only --out b") == 0
    spec = edited({"limits.du": [-0.03, 0.03]})
    with virtual_board(Path("b")) as port:
        with monkeypatch.context() as patch:
            patch.setattr(Board, "reset", unplugged)
            assert gpcforge(f"load b {spec} --port {port} --out new") == 0
        assert gpcforge(f"stream b --port {port} --out r") == 2
        assert gpcforge(f"stream new --port {port} --out r") == 0
        assert 0.029 < max(abs(float(row["du1"])) for row in csv.DictReader(lines("r"))) <= 0.03

        monkeypatch.setattr(Board, "load", lambda board, folder: unplugged(folder))
        assert gpcforge(f"load new siso --port {port} --out refused/too") == 1
    assert not Path("refused").exists()


def test_a_fixed_build_refuses_a_load(build, capsys):
    assert gpcforge(f"load {build} siso --port virtual --out new") == 2
    assert "--loadable" in capsys.readouterr().err
    assert not Path("new").exists()
