"""A stand-alone loop at its pins, around a stand-in for the core that can be late or fail."""

from dataclasses import dataclass, field

import pytest
from amaranth.sim import Simulator

import gpcforge
from gpcforge.core.loop import CONTROL, COUNTERS, Action, Trip
from gpcforge.design.generate import generate
from gpcforge.design.loop import make_loop
from gpcforge.design.loop_timing import loop_timing
from gpcforge.link.protocol import Command
from gpcforge.status import Status
from gpcforge_hw.system.loop import StandaloneLoop

PERIOD, SAFE_WIDTH, MOVED_WIDTH = 250, 50, 175

LAST_BIT = range(62, 66)  # the cycles of a frame in which a converter sends it


@pytest.fixture(scope="module")
def design():
    spec = gpcforge.make_spec(
        sample_time=PERIOD / 50e6,
        plant={"num": [0.2], "den": [1, -0.8]},
        controller={"prediction_horizon": 3, "control_horizon": 1, "computation_delay": True},
        limits={"u": [0, 1]},
        ranges={"y": [-1, 2], "u": [0, 1]},
        solver={"method": "active-set", "tolerance": 1e-3},
        io={
            "adc": {"span": [-1, 2]},
            "pwm": {"span": [0, 1]},
            "safe": 0.2,
            "setpoint": 1.5,
            "bad_statuses": 2,
            "capture": 32,
        },
    )
    return generate(spec)


@dataclass
class Rig:
    """Its core always answers 0.7, after ``latency`` cycles."""

    design: object
    latency: int = 5
    statuses: list = field(default_factory=list)
    unplugged: bool = False
    stuck_low: bool = False
    taken: list = field(default_factory=list)
    widths: list = field(default_factory=list)

    def run(self, bench):
        self.loop = make_loop(self.design)
        self.block = StandaloneLoop(self.design, self.loop)
        simulator = Simulator(self.block)
        simulator.add_clock(2e-8)
        for part in (self._core, self._meter):
            simulator.add_testbench(part, background=True)
        simulator.add_testbench(bench)
        simulator.run()

    async def samples(self, ctx, count):
        """The widths of the next whole pulses."""
        await ctx.negedge(self.block.adc_select_n)
        await ctx.tick().repeat(count * PERIOD + 2)
        return self.widths[-count:]

    async def pulse(self, ctx, name):
        ctx.set(getattr(self.block, name), 1)
        await ctx.tick()
        ctx.set(getattr(self.block, name), 0)

    async def counters(self, ctx):
        request = self.block.link.request
        ctx.set(request.command, Command.CONTROL)
        ctx.set(request.body, CONTROL.pack({"action": Action.READ}))
        ctx.set(request.begin, 1)
        await ctx.tick()
        ctx.set(request.begin, 0)
        await ctx.tick().until(request.done)
        return COUNTERS.unpack(ctx.get(request.reply))

    async def _core(self, ctx):
        link, ports = self.block.link, self.design.ports
        while True:
            ctx.set(link.samples.ready, 1)
            valid = False
            while not valid:
                *_, valid, bits = await ctx.tick().sample(link.samples.valid, link.samples.payload.as_value())
            ctx.set(link.samples.ready, 0)
            self.taken.append(ports.input.unpack(bits))
            for _ in range(self.latency - 1):
                await ctx.tick()
            status = self.statuses.pop(0) if self.statuses and not self.taken[-1]["start"] else 0
            ctx.set(link.moves.payload, {"u1": ports.output["u1"].encode(0.7), "status": status})
            ctx.set(link.moves.valid, not self.taken[-1]["start"])
            await ctx.tick()
            ctx.set(link.moves.valid, 0)

    async def _meter(self, ctx):
        await ctx.negedge(self.block.adc_select_n)
        while True:
            levels = ""
            for cycle in range(PERIOD):
                ctx.set(self.block.adc_data, self.unplugged or (not self.stuck_low and cycle in LAST_BIT))
                levels += str((await ctx.tick().sample(self.block.pwm))[-1])
            assert "0" not in levels.strip("0") and abs(levels.index("1") - levels[::-1].index("1")) <= 1
            self.widths.append(levels.count("1"))


def test_it_is_safe_until_enabled_and_then_starts_the_core_where_the_plant_is(design):
    rig = Rig(design)

    async def bench(ctx):
        assert await rig.samples(ctx, 2) == [SAFE_WIDTH] * 2 and not rig.taken
        await rig.pulse(ctx, "enable")
        assert await rig.samples(ctx, 3) == [SAFE_WIDTH, SAFE_WIDTH, MOVED_WIDTH]
        await rig.pulse(ctx, "disable")
        assert await rig.samples(ctx, 1) == [SAFE_WIDTH]

    rig.run(bench)
    first, ports = rig.taken[0], design.ports.input
    assert [sample["start"] for sample in rig.taken[:3]] == [1, 0, 0]
    assert [ports[name].decode(first[name]) for name in ("y1", "u1")] == pytest.approx(
        [-1 + 3 / 4095, 0.2], abs=1e-6
    )
    assert ports["w1"].decode(rig.taken[1]["w1"]) == 1.5


@pytest.mark.parametrize("cause", Trip)
def test_each_cause_latches_safe_until_it_is_cleared(design, cause):
    rig = Rig(design)

    async def bench(ctx):
        await rig.pulse(ctx, "enable")
        assert (await rig.samples(ctx, 3))[-1] == MOVED_WIDTH
        rig.latency = PERIOD - 90 if cause == Trip.DEADLINE else 5
        rig.statuses = [Status.CAPPED, Status.RANGE] if cause == Trip.STATUSES else []
        rig.unplugged = cause == Trip.CONVERTER
        if cause == Trip.PIN:
            await ctx.tick().repeat(PERIOD // 2)
            await rig.pulse(ctx, "trip")
        assert (await rig.samples(ctx, 2))[-1] == SAFE_WIDTH
        rig.latency, rig.unplugged = 5, False
        await rig.pulse(ctx, "enable")
        assert await rig.samples(ctx, 3) == [SAFE_WIDTH] * 3
        counters = await rig.counters(ctx)
        assert (counters["tripped"], counters["trips"]) == (cause, 1)
        assert counters["missed_deadlines"] == (cause == Trip.DEADLINE)
        await rig.pulse(ctx, "clear")
        assert await rig.samples(ctx, 3) == [SAFE_WIDTH] * 3
        await rig.pulse(ctx, "enable")
        assert (await rig.samples(ctx, 3))[-1] == MOVED_WIDTH

    rig.run(bench)
    assert set(rig.widths) == {SAFE_WIDTH, MOVED_WIDTH}


def test_a_data_line_that_is_stuck_low_trips_the_loop(design):
    rig = Rig(design)

    async def bench(ctx):
        await rig.pulse(ctx, "enable")
        assert (await rig.samples(ctx, 3))[-1] == MOVED_WIDTH
        rig.stuck_low = True
        assert (await rig.samples(ctx, 3))[-1] == SAFE_WIDTH
        counters = await rig.counters(ctx)
        assert (counters["tripped"], counters["bad_statuses"]) == (Trip.STATUSES, 2)

    rig.run(bench)


def test_a_core_that_takes_its_whole_window_and_scattered_bad_statuses_trip_nothing(design):
    rig = Rig(design, latency=loop_timing(design.spec).window)
    rig.statuses = [Status.INFEASIBLE, Status.SOFTENED, Status.CAPPED, Status.OPTIMAL]

    async def bench(ctx):
        await rig.pulse(ctx, "enable")
        assert (await rig.samples(ctx, 7))[-1] == MOVED_WIDTH
        counters = await rig.counters(ctx)
        assert (counters["tripped"], counters["bad_statuses"], counters["worst_cycles"]) == (
            0,
            2,
            rig.latency,
        )

    rig.run(bench)
