from types import SimpleNamespace

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from gpcforge.status import Status
from gpcforge_boards import top as module
from gpcforge_boards.top import BoardTop, Led


class EchoLink(wiring.Component):
    """Echoes the line, and counts the cycles for which it is low."""

    rx: In(1, init=1)
    tx: Out(1, init=1)
    status: Out(3)
    worst_cycles: Out(20)
    silent: Out(1)
    activity: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.tx.eq(self.rx)
        m.d.sync += self.worst_cycles.eq(self.worst_cycles + ~self.rx)
        return m


def test_the_line_the_key_and_the_indicators(monkeypatch):
    link = EchoLink()
    monkeypatch.setattr(module, "LinkedCore", lambda design, **options: link)
    top = BoardTop(SimpleNamespace(spec=SimpleNamespace(sample_time=0.1)), clocks_per_bit=8, clock=400)

    async def bench(context):
        async def watch(signal, cycles):
            return [(await context.tick().sample(signal))[-1] for _ in range(cycles)]

        context.set(top.rx, 0)
        assert await watch(top.tx, 7) == [1, 1, 1, 0, 0, 0, 0]  # two synchronising registers, one on tx
        context.set(top.rx, 1)
        assert (await watch(top.digits, 50))[-1] == 0b0000111
        context.set(top.reset_key, 1)
        assert (await watch(top.digits, 50))[-1] == 0b0111111
        context.set(top.reset_key, 0)

        context.set(link.silent, 1)
        for status in Status:
            context.set(link.status, status)
            assert (await watch(top.leds[:7], 2))[-1] == 1 << status | 1 << Led.SILENT
        context.set(link.activity, 1)
        await context.tick()
        context.set(link.activity, 0)
        assert sum(await watch(top.leds[Led.ACTIVITY], 50)) == 20
        assert sum(await watch(top.leds[Led.HEARTBEAT], 400)) == 200

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
