"""What users stored with a release still opens, whole, and a board that it flashed is still understood."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import serial

from gpcforge.link import sample_seconds
from gpcforge.reading.files import read_spec
from gpcforge_cli import api
from gpcforge_cli.main import main
from gpcforge_sim.virtual import golden_board, virtual_board

RELEASE, SPECS = Path(__file__).with_name("0.1.0"), Path(__file__).with_name("specs")
EXAMPLES, WIRE = (json.loads((RELEASE / f"{name}.json").read_text()) for name in ("examples", "wire"))
ENGINES = list(WIRE)


def within(released, now):
    """Whether ``now`` has every released key, with its value."""
    if isinstance(released, dict):
        return all(key in now and within(value, now[key]) for key, value in released.items())
    if isinstance(released, list):
        return len(released) == len(now) and all(map(within, released, now))
    return released == now


def assert_same_trace(folder, released):
    now, then = (
        np.genfromtxt(Path(each, "trace.csv"), delimiter=",", names=True, dtype=None, encoding="utf-8")
        for each in (folder, released)
    )
    for column in ("k", "u1", "du1", "iterations", "cycles", "status"):
        assert now[column].tolist() == then[column].tolist(), column
    np.testing.assert_allclose(now["y1"], then["y1"], atol=1e-12)


@pytest.mark.parametrize("name", [name for name, example in EXAMPLES.items() if example])
def test_a_released_controller_reads_and_moves_as_it_did(today, stored, name):
    now, released = today.example(Path(name)), EXAMPLES[name]
    assert within(released["keys"], now["keys"])
    assert now["first"] == released["first"]
    np.testing.assert_allclose(now["u"], released["u"], atol=1e-6 * np.abs(released["u"]).max())


@pytest.mark.parametrize("name", [name for name, example in EXAMPLES.items() if not example])
def test_a_released_spec_of_another_kind_runs(stored, name):
    kind = read_spec(name).kind
    backend = "model" if kind == "observer" else None
    result = api.plan(name) if kind == "plan" else api.simulate(name, backend=backend)
    assert result.summary and not result.failures


@pytest.mark.parametrize("engine", ENGINES)
def test_a_released_build_streams_as_it_did_with_no_compiler(stored, engine, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with golden_board(Path(engine)) as port:
        assert not api.stream(engine, port, out="again").failures
        assert not api.stream(engine, port, data=f"{engine}-stream/trace.csv", out="replayed").failures
    assert_same_trace("again", f"{engine}-stream")
    assert_same_trace("replayed", f"{engine}-stream")


@pytest.mark.parametrize(
    "engine, board", [*((engine, virtual_board) for engine in ENGINES), ("table", golden_board)]
)
def test_a_released_build_answers_with_the_same_bytes(stored, engine, board):
    with board(Path(engine)) as port, serial.Serial(port, 1_000_000, timeout=60) as line:
        for request, reply in WIRE[engine]:
            line.write(bytes.fromhex(request))
            assert line.read_until(b"\0").hex() == reply


def test_a_released_build_serves_a_loop_of_the_users_own(stored):
    with golden_board(Path("table")) as port, api.Board("table", port) as board:
        board.reset()
        board.start(y=0.5, u=0.25)
        board.prime(1.0)
        assert board.step(y=0.5, w=1.0) == pytest.approx([0.45], abs=1e-4)
        last = board.last
        assert (last.status.name, board.retries) == ("OPTIMAL", 0)
        assert last.cycles > last.iterations > 0 and last.u == pytest.approx([0.45], abs=1e-4)
        assert sample_seconds(board.design, 1_000_000) == pytest.approx(400e-6)


def test_a_released_loadable_build_takes_released_and_new_parameters(stored):
    with virtual_board(Path("loadable")) as port:
        with api.Board("loadable", port) as board:
            board.load("retuned")
        api.stream("retuned", port, out="again")
        assert_same_trace("again", "retuned-stream")
        loaded = api.load("retuned", SPECS / "tank.toml", port, out="new")
        streamed = api.stream("new", port, out="new-stream")
    assert loaded.summary["solver"] == "admm" and not streamed.failures
    first = np.genfromtxt("loadable-stream/trace.csv", delimiter=",", names=True)
    np.testing.assert_allclose(streamed.trace["u"][:, 0], first["u1"], atol=0.03)


@pytest.mark.parametrize("engine", ["table", "first-order", "retuned"])
def test_a_released_folder_can_be_built_into_again(stored, engine):
    shutil.copy(SPECS / "gentler.toml", ".")
    assert main(f"build gentler.toml --solver active-set --sources-only --out {engine}".split()) == 0
    assert (
        api.load_spec(f"{engine}/spec.toml").controller.move_weight
        == api.load_spec("gentler.toml").controller.move_weight
    )
    assert json.loads(Path(engine, "manifest.json").read_text())["board"] == "de10-lite"
    assert main(f"simulate gentler.toml --backend exact --out {engine}-stream".split()) == 0
