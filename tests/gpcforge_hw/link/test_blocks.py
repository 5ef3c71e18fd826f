"""The link's blocks in Amaranth's simulator, against the host's codec."""

import pytest
from amaranth.hdl import ResetInserter, Signal
from amaranth.sim import Simulator
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gpcforge.link.frames import HEADER, Frame, FrameReader
from gpcforge.link.protocol import image_blocks, parameter_id
from gpcforge_hw.link.frames import FrameReceiver, FrameSender
from gpcforge_hw.link.loader import Loader
from gpcforge_hw.link.uart import UartReceiver

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=20)
bodies = st.lists(st.sampled_from([0, 0, 1, 255]) | st.integers(0, 255), max_size=16).map(bytes)
frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 0xFFFF), bodies)
# Runs that end just before, at and after the longest that one COBS code spans.
LONG = [Frame(1, 0x0101, b"\x55" * size) for size in (245, 246, 247, 250)] + [
    Frame(1, 257, b"U" * 250 + b"\0")
]


def message(frame):
    return HEADER.pack(frame.version, frame.code, frame.sequence) + frame.body


def simulate(block, bench):
    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@seeded
@given(st.lists(frames, min_size=1, max_size=4))
@example(LONG)
def test_the_sender_writes_the_hosts_bytes(sent):
    sender, wire = FrameSender(longest=max(len(message(frame)) for frame in sent)), bytearray()

    async def bench(context):
        context.set(sender.o.ready, 1)
        context.set(sender.valid, 1)
        for frame in sent:
            context.set(sender.message, int.from_bytes(message(frame), "little"))
            context.set(sender.size, len(message(frame)))
            async for _, _, valid, byte, done in context.tick().sample(
                sender.o.valid, sender.o.payload, sender.sent
            ):
                wire.extend([byte] * valid)
                if done:
                    break

    simulate(sender, bench)
    assert wire == b"".join(frame.encode() for frame in sent)


@seeded
@given(
    st.lists(frames, max_size=5),
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 2), bodies), max_size=2),
)
@example(LONG, [])
def test_the_receiver_accepts_what_the_host_would(sent, damage):
    wire = bytearray(b"".join(frame.encode() for frame in sent))
    for place, dropped, inserted in damage:
        place %= len(wire) + 1
        wire[place : place + dropped] = inserted[:2]
    receiver, held = FrameReceiver(longest=16), []

    async def bench(context):
        context.set(receiver.release, 1)
        for byte in wire:
            context.set(receiver.i.payload, byte)
            for valid in (1, 0, 0):
                context.set(receiver.i.valid, valid)
                await context.tick()
                if context.get(receiver.valid):
                    size = context.get(receiver.size)
                    held.append((size, context.get(receiver.message).to_bytes(16, "little")[:size]))

    simulate(receiver, bench)
    expected = [message(frame) for frame in FrameReader().feed(bytes(wire)) if frame]
    assert held == [(min(len(sound), 17), sound[:16]) for sound in expected]


@pytest.mark.parametrize("rate", [0.97, 1.0, 1.03])
def test_the_uart_bears_a_rate_error_a_glitch_and_a_break(rate):
    receiver, sent, received = UartReceiver(clocks_per_bit=50), [0x00, 0xFF, 0x55, 0x80], []
    levels = [(1, 1), (0, 0.2), (1, 1), (0, 25), (1, 1)]
    levels += [((0x200 | byte << 1) >> bit & 1, 1) for byte in sent for bit in range(10)]

    async def bench(context):
        now = end = 0
        for level, bits in levels:
            context.set(receiver.rx, level)
            end += 50 * bits / rate
            while (now := now + 1) < end:
                await context.tick()
                received.extend([context.get(receiver.o.payload)] * context.get(receiver.o.valid))
            now -= 1

    simulate(receiver, bench)
    assert received == sent


def test_a_reset_during_the_copy_starts_it_over():
    old, new = [0] * 20, [(n * 40503) % (1 << 18) for n in range(1, 21)]
    loader, reset, copied = Loader(old), Signal(), []

    async def command(context, strobe, body):
        context.set(loader.body, int.from_bytes(body, "little"))
        context.set(strobe, 1)
        await context.tick()
        context.set(strobe, 0)

    async def bench(context):
        for block in image_blocks(new):
            await command(context, loader.stage, block)
            await context.tick().until(~loader.busy)
        assert context.get(loader.identity) == parameter_id(old)
        context.set(loader.o.ready, 1)
        await command(context, loader.commit, parameter_id(new).to_bytes(4, "little"))
        for _ in range(5):
            await context.tick().until(loader.o.valid)
        await command(context, reset, b"")
        while context.get(loader.busy):
            copied.extend([context.get(loader.o.payload)] * context.get(loader.o.valid))
            await context.tick()
        assert context.get(loader.identity) == parameter_id(new)

    simulate(ResetInserter(reset)(loader), bench)
    assert copied == new
