"""The host's framing."""

from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.link.frames import Frame, FrameReader, wire_seconds

seeded = settings(derandomize=True, database=None, deadline=None)
bodies = st.binary(max_size=60) | st.integers(240, 520).map(lambda size: b"\x55" * size)
frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 0xFFFF), bodies, st.integers(0, 255))


def test_the_documented_example():
    assert Frame(0x01, 0x1234).encode().hex(" ") == "09 01 01 34 12 f1 50 a9 d0 00"


@seeded
@given(st.lists(frames, max_size=4), st.integers(1, 40))
def test_frames_survive_any_split(sent, piece):
    wire, reader = b"".join(frame.encode() for frame in sent), FrameReader()
    assert [f for at in range(0, len(wire), piece) for f in reader.feed(wire[at : at + piece])] == sent


@seeded
@given(frames, st.integers(0, 1000), st.integers(1, 255), frames)
def test_a_changed_byte_loses_only_its_own_frame(first, place, change, second):
    wire = bytearray(first.encode())
    wire[place % (len(wire) - 1)] ^= change
    assert [frame for frame in FrameReader().feed(bytes(wire) + second.encode()) if frame] == [second]


@seeded
@given(st.binary(max_size=300), frames)
def test_a_zero_ends_any_noise(noise, frame):
    assert FrameReader().feed(noise + b"\0" + frame.encode())[-1] == frame


@seeded
@given(frames)
def test_wire_time_is_a_close_bound(frame):
    assert 0 <= wire_seconds(len(frame.body), 10) - len(frame.encode()) <= 2
