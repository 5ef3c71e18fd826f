"""The core for a user's own QP. Its model is ``gpcforge.own_qp.design.QPModel``."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.own_qp.design import QPDesign
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.cores.controller import payload_layout
from gpcforge_hw.logic import clip, delayed, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.registry import engine_unit


class QPCore(wiring.Component):
    """Takes the vectors of a QP whose matrices are fixed, and answers with its solution.

    Members
    -------
    i : the vectors, laid out by ``design.ports.input``.
    o : the solution, laid out by ``design.ports.output``.
    """

    def __init__(self, design: QPDesign) -> None:
        self._path = design.datapath
        given, answer = (payload_layout(payload) for payload in (design.ports.input, design.ports.output))
        super().__init__({"i": In(stream.Signature(given)), "o": Out(stream.Signature(answer))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        path, answer = self._path, self.o.payload
        bank, constants = MultiplierBank(size=path.multipliers), Constants(loadable=False)
        m.submodules.engine = engine = engine_unit(path.engine, bank, constants)
        m.submodules.multipliers = bank
        m.submodules.constants = constants

        idle = Signal(init=1)  # the state IDLE, in a register of its own because long paths start from it
        awake = delayed(m, "awake", Const(1))  # at power-on, the tables need an edge to be read
        accept = wire(m, "accept", self.i.ready & self.i.valid)
        beyond, broken = self._take_vectors(m, engine.sample, idle)
        saturated = delayed(m, "saturated", beyond.any())
        m.d.comb += [
            self.i.ready.eq(idle & awake),
            engine.idle.eq(idle),
            engine.start.eq(accept),
            engine.infeasible.eq(delayed(m, "infeasible", broken.any())),
            answer.iterations.eq(engine.iterations),
        ]

        with m.FSM(name="core"):
            with m.State("IDLE"), m.If(accept):
                m.d.sync += idle.eq(0)
                m.next = "SOLVING"
            with m.State("SOLVING"):
                with m.If(engine.done):
                    m.d.sync += answer.status.eq(Mux(saturated, Status.RANGE, engine.status))
                    m.d.sync += self.o.valid.eq(1)
                    m.next = "HANDING_OVER"
                with m.Else():
                    m.d.sync += [answer[f"x{j + 1}"].eq(entry) for j, entry in enumerate(engine.moves)]
            with m.State("HANDING_OVER"):
                with m.If(~self.o.valid):
                    m.d.sync += idle.eq(1)
                    m.next = "IDLE"
                with m.Elif(self.o.ready):
                    m.d.sync += self.o.valid.eq(0)
        return m

    def _take_vectors(self, m: Module, ports: list[Signal], idle: Signal) -> tuple[Signal, Signal]:
        """Which fields lay beyond their ranges, and which rows cannot be met, until the next QP."""
        path = self._path
        values = [self.i.payload[field.name] for field in path.ports.input.fields]
        ranged = list(zip(values, path.range.tolist(), strict=True))
        m.d.comb += [port.eq(clip(v, *ends)) for port, (v, ends) in zip(ports, ranged, strict=True)]
        signs = zip(values, path.signs.tolist(), strict=True)
        faults = [value < 0 if sign > 0 else value > 0 for value, sign in signs if sign]
        faults += [values[lower] - values[upper] > 1 for lower, upper in path.pairs.tolist()]
        beyond, broken = Signal(len(values), reset_less=True), Signal(max(len(faults), 1), reset_less=True)
        with m.If(idle):
            m.d.sync += [
                beyond.eq(Cat((value > high) | (value < low) for value, (low, high) in ranged)),
                broken.eq(Cat(faults)),
            ]
        return beyond, broken
