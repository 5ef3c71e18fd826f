"""The three simulators and the bench, on a small component whose answers are known."""

import random
from contextlib import contextmanager
from functools import cache

import pytest
from amaranth import Module, Signal
from amaranth.lib import stream, wiring

from gpcforge.core.ports import Field, Payload, Ports
from gpcforge.errors import DesignError, ToolError
from gpcforge_hw.verilog import Verilog, convert
from gpcforge_sim.backends.bench import Bench, Stress
from gpcforge_sim.backends.choose import HARDWARE_BACKENDS, default_backend
from gpcforge_sim.backends.cocotb_host import cocotb_simulator
from gpcforge_sim.backends.pysim import amaranth_simulator
from gpcforge_sim.backends.rtl import rtl_simulator

PORTS = Ports(
    Payload((Field("value", 0, 70, False), Field("prime", 70, 1, False), Field("start", 71, 1, False))),
    Payload((Field("total", 0, 70, False),)),
)


class Adder(wiring.Component):
    """Sums its samples, and answers after as many extra cycles as a sample's low four bits say."""

    i: wiring.In(stream.Signature(72))
    o: wiring.Out(stream.Signature(70))

    def elaborate(self, platform):
        m = Module()
        busy = Signal()
        countdown = Signal(4)
        m.d.comb += [self.i.ready.eq(~busy), self.o.valid.eq(busy & (countdown == 0))]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += self.o.payload.eq(self.o.payload + self.i.payload[:70])
            m.d.sync += [busy.eq(self.i.payload[70:] == 0), countdown.eq(self.i.payload[:4])]
        with m.Elif(countdown != 0):
            m.d.sync += countdown.eq(countdown - 1)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += busy.eq(0)
        return m


@cache
def adder_verilog():
    return convert(Adder(), "adder")


@contextmanager
def open_bench(backend, *, vcd=None, patience=100, stress=None):
    if backend == "amaranth":
        opened = amaranth_simulator(Adder(), clock=50e6, vcd=vcd)
    elif backend == "rtl":
        opened = rtl_simulator(adder_verilog(), PORTS, clock=50e6, vcd=vcd)
    else:
        opened = cocotb_simulator(adder_verilog(), clock=50e6, vcd=vcd)
    with opened as simulator:
        yield Bench(simulator, PORTS.input, patience=patience, stress=stress)


@pytest.mark.parametrize("backend", HARDWARE_BACKENDS)
@pytest.mark.parametrize("stress", [None, Stress(seed=1, stalls=True, reset_mid_solve=True)])
def test_answers_and_cycles(backend, stress):
    draw = random.Random(0)
    with open_bench(backend, stress=stress) as bench:
        for _ in range(4):
            total = 0
            for _ in range(25):
                value, prime = draw.getrandbits(70), draw.random() < 0.2
                total = (total + value) % 2**70
                answer = bench.exchange(PORTS.input.pack({"value": value, "prime": prime}))
                assert answer == (None if prime else (total, value % 16 + 1))
            bench.reset()


@pytest.mark.parametrize("backend", HARDWARE_BACKENDS)
def test_waveforms_name_the_signals(backend, tmp_path):
    with open_bench(backend, vcd=tmp_path / "waves.vcd") as bench:
        bench.exchange(0b1011)
    text = (tmp_path / "waves.vcd").read_text()
    names = [line.split()[4] for line in text.splitlines() if line.strip().startswith("$var")]
    assert {"clk", "countdown", "i__payload"} <= set(names)
    assert not [name for name in names if name[0] in "$_\\"]
    assert "1011 " in text


@pytest.mark.parametrize("stress", [None, Stress(stalls=True)])
def test_a_silent_core_is_reported_as_hung(stress):
    with open_bench("rtl", patience=5, stress=stress) as bench, pytest.raises(DesignError, match="hung"):
        bench.exchange(15)


def test_without_a_compiler_the_default_falls_back(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CXX", raising=False)
    assert default_backend() == "amaranth"
    assert "No C++ compiler" in capsys.readouterr().err
    with pytest.raises(ToolError, match="--backend amaranth"):
        rtl_simulator(Verilog("module unbuilt; endmodule", "unbuilt"), PORTS, clock=1e6, vcd=None).__enter__()


def test_a_failed_build_quotes_the_tool():
    with pytest.raises(ToolError, match="Verilator failed.*syntax error"):
        rtl_simulator(Verilog("module broken(", "broken"), PORTS, clock=1e6, vcd=None).__enter__()
