"""cocotb tests of a bus wrapper. They know only the manifest, and answers that the golden model gave."""

import json
import logging
import os
import random
from itertools import count
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, gather
from cocotbext.avalon import AvalonMMMasterBFM
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

CASE = json.loads(Path(os.environ["BUS_CASE"]).read_text())
MANIFEST, VECTORS = CASE["manifest"], CASE["vectors"]
BUS = MANIFEST["bus"]
REGISTERS = {register["name"]: register for register in BUS["registers"]}
STEPS = [vector for vector in VECTORS if vector["answer"]]

bench = cocotb.test(timeout_time=2, timeout_unit="ms")


def bits(register, *names):
    return sum(1 << REGISTERS[register]["bits"][name] for name in names)


class Axi:
    reset_level, reports_errors = 0, True

    def __init__(self, dut, clock, reset):
        self.master = AxiLiteMaster(
            AxiLiteBus.from_prefix(dut, "s_axi"), clock, reset, reset_active_level=False
        )
        writes, reads = self.master.write_if, self.master.read_if
        for channel in (
            writes.aw_channel,
            writes.w_channel,
            writes.b_channel,
            reads.ar_channel,
            reads.r_channel,
        ):
            channel.set_pause_generator(random.random() < 0.4 for _ in count())
        writes.log.setLevel(logging.WARNING)

    async def write(self, address, data):
        return (await self.master.write(address, data)).resp == AxiResp.OKAY

    async def read(self, address):
        reply = await self.master.read(address, 4)
        return int.from_bytes(reply.data, "little"), reply.resp == AxiResp.OKAY


class Avalon:
    reset_level, reports_errors = 1, False

    def __init__(self, dut, clock, reset):
        self.master = AvalonMMMasterBFM.from_prefix(dut, "avs_s0", clock, reset)
        self.master.start()

    async def stall(self):
        for _ in range(random.choice((0, 0, 1, 4))):
            await RisingEdge(self.master.clock)

    async def write(self, address, data):
        await self.stall()
        word, lane = divmod(address, 4)
        lanes = random.randbytes(lane) + data + random.randbytes(4 - lane - len(data))
        await self.master.write(word, int.from_bytes(lanes, "little"), (1 << len(data)) - 1 << lane)
        return True

    async def read(self, address):
        await self.stall()
        return await self.master.read(address // 4), True


class Host:
    """A processor, which treats registers by name."""

    def __init__(self, dut):
        self.clock, self.reset_pin, self.interrupt = (
            getattr(dut, BUS["ports"][name]) for name in ("clock", "reset", "interrupt")
        )
        self.bus = {"axi4-lite": Axi, "avalon-mm": Avalon}[BUS["protocol"]](dut, self.clock, self.reset_pin)
        Clock(self.clock, 10, "ns").start(start_high=False)

    async def reset(self):
        self.reset_pin.value = self.bus.reset_level
        await ClockCycles(self.clock, 2)
        self.reset_pin.value = 1 - self.bus.reset_level
        return self

    async def write(self, name, value):
        register = REGISTERS[name]
        for word in random.sample(range(register["words"]), register["words"]):
            data = (value >> 32 * word & 0xFFFFFFFF).to_bytes(4, "little")
            assert await self.bus.write(register["offset"] + 4 * word, data)

    async def read(self, name):
        register, data = REGISTERS[name], b""
        for word in range(register["words"]):
            value, okay = await self.bus.read(register["offset"] + 4 * word)
            assert okay
            data += value.to_bytes(4, "little")
        return int.from_bytes(data, "little", signed=register.get("signed", False))

    async def flags(self):
        value = await self.read("flags")
        return {name for name in REGISTERS["flags"]["bits"] if value & bits("flags", name)}

    async def command(self, *names):
        await self.write("command", bits("command", *names))

    async def idle(self):
        while "busy" in await self.flags():
            pass

    async def fill(self, vector):
        """Junk goes into the fields that this kind of sample does not use."""
        fields = vector["fields"]
        for name, value in fields.items():
            if f"i_{name}" in REGISTERS:
                resting_input = name[0] == "u" and "_" not in name
                used = name[0] != "w" if fields["start"] else not resting_input
                used &= name[0] == "w" or not fields["prime"]
                await self.write(f"i_{name}", value if used else random.getrandbits(64))

    async def go(self, vector):
        await self.command("go", *(it for it in ("prime", "start", "missing") if vector["fields"].get(it)))

    async def check(self, vector):
        assert {name: await self.read(f"o_{name}") for name in vector["answer"]} == vector["answer"]
        assert await self.read("cycles") == vector["cycles"]

    async def release(self):
        await self.write("flags", bits("flags", "answered"))

    async def run(self, vectors):
        for vector in vectors:
            await self.fill(vector)
            await self.go(vector)
            await self.idle()
            assert await self.flags() == ({"answered"} if vector["answer"] else set())
            if vector["answer"]:
                await self.check(vector)
                await self.release()

    async def up_to_the_first_move(self):
        """Returns the next two samples."""
        first = VECTORS.index(STEPS[0])
        await self.run(VECTORS[:first])
        return VECTORS[first : first + 2]


@bench
async def every_answer_is_the_golden_models_though_the_next_sample_is_written_meanwhile(dut):
    host = await Host(dut).reset()
    assert await host.read("design_id") == int(MANIFEST["design_id"], 16)
    await host.fill(VECTORS[0])
    for vector, following in zip(VECTORS, [*VECTORS[1:], VECTORS[0]], strict=True):
        await host.go(vector)
        await host.fill(following)
        await host.idle()
        if vector["answer"]:
            await host.check(vector)
            await host.release()
    assert not await host.flags()


@bench
async def an_answer_stays_until_it_is_released_and_a_go_while_busy_is_refused(dut):
    host = await Host(dut).reset()
    first, second = await host.up_to_the_first_move()
    await host.fill(first)
    await host.go(first)
    await host.fill(second)
    await host.idle()
    await host.go(second)
    await host.write("i_w1", 1 << 30)
    await host.command("go", "start")  # the second answer cannot land, so the wrapper is still busy
    await ClockCycles(host.clock, second["cycles"] + MANIFEST["recovery_cycles"])
    assert await host.flags() == {"answered", "busy", "refused"}
    await host.check(first)
    await host.release()
    await host.idle()
    await host.check(second)
    await host.write("flags", bits("flags", "answered", "refused"))
    await host.run(VECTORS[VECTORS.index(second) + 1 :][:2])


@bench
async def the_interrupt_is_an_enabled_event(dut):
    host = await Host(dut).reset()
    first, second = await host.up_to_the_first_move()

    async def level():
        await ClockCycles(host.clock, 2)
        return host.interrupt.value

    await host.fill(first)
    await host.go(first)
    await host.idle()
    await host.write("interrupts", bits("interrupts", "refused", "bad_address"))
    assert await level() == 0
    await host.write("interrupts", bits("interrupts", "answered"))
    assert await level() == 1
    await host.release()
    assert await level() == 0
    await host.fill(second)
    await gather(host.go(second), RisingEdge(host.interrupt))
    await host.check(second)


@bench
async def only_the_strobed_bytes_are_written(dut):
    host = await Host(dut).reset()
    for name, register in REGISTERS.items():
        if name.startswith("i_"):
            held, half = bytearray(4 * register["words"]), 1 << register["width"] - 1
            for _ in range(4):
                start = random.randrange(len(held))
                data = random.randbytes(random.randint(1, 4 - start % 4))
                held[start : start + len(data)] = data
                assert await host.bus.write(register["offset"] + start, data)
                assert await host.read(name) == (int.from_bytes(held, "little") + half) % (2 * half) - half
    await host.bus.write(REGISTERS["command"]["offset"] + 1, b"\xff\xff\xff")
    assert not await host.flags()


@bench
async def a_bad_address_is_reported_and_changes_nothing(dut):
    host = await Host(dut).reset()
    access = {it["offset"] + 4 * n: it["access"] for it in REGISTERS.values() for n in range(it["words"])}

    async def expect_error(okay):
        assert okay != host.bus.reports_errors and await host.flags() == {"bad_address"}
        await host.write("flags", bits("flags", "bad_address"))

    before = {name: await host.read(name) for name in REGISTERS}
    for address in range(0, BUS["span"], 4):
        if "w" not in access.get(address, ""):
            await expect_error(await host.bus.write(address, b"\xff" * 4))
        if address not in access:
            value, okay = await host.bus.read(address)
            assert value == 0
            await expect_error(okay)
    assert {name: await host.read(name) for name in REGISTERS} == before


@bench
async def a_sample_that_cannot_be_missing_is_refused(dut):
    host = await Host(dut).reset()
    await host.command("go", "missing", *["start"] * ("missing" in VECTORS[0]["fields"]))
    assert await host.flags() == {"refused"}


@bench
async def either_reset_drops_what_is_under_way(dut):
    host = await Host(dut).reset()
    for reset in (host.reset, lambda: host.command("reset", "go")):
        await host.write("interrupts", bits("interrupts", "answered"))
        await host.fill(STEPS[-1])
        for _ in range(3):
            await host.go(STEPS[-1])
        await reset()
        assert not await host.flags() and host.interrupt.value == 0
        assert bool(await host.read("interrupts")) == (reset != host.reset)
        await host.run(VECTORS[: VECTORS.index(STEPS[2])])


@cocotb.skipif(BUS["protocol"] != "axi4-lite", reason="Avalon-MM has one transfer at a time")
@bench
async def reads_and_writes_that_overlap_all_complete(dut):
    host = await Host(dut).reset()
    values = {name: random.getrandbits(16) for name in REGISTERS if name.startswith("i_")}
    writes = [host.write(name, value) for name, value in values.items()]
    results = await gather(*(host.read("design_id") for _ in range(8)), *writes)
    assert set(results[:8]) == {int(MANIFEST["design_id"], 16)}
    assert {name: await host.read(name) for name in values} == values


@cocotb.skipif(not MANIFEST["loadable"], reason="the core is fixed")
@bench
async def half_a_load_never_gives_a_move(dut):
    host, words = await Host(dut).reset(), CASE["retuned"]["parameters"]

    async def load(some):
        for word in some:
            await host.write("parameter", word)
            await host.idle()

    await host.bus.write(REGISTERS["parameter"]["offset"], b"\x01\x02")
    assert await host.flags() == {"refused"}
    await load(words[:20])
    for reset in (host.reset, lambda: host.command("reset")):
        await reset()
        await host.command("go")
        assert await host.flags() == {"half_loaded", "refused"}
    await host.write("flags", bits("flags", "refused"))
    await load(words)
    await host.run(CASE["retuned"]["vectors"])
