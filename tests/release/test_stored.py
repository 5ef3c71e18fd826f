"""What users stored with a release still opens, whole, and a board that it flashed is still understood."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import serial

from gpcforge.errors import InputError, ToolError
from gpcforge.link import sample_seconds
from gpcforge.reading.files import read_spec
from gpcforge_cli import api
from gpcforge_cli.builds import open_build
from gpcforge_cli.main import main
from gpcforge_sim.virtual import golden_board, virtual_board

RELEASES, SPECS = ("0.1.0", "0.2.0"), Path(__file__).with_name("specs")
EXAMPLES, WIRE = (
    {
        release: json.loads((Path(__file__).with_name(release) / f"{name}.json").read_text())
        for release in RELEASES
    }
    for name in ("examples", "wire")
)
ENGINES = [(release, engine) for release in RELEASES for engine in WIRE[release]]
FAILURES = {"unstable": "unstable", "published-admm": "missed the tolerance"}
# Every other engine's Verilog takes as long to compile, and has the same link around it.
COMPILED = ("loadable-pivots", "wired")
RETIRED = ("pivots", "tight-pivots", "loadable-pivots", "race")
every_release = pytest.mark.parametrize("release", RELEASES)


def examples(*, controllers):
    return [
        (release, name)
        for release in RELEASES
        for name, it in EXAMPLES[release].items()
        if bool(it) == controllers
    ]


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


@pytest.mark.parametrize("release, name", examples(controllers=True))
def test_a_released_controller_reads_and_moves_as_it_did(today, stored, release, name):
    now, released = today.example(Path(name)), EXAMPLES[release][name]
    assert within(released["keys"], now["keys"])
    assert now["first"] == released["first"]
    np.testing.assert_allclose(now["u"], released["u"], atol=1e-6 * np.abs(released["u"]).max())


@pytest.mark.parametrize("release, name", examples(controllers=False))
def test_a_released_spec_of_another_kind_runs(stored, name):
    kind = read_spec(name).kind
    backend = "model" if kind == "observer" else None
    result = api.plan(name) if kind == "plan" else api.simulate(name, backend=backend)
    assert result.summary and not result.failures


@pytest.mark.parametrize(
    "release, engine",
    [
        pytest.param(*it, marks=[pytest.mark.slow] * (it[1] in RETIRED and it[1] not in COMPILED))
        for it in ENGINES
    ],
)
def test_a_released_build_streams_as_it_did(stored, release, engine, monkeypatch):
    """With no compiler, unless only its Verilog can model it."""
    if not open_build(Path(engine)).folder.design.retired:
        monkeypatch.setenv("PATH", "")
    with golden_board(Path(engine)) as port:
        failures = api.stream(engine, port, out="again").failures
        replayed = api.stream(engine, port, data=f"{engine}-stream/trace.csv", out="replayed").failures
    for found in (failures, replayed):
        assert FAILURES[engine] in found[0] if engine in FAILURES else not found
    if engine != "wired-prompt":  # whose plant now gets each duty as late as a real one does
        assert_same_trace("again", f"{engine}-stream")
    if not engine.startswith(("wired", "chip")):  # a loop with [io] starts from its first measurement
        assert_same_trace("replayed", f"{engine}-stream")


@pytest.mark.parametrize("release, engine", [it for it in ENGINES if it[0] != RELEASES[0]])
def test_a_released_folder_still_holds_the_controller_of_its_spec(stored, engine):
    assert not any("does not give" in text for text in open_build(Path(engine)).folder.design.warnings)


@pytest.mark.parametrize("release", RELEASES[1:])
@pytest.mark.parametrize("engine", ["wired", pytest.param("chip-plant", marks=pytest.mark.slow)])
def test_a_released_loop_runs_as_it_did(stored, engine):
    assert not api.run(engine, "virtual", out="again").failures
    assert_same_trace("again", f"{engine}-run")


@pytest.mark.parametrize(
    "release, engine, board",
    [
        *(
            pytest.param(
                *it,
                virtual_board,
                marks=() if it[0] == RELEASES[0] or it[1] in COMPILED else pytest.mark.slow,
            )
            for it in ENGINES
        ),
        *((release, "table", golden_board) for release in RELEASES),
    ],
)
def test_a_released_build_answers_with_the_same_bytes(stored, release, engine, board):
    with board(Path(engine)) as port, serial.Serial(port, 1_000_000, timeout=60) as line:
        for request, reply in WIRE[release][engine]:
            line.write(bytes.fromhex(request))
            assert line.read_until(b"\0").hex() == reply


@every_release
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


@every_release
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


@every_release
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


@pytest.mark.parametrize("release", RELEASES[1:])
def test_a_retired_solver_is_modelled_by_its_own_verilog(stored):
    simulated = api.simulate(Path("loadable-pivots"), backend="model", out="again")
    assert not simulated.failures
    assert_same_trace("again", "loadable-pivots-stream")
    figures = api.certify(Path("loadable-pivots"), out="certified").summary
    assert figures["kind"] == "sampled" and "no longer made" in figures["gave_up"]
    assert (
        figures["latency_bound"]
        == json.loads(Path("loadable-pivots/manifest.json").read_text())["latency_bound"]
    )
    assert simulated.summary["worst_cycles"] <= figures["witness"]["cycles"] <= figures["cycles"]


@pytest.mark.parametrize("release", RELEASES[1:])
def test_a_retired_solver_streams_with_no_compiler_against_the_exact_qp(stored, monkeypatch):
    with golden_board(Path("loadable-pivots")) as port:
        monkeypatch.setenv("CXX", "no-such-compiler")
        streamed = api.stream("loadable-pivots", port, out="again")
        assert not streamed.failures and "by the exact QP alone" in str(streamed)
        assert_same_trace("again", "loadable-pivots-stream")
        for backend in ("model", None):
            with pytest.raises(ToolError, match="its own Verilog is its model"):
                api.simulate(Path("loadable-pivots"), backend=backend, out="refused")


@pytest.mark.parametrize("release", RELEASES[1:])
def test_a_retired_solver_gives_its_stored_parameters_and_is_not_retuned(stored):
    with virtual_board(Path("loadable-pivots")) as port:
        with api.Board("loadable-pivots", port) as board:
            board.load("loadable-pivots")
        with pytest.raises(InputError, match=r"Build it again with `gpcforge build .*spec\.toml --loadable`"):
            api.load("loadable-pivots", "loadable-pivots/spec.toml", port, out="new")
        assert not api.stream("loadable-pivots", port, out="again").failures
