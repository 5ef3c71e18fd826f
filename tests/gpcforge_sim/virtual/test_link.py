"""The host's link against the board top in the compiled simulator."""

import random
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.design.retune import retune
from gpcforge.errors import InputError, ToolError
from gpcforge.link import Board, sample_seconds, session
from gpcforge.link.folder import read_build
from gpcforge.link.frames import VERSION, Frame, FrameReader
from gpcforge.link.protocol import IDENTITY, Command, Reply, image_blocks, parameter_id, payload_bytes
from gpcforge.reading import load_spec, with_overrides
from gpcforge_boards.bare import write_core, write_retuned
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.virtual import golden_board, virtual_board
from gpcforge_sim.virtual.golden import GoldenServer
from gpcforge_sim.virtual.rtl import simulated_top
from gpcforge_sim.virtual.terminal import serve


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fixed")
    write_core(generate(load_spec("siso")), folder)
    return read_build(folder)


@pytest.fixture
def top(build):
    with simulated_top(build, clocks_per_bit=8) as respond:
        yield respond


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(session, "GIVE_UP_SECONDS", 0.3)


def trace(design, device, steps=150):
    spec = with_overrides(design.spec, {"scenario.steps": steps, "scenario.noise": 0.002})
    samples = closed_loop(spec, design.qp, DeviceController(device, design.ports))
    return [(*sample.u, sample.iterations, sample.cycles, sample.status) for sample in samples]


def model_of(design):
    return DeviceController(GoldenModel(design), design.ports)


def ask(respond, *fields):
    (reply,) = FrameReader().feed(respond(Frame(*fields).encode()))
    return reply


def sample_body(design, y):
    port = design.ports.input
    return port.pack({"y1": port["y1"].encode(y)}).to_bytes(payload_bytes(port), "little")


@pytest.mark.parametrize("opened", [virtual_board, golden_board])
def test_moves_and_cycles_equal_the_golden_model(build, opened):
    expected = trace(build.design, GoldenModel(build.design))
    with opened(build.path) as port, Board(build.path, port) as board:
        assert trace(build.design, board) == expected
        board.reset()
        assert trace(build.design, board) == expected


def test_at_the_true_divider(build):
    divider, model = round(build.clock / build.baud), model_of(build.design)
    with virtual_board(build.path, clocks_per_bit=divider) as port, Board(build.path, port) as board:
        assert board.start(0.5, 0.25) == model.start([0.5], [0.25])
        board.prime(1.0)
        model.prime([1.0])
        for y in np.linspace(0.5, 0.9, 10):
            assert board.step(y, 1.0) == board.last.u
            assert board.last == model.step([y], [1.0])


def test_a_thousand_faults_change_nothing(build, top, monkeypatch):
    monkeypatch.setattr(session, "RETRY_SECONDS", 0.005)
    faults, generators = Counter(), {"out": random.Random(1), "back": random.Random(2)}

    def damage(data, direction):
        draw, result = generators[direction], bytearray()
        for byte in data:
            kind = draw.choice(["drop", "flip", "repeat", "insert"]) if draw.random() < 0.03 else None
            faults[direction, kind] += kind is not None
            changed = {"drop": [], "flip": [byte ^ 1 << draw.randrange(8)], "repeat": [byte, byte]}
            result.extend([draw.randrange(256), byte] if kind == "insert" else changed.get(kind, [byte]))
        return bytes(result)

    with serve(lambda data: damage(top(damage(data, "out")), "back"), baud=build.baud) as port:
        with Board(build.path, port) as board:
            assert trace(build.design, board, 450) == trace(build.design, GoldenModel(build.design), 450)
            assert board.retries > 100
    assert faults.total() >= 1000 and len(+faults) == 8


def test_stale_replies_are_ignored(build, top):
    replies = [b""] * 3

    def stuttering(data):
        replies.append(top(data))
        return b"".join(replies[-4:])

    with serve(stuttering, baud=build.baud) as port, Board(build.path, port) as board:
        assert trace(build.design, board, 30) == trace(build.design, GoldenModel(build.design), 30)


def test_a_new_session_goes_on_from_the_last(build):
    model = model_of(build.design)
    with virtual_board(build.path) as port:
        for y in (0.1, 0.1, 0.1, 0.2):
            with Board(build.path, port) as board:
                assert board.step(y, 1.0) == model.step([y], [1.0]).u


def test_a_repeat_never_steps_twice(build, top):
    body = sample_body(build.design, 0.3)
    assert ask(top, Command.SAMPLE, 1, body).code == Reply.OUT_OF_ORDER  # not yet identified
    ask(top, Command.IDENTIFY, 77)
    first = ask(top, Command.SAMPLE, 1, body)
    assert IDENTITY.unpack(ask(top, Command.IDENTIFY, 1).body) == (build.design.identity, 0, 1)
    assert ask(top, Command.SAMPLE, 1, body) == first
    assert ask(top, Command.SAMPLE, 1, sample_body(build.design, 0.4)).code == Reply.OUT_OF_ORDER
    model = GoldenModel(build.design)
    for reply in (first, ask(top, Command.SAMPLE, 2, body)):
        assert int.from_bytes(reply.body[:-4], "little") == model.exchange(int.from_bytes(body, "little"))[0]


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.data())
def test_the_gateware_answers_as_its_model(build, data):
    size = payload_bytes(build.design.ports.input)
    bodies = st.binary(min_size=size, max_size=size)
    requests = st.one_of(
        st.tuples(st.just(Command.SAMPLE), bodies),
        st.tuples(st.just(Command.SAMPLE), st.floats(-1, 3).map(lambda y: sample_body(build.design, y))),
        st.tuples(st.sampled_from(Command), st.just(b"")),
        st.tuples(st.integers(0, 255), st.binary(max_size=70)),
    )
    model, last = GoldenServer(build).respond, 0
    with simulated_top(build, clocks_per_bit=8) as top:
        assert ask(top, Command.IDENTIFY, 0) == ask(model, Command.IDENTIFY, 0)
        for code, body in data.draw(st.lists(requests, min_size=5, max_size=10)):
            sequence = (last + data.draw(st.sampled_from([1, 1, 1, 0, -1, 2]))) % 0x10000
            fields = code, sequence, body, data.draw(st.sampled_from([VERSION] * 7 + [VERSION + 1]))
            for _ in range(data.draw(st.integers(1, 2))):
                assert ask(top, *fields) == ask(model, *fields)
            last = IDENTITY.unpack(ask(model, Command.IDENTIFY, 0).body)[2]


def test_sample_seconds_is_what_crosses_the_wire(build, top):
    ask(top, Command.IDENTIFY, 0)
    request = Frame(Command.SAMPLE, 1, sample_body(build.design, 0.3)).encode()
    assert sample_seconds(build.design, 10) == len(request) + len(top(request))


def test_a_silent_port_fails_within_seconds(build):
    heard = bytearray()

    def listen(data):
        heard.extend(data)
        return b""

    with serve(listen, baud=build.baud) as port, pytest.raises(ToolError, match="no reply on"):
        Board(build.path, port)
    tries = sum(map(bool, heard.split(b"\0")))
    assert tries > 1 and tries * session.RETRY_SECONDS < 10


@pytest.mark.parametrize(
    "respond", [lambda data: data, lambda data: b"\xf8\x80\x00\xfe"], ids=["echo", "noise"]
)
def test_other_bytes_are_no_reply(build, impatient, respond):
    with serve(respond, baud=build.baud) as port, pytest.raises(ToolError, match="only other bytes"):
        Board(build.path, port)


def test_a_wrong_baud_rate(build, impatient):
    with virtual_board(build.path) as port:
        with pytest.raises(ToolError, match="at 9600 baud.*baud rate"):
            Board(build.path, port, baud=9600)
        with Board(build.path, port) as board:
            assert board.step(0, 0) == 0


def test_a_busy_unplugged_closed_or_missing_port(build, tmp_path):
    with golden_board(build.path) as port:
        board = Board(build.path, port)
        with pytest.raises(ToolError, match="another program"):
            Board(build.path, port)
    with board, pytest.raises(ToolError, match="unplugged"):
        board.step(0, 0)
    with pytest.raises(ToolError, match="closed"):
        board.step(0, 0)
    with pytest.raises(ToolError, match="no such port"):
        Board(build.path, str(tmp_path / "absent"))


def test_a_board_that_was_reset_is_noticed(build, top):
    boards = [GoldenServer(build).respond]
    with serve(lambda data: boards[-1](data), baud=build.baud) as port, Board(build.path, port) as board:
        board.step(0, 1)
        boards.append(top)
        with pytest.raises(ToolError, match="was reset"):
            board.step(0, 1)


def test_another_protocol_version(build):
    def newer(data):
        requests = filter(None, FrameReader().feed(data))
        return b"".join(
            Frame(Reply.WRONG_VERSION, r.sequence, version=VERSION + 1).encode() for r in requests
        )

    with serve(newer, baud=build.baud) as port, pytest.raises(ToolError, match=f"version {VERSION + 1}"):
        Board(build.path, port)


def test_another_design_is_refused(build):
    other = replace(build, design=replace(build.design, identity=1))
    with serve(GoldenServer(other).respond, baud=build.baud) as port:
        with pytest.raises(InputError, match="another design"):
            Board(build.path, port)


@pytest.mark.parametrize("text", ["", "[]", '{"design_id": "1"}', '{"baud": 0}', '{"parameters": [1]}'])
def test_a_damaged_manifest_is_refused(build, tmp_path, text):
    folder = shutil.copytree(build.path, tmp_path / "copy")
    (folder / "manifest.json").write_text(text)
    with pytest.raises(InputError, match="build it again"):
        read_build(folder)


def test_bad_input_never_reaches_the_board(build):
    with golden_board(build.path) as port, Board(build.path, port) as board:
        for bad in (np.nan, np.inf, [1, 2], [], "one", None, [[1]]):
            for y, w in ((bad, 0), (0, bad)):
                with pytest.raises(InputError, match="must be 1 finite number"):
                    board.step(y, w)
        with pytest.raises(InputError, match="--loadable"):
            board.load(build.path)
        assert board.step(0.1, 1) == model_of(build.design).step([0.1], [1]).u


def test_a_load_is_whole_or_nothing(build, tmp_path):
    spec = load_spec("siso")
    write_core(generate(spec, loadable=True), tmp_path)
    old = read_build(tmp_path)
    write_retuned(
        old.path, retune(old.design, with_overrides(spec, {"limits.du": [-0.04, 0.04]})), tmp_path / "new"
    )
    new, golden = read_build(tmp_path / "new"), GoldenModel(old.design)

    def agrees(folder):
        with Board(folder.path, port) as board:
            return trace(folder.design, board, 25) == trace(folder.design, golden, 25)

    with simulated_top(old, clocks_per_bit=8) as top, serve(top, baud=old.baud) as port:
        ask(top, Command.IDENTIFY, 0)
        assert ask(top, Command.STAGE, 1, image_blocks(new.image)[0]).code == Reply.DONE
        assert ask(top, Command.STAGE, 2, b"\xff" * 50).code == Reply.BAD_REQUEST
        assert (
            ask(top, Command.COMMIT, 3, parameter_id(new.image).to_bytes(4, "little")).code == Reply.BAD_IMAGE
        )
        assert agrees(old)

        with Board(old.path, port) as board:
            with pytest.raises(InputError, match="other hardware"):
                board.load(build.path)
            board.load(new.path)
        golden.load(new.design)
        assert agrees(new)

        with Board(new.path, port) as board:
            board.reset()
        golden.reset()
        assert agrees(new)
        with pytest.raises(InputError, match="other parameters"):
            Board(old.path, port)
