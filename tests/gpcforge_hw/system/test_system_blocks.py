"""The blocks around a stand-alone loop, each against its model or its data sheet."""

import random
from collections import deque
from fractions import Fraction

import pytest
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st

import gpcforge
from gpcforge.design.chip_plant import chip_plant
from gpcforge.design.loop_timing import COMMIT_LEAD, conversion_delay
from gpcforge.fixed.scaling import scaling_between
from gpcforge.spec.io import Timer
from gpcforge_hw.system.adc import Ad7476aReader
from gpcforge_hw.system.plant import PlantUnit
from gpcforge_hw.system.ring import Ring
from gpcforge_hw.system.scaler import Scaler
from gpcforge_hw.system.switch import Debouncer, GlitchFilter
from gpcforge_hw.system.timer import SampleTimer


def simulate(block, bench):
    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


STEPS = st.floats(1e-4, 10) | st.floats(-10, -1e-4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-50, 50), STEPS, st.floats(-50, 50), STEPS, st.integers(1, 22), st.booleans(), st.randoms())
def test_a_scaler_gives_the_nearest_integer_on_time(zero, step, new_zero, new_step, width, signed, chance):
    scaling = scaling_between((zero, step), (new_zero, new_step), width=width, signed=signed, ends=(-7, 5000))
    scaler, least = Scaler(scaling), -signed << (width - 1)

    async def bench(ctx):
        for x in (least, least + 2**width - 1, least + chance.getrandbits(width)):
            exact = (Fraction(zero) + Fraction(step) * x - Fraction(new_zero)) / Fraction(new_step)
            ctx.set(scaler.x, x)
            for cycle in range(scaling.delay):
                ctx.set(scaler.start, cycle == 0)
                await ctx.tick()
                assert ctx.get(scaler.done) == (cycle == scaling.delay - 1)
            assert ctx.get(scaler.y) == scaling.model(x)
            assert abs(scaling.model(x) - min(max(exact, -7), 5000)) <= 0.5001

    simulate(scaler, bench)


@pytest.mark.parametrize(("clock", "bits"), [(50e6, 12), (12e6, 10), (125e6, 8)])
def test_the_reader_keeps_the_data_sheets_times(clock, bits):
    reader, nanoseconds = Ad7476aReader(channels=2, bits=bits, clock=clock), 1e9 / clock

    async def convert(ctx, frames):
        """A line is wrong until 40 ns after a fall, and 15 more for the wires."""
        falls, rises, was, result = [], [], 1, None
        for cycle in range(2 * conversion_delay(clock)):
            ctx.set(reader.start, cycle == 0)
            level, selected = ctx.get(reader.clock), not ctx.get(reader.select_n)
            if level != was:
                (rises if level else falls).append(cycle * nanoseconds)
            was = level
            early = falls and (cycle + 1) * nanoseconds - falls[-1] < 55
            lines = [frame >> max(15 - len(falls), 0) & 1 ^ bool(early) for frame in frames]
            ctx.set(reader.data, lines[0] | lines[1] << 1 if selected else 3)
            if ctx.get(reader.done):
                assert cycle == conversion_delay(clock)
                result = list(ctx.get(reader.codes)), ctx.get(reader.faulty)
            assert selected == (cycle >= 1 and len(rises) < 16)
            await ctx.tick()
        period = falls[1] - falls[0]
        assert len(falls) == 16 and period >= 50 and falls[0] - nanoseconds >= 10
        assert all(0.4 <= (rise - fall) / period <= 0.6 for fall, rise in zip(falls, rises, strict=True))
        return result

    async def bench(ctx):
        for codes in ([0xA53, 0x1C7], [0xFFF, 0]):
            assert await convert(ctx, codes) == ([code >> (12 - bits) for code in codes], 0)
        assert (await convert(ctx, [0x123, 0xFFFF]))[1]

    simulate(reader, bench)


@pytest.mark.parametrize(("timer", "due"), [(Timer(9, 1), 9), (Timer(7, 3), 7), (Timer(7, 3), 21)])
def test_the_timer_ticks_once_a_sample_and_commits_before_the_duty_is_due(timer, due):
    block, seen = SampleTimer(timer, due=due), []

    async def bench(ctx):
        await ctx.tick().until(block.tick)
        for _ in range(2 * timer.period):
            seen.append((ctx.get(block.phase), ctx.get(block.tick), ctx.get(block.commit)))
            await ctx.tick()

    simulate(block, bench)
    cycles = [cycle % timer.period for cycle in range(1, 2 * timer.period + 1)]
    assert seen == [(cycle % timer.carrier, cycle == 0, cycle == due - COMMIT_LEAD) for cycle in cycles]


@pytest.mark.parametrize(
    ("levels", "events"),
    [
        ("1" * 20, ""),
        ("0" * 9 + "10110" + "1" * 9, "rose"),
        ("1" * 9 + "01001" + "0" * 9 + "11" + "0" * 9, "fell"),
    ],
)
def test_a_switch_acts_once_however_it_bounces_and_not_at_power_up(levels, events):
    switch, seen = Debouncer(cycles=4), []

    async def bench(ctx):
        for level in levels:
            ctx.set(switch.level, int(level))
            await ctx.tick()
            seen.extend(name for name in ("rose", "fell") if ctx.get(getattr(switch, name)))

    simulate(switch, bench)
    assert seen == events.split()


@pytest.mark.parametrize(
    "levels, first", [("0111000111000", None), ("0111111", 4), ("110110110110", 7), ("10101010101010", None)]
)
def test_a_trip_pin_ignores_spikes_but_not_a_line_that_is_mostly_high(levels, first):
    pin, seen = GlitchFilter(cycles=4), []

    async def bench(ctx):
        for level in levels:
            ctx.set(pin.level, int(level))
            await ctx.tick()
            seen.append(ctx.get(pin.high))

    simulate(pin, bench)
    assert next((cycle for cycle, high in enumerate(seen) if high), None) == first


def test_a_ring_is_a_queue():
    ring, chance, model, levels = Ring(width=12, depth=32), random.Random(0), deque(), set()

    async def bench(ctx):
        for word in range(1500):
            ctx.set(ring.i.payload, word)
            ctx.set(ring.i.valid, chance.random() < (0.9 if word % 300 < 120 else 0.1))
            ctx.set(ring.o.ready, chance.random() < 0.6)
            ctx.set(ring.flush, word % 410 == 409)
            assert ctx.get(ring.level) == len(model) and ctx.get(ring.i.ready) == (len(model) < 32)
            levels.add(len(model))
            if ctx.get(ring.o.valid & ring.o.ready):
                assert ctx.get(ring.o.payload) == model.popleft()
            if ctx.get(ring.i.valid & ring.i.ready):
                model.append(word)
            if ctx.get(ring.flush):
                model.clear()
            await ctx.tick()

    simulate(ring, bench)
    assert levels == set(range(33))


@pytest.mark.parametrize("name", ["wood-berry", "cartpole"])
def test_the_plant_unit_equals_its_model_at_its_shortest_period(name):
    plant = chip_plant(gpcforge.with_overrides(gpcforge.load_spec(name), {"io.source": "model"}))
    unit, chance = PlantUnit(plant), random.Random(1)

    async def bench(ctx):
        state = [0] * plant.states
        for k in range(14):
            words = [chance.randrange(-(2**51), 2**51) >> (0 if k > 8 else 6) for _ in unit.given]
            expected, state = plant.model(state, words, advance=k not in (0, 5))
            ctx.set(unit.advance, k not in (0, 5))
            readings = []
            for cycle in range(plant.period):
                ctx.set(unit.given, [0] * len(words) if cycle else words)
                ctx.set(unit.start, cycle == 0)
                if ctx.get(unit.sensed):
                    assert ctx.get(unit.sensed) == 1 << len(readings) and cycle < plant.reading_delay
                    readings.append(ctx.get(unit.word))
                await ctx.tick()
            assert readings == expected

    simulate(unit, bench)
