"""Retuning: the same hardware, other numbers."""

import re

import pytest
from amaranth.sim import Simulator
from testbed.audits import audit_loops

from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.design.retune import retune
from gpcforge.errors import InputError
from gpcforge.reading import load_spec, with_overrides
from gpcforge_hw.cores.controller import Core
from gpcforge_hw.parameters import parameter_image
from gpcforge_hw.verilog import core_verilog

SMALL = {
    "controller.prediction_horizon": 6,
    "controller.control_horizon": 2,
    "solver.precondition": "cholesky",
    "hardware.multipliers": 8,
}
CHANGES = {"controller.move_weight": 0.5, "limits.du": [-0.2, float("inf")], "plant.num": [0.05, 0.02]}


def spec_of(**changes):
    return with_overrides(load_spec("siso"), SMALL | changes)


@pytest.mark.parametrize("solver", ["admm", "fama"])
def test_a_load_makes_the_core_the_retuned_design_and_keeps_its_history(solver):
    built = generate(spec_of(**{"solver.method": solver}), loadable=True)
    new = retune(built, spec_of(**CHANGES))
    assert new.identity == built.identity
    assert audit_loops(new, GoldenModel(new), loops=3, steps=80, seed=1).worst_error <= 1
    # Only initial values may differ: that is what makes a load exact.
    structure = [re.sub(r"(reg .*|\[\d+\]) = \d+'\w+;", "", core_verilog(d).text) for d in (built, new)]
    assert structure[0] == structure[1]

    core, golden, layout = Core(built), GoldenModel(built), built.ports.input

    async def send(ctx, port, payload):
        ctx.set(port.payload.as_value() if port is core.i else port.payload, payload)
        ctx.set(port.valid, 1)
        await ctx.tick().until(port.ready)
        ctx.set(port.valid, 0)

    async def steps(ctx):
        for y in (0.02, -0.03):
            payload = layout.pack({"y1": layout["y1"].encode(y), "w1": layout["w1"].encode(-1.0)})
            await send(ctx, core.i, payload)
            (answer,) = await ctx.tick().sample(core.o.payload.as_value()).until(core.o.valid)
            assert answer == golden.exchange(payload)[0]

    async def bench(ctx):
        ctx.set(core.o.ready, 1)
        await steps(ctx)
        for design in (new, built):
            for word in parameter_image(design):
                await send(ctx, core.p, word)
            golden.load(design)
            await steps(ctx)

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"controller.control_horizon": 3}, "limits: the number of limited rows.* must stay 2"),
        ({"ranges.y": [-1, 4]}, r"ranges.y: the range must stay \[\[-1.0, 3.0\]\]"),
        ({"plant.delay": 2}, "plant: the number of stored values"),
        ({"plant.num": [3e-5, 3e-5], "controller.move_weight": 1e-9}, "too large for the built formats"),
        ({"sample_time": 1e-6}, "sample_time: a sample has 50 clock cycles"),
    ],
)
def test_a_spec_that_does_not_fit_is_refused_with_the_reason(changes, reason):
    with pytest.raises(InputError, match=reason):
        retune(generate(spec_of(), loadable=True), spec_of(**changes))


def test_a_fixed_build_cannot_be_retuned():
    with pytest.raises(InputError, match="--loadable"):
        retune(generate(spec_of()), spec_of(**CHANGES))
