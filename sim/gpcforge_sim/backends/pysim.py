"""The core in Amaranth's own simulator: slow, but it needs no compiler."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import count
from pathlib import Path
from typing import Any

from amaranth import ClockDomain, Module, Value, sim

from gpcforge.progress import stage
from gpcforge_sim.backends.pins import Drive, Seen, Simulator, half_period_ps


@contextmanager
def amaranth_simulator(core: Any, *, clock: float, vcd: Path | None) -> Iterator[Simulator]:
    """``core`` is a component with the streams ``i`` and ``o``."""
    top = Module()
    top.domains.sync = domain = ClockDomain()
    top.submodules.core = core
    i_payload, o_payload = Value.cast(core.i.payload), Value.cast(core.o.payload).as_unsigned()
    half_period = half_period_ps(clock) * 1e-12
    requests: deque[Drive] = deque()
    replies: deque[Seen] = deque()

    async def testbench(context: sim.SimulatorContext) -> None:
        while True:
            drive = requests.popleft()
            context.set(domain.rst, drive.rst)
            context.set(core.i.valid, drive.i_valid)
            context.set(i_payload, drive.i_payload)
            context.set(core.o.ready, drive.o_ready)
            for edges in count(1):
                context.set(domain.clk, 0)
                await context.delay(half_period)
                seen = Seen(edges, *(context.get(pin) for pin in (core.i.ready, core.o.valid, o_payload)))
                context.set(domain.clk, 1)
                if drive.ends_at(seen):
                    break
                await context.delay(half_period)
            replies.append(seen)
            await context.delay(half_period)  # run() returns here, and resumes with the next request

    with stage("Preparing the Amaranth simulator"):
        simulator = sim.Simulator(top)
    simulator.add_testbench(testbench)

    def run(drive: Drive) -> Seen:
        requests.append(drive)
        while not replies:
            simulator.advance()
        return replies.popleft()

    with simulator.write_vcd(str(vcd)) if vcd else nullcontext():
        yield run
