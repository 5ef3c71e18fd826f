"""The controller core. Its model is ``gpcforge.core.golden.GoldenModel``."""

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.core.ports import Payload
from gpcforge.fixed.limbs import WORD
from gpcforge.fixed.parallel_predictor import ParallelPredictor
from gpcforge.fixed.predictor import Predictor, Task
from gpcforge.status import Status
from gpcforge_hw.constants import LOAD_WIDTH, Constants
from gpcforge_hw.logic import delayed, less, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.registry import engine_unit
from gpcforge_hw.stages.output import OutputUnit
from gpcforge_hw.stages.parallel_predictor import ParallelPredictorUnit
from gpcforge_hw.stages.predictor import PredictorPorts, PredictorUnit

_MEMORY_BITS = 16
_PREDICTORS: dict[type, type[PredictorPorts]] = {
    Predictor: PredictorUnit,
    ParallelPredictor: ParallelPredictorUnit,
}


def payload_layout(payload: Payload) -> data.StructLayout:
    return data.StructLayout({field.name: Shape(field.width, field.signed) for field in payload.fields})


def core_members(design: Design) -> dict[str, wiring.Member]:
    members = {
        "i": In(stream.Signature(payload_layout(design.ports.input))),
        "o": Out(stream.Signature(payload_layout(design.ports.output))),
    }
    return members | ({"p": In(stream.Signature(LOAD_WIDTH))} if design.loadable else {})


class Core(wiring.Component):
    """Takes measurements and setpoints, and answers with the plant's inputs.

    ============  ==========================================================================================
    state         what happens
    ============  ==========================================================================================
    IDLE          It waits for a sample, or for a load.
    SOLVING       The engine solves the QP, and the output stage limits the move and offers it.
    LOADING       It stores the words of a load.
    PREDICTING    The predictor prepares the next sample. A ``prime`` or ``start`` comes straight here.
    HANDING_OVER  It waits until the move has been taken, and one cycle at least.
    ============  ==========================================================================================

    Members
    -------
    i : samples, laid out by ``design.ports.input``.
    o : moves, laid out by ``design.ports.output``.
    p : in a loadable build, the words of ``parameter_image``. From the first of them until it has
        taken them all up, the core accepts no sample.
    """

    def __init__(self, design: Design) -> None:
        self._path = design.datapath
        super().__init__(core_members(design))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        path, given, answer = self._path, self.i.payload, self.o.payload
        constants = self.constants = Constants(loadable=path.predictor.loadable)
        bank = MultiplierBank(size=path.multipliers)
        m.submodules.engine = engine = engine_unit(path.engine, bank, constants)
        held: list[Value] = [
            Signal(signed(WORD), name=name, reset_less=True) for name, _ in path.ports.sample
        ]
        m.submodules.output = output = OutputUnit(
            path.output, path.polygons, bank, constants, engine.moves, held
        )

        idle = Signal(init=1)  # the state IDLE, in a register of its own because long paths start from it
        awake = delayed(m, "awake", Const(1))  # at power-on, the tables need an edge to be read
        accept = wire(m, "accept", self.i.ready & self.i.valid)
        shifts = path.input_shifts.tolist()
        predicted = [] if path.intake.predicted is None else path.intake.predicted.tolist()
        words = held + [
            word.shift_left(shift)
            for word, shift in zip(output.applied + output.inputs, 2 * shifts, strict=True)
        ]
        unit = _PREDICTORS[type(path.predictor)]
        m.submodules.predictor = predictor = unit(path.predictor, bank, constants, words, len(predicted))
        beyond = self._take_sample(
            m, engine.sample, held, dict(zip(predicted, predictor.taps, strict=True)), idle
        )
        m.submodules.multipliers = bank
        m.submodules.constants = constants
        load, loaded = self._load(m, idle)

        accepted = delayed(m, "accepted", accept, reset=True)
        starting = delayed(m, "starting", accept & given.start, reset=True)
        priming = delayed(m, "priming", accept & given.prime & ~given.start, reset=True)
        answered = delayed(m, "answered", output.done, reset=True)
        m.d.comb += [
            self.i.ready.eq(idle & awake),
            engine.idle.eq(idle),
            engine.start.eq(accept & ~given.prime & ~given.start),
            engine.infeasible.eq(output.infeasible),
            output.start.eq(engine.done),
            output.load.eq(starting),
            engine.forget.eq(starting),
            predictor.start.eq(answered | starting | priming | loaded),
            predictor.task.eq(
                Mux(starting, Task.START, Mux(priming, Task.PRIME, Mux(loaded, Task.REFRESH, Task.STEP)))
            ),
            answer.iterations.eq(engine.iterations),
        ]
        m.d.comb += [port.eq(offset) for port, offset in zip(engine.offsets, predictor.offsets, strict=True)]
        for j, field in enumerate(path.ports.output.fields[: len(shifts)]):
            m.d.comb += answer[field.name].eq(output.inputs[j])
            m.d.sync += output.loaded[j].eq(given[field.name])

        tainted = self._taint(m, beyond, accepted, starting, answered, predictor.saturated)
        status = Signal.like(engine.status)
        saturated = Signal()
        m.d.comb += answer.status.eq(status)
        with m.If(engine.done):
            m.d.sync += [
                saturated.eq(tainted | output.saturated),
                status.eq(Mux(tainted | output.saturated, Status.RANGE, engine.status)),
            ]
        if path.polygons:
            # With no move to find, the solver may well have run out of range: that is not what went wrong.
            worse = (output.status > status) | (output.status == Status.INFEASIBLE)
            with m.Elif(output.done & ~saturated & worse):
                m.d.sync += status.eq(output.status)
        with m.If(output.done):
            m.d.sync += self.o.valid.eq(1)
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        with m.FSM(name="core"):
            with m.State("IDLE"):
                with m.If(accept | load):
                    m.d.sync += idle.eq(0)
                with m.If(engine.start):
                    m.next = "SOLVING"
                with m.Elif(accept):
                    m.next = "PREDICTING"
                with m.Elif(load):
                    m.next = "LOADING"
            with m.State("SOLVING"), m.If(answered):
                m.next = "PREDICTING"
            with m.State("LOADING"), m.If(loaded):
                m.next = "PREDICTING"
            with m.State("PREDICTING"), m.If(predictor.done):
                m.next = "HANDING_OVER"
            with m.State("HANDING_OVER"), m.If(~self.o.valid):
                m.d.sync += idle.eq(1)
                m.next = "IDLE"
        return m

    def _load(self, m: Module, idle: Value) -> tuple[Value, Value]:
        """When a load begins, and when its last word has been stored."""
        if not self.constants.loadable:
            return Const(0), Const(0)
        begin = idle & self.p.valid & ~self.i.valid
        write = self.p.valid & self.p.ready
        end = write & self.constants.last
        m.d.comb += [self.constants.write.eq(write), self.constants.word.eq(self.p.payload)]
        m.d.sync += self.p.ready.eq(begin | (self.p.ready & ~end))
        return begin, delayed(m, "loaded", end, 2, reset=True)

    def _take_sample(
        self, m: Module, ports: list[Signal], held: list[Value], predictions: dict[int, Signal], idle: Value
    ) -> list[Value]:
        """Saturates the sample, and holds it until the core is idle again. Returns which words lay beyond."""
        beyond: list[Value] = []
        for word, (name, field) in enumerate(self._path.ports.sample):
            low, high = self._path.intake.range[word].tolist()
            value = self.i.payload[name] if field else Const(0, signed(WORD))
            if word in predictions:
                value = wire(m, f"{name}_taken", Mux(self.i.payload.missing, predictions[word], value))
            m.d.comb += ports[word].eq(_saturated(value, *self._path.intake.saturation[word].tolist()))
            with m.If(idle):
                m.d.sync += held[word].eq(ports[word])
            beyond.append(delayed(m, f"{name}_beyond", less(high, value) | less(value, low)))
        return beyond

    def _taint(
        self,
        m: Module,
        beyond: list[Value],
        accepted: Value,
        starting: Value,
        answering: Value,
        saturated: Value,
    ) -> Value:
        """Whether a value outside its range still matters to the move."""
        memory = self._path.intake.memory.tolist()
        width = _MEMORY_BITS if self.constants.loadable else max(*memory, 1).bit_length()
        for_y, for_w, for_both = (
            self.constants.number("memory", n, width + 1) for n in (*memory, max(memory))
        )
        measured, limits = self._path.intake.measurements, self._path.intake.first_limit
        remaining = Signal(width, name="tainted_moves")
        y_beyond, w_beyond = Cat(beyond[:limits]).any(), Cat(beyond[measured:]).any()
        if self._path.intake.predicted is not None:  # a prediction carries on whatever saturated
            y_beyond |= delayed(m, "missing", self.i.payload.missing) & (remaining != 0) & ~starting
        least = Cat(beyond[limits:measured]).any() if limits < measured else 0
        taint = Mux(y_beyond, Mux(w_beyond, for_both, for_y), Mux(w_beyond, for_w, least))
        with m.If(saturated):
            m.d.sync += remaining.eq(for_both)
        with m.Elif(accepted & (starting | (remaining < taint))):
            m.d.sync += remaining.eq(taint)
        with m.Elif(answering & (remaining != 0)):
            m.d.sync += remaining.eq(remaining - 1)
        return delayed(m, "tainted", remaining != 0)


def _saturated(value: Value, low: int, high: int) -> Value:
    """Where the ends are round, the comparisons need only the top bits."""
    ends = low | (high + 1)
    bits = (ends & -ends).bit_length() - 1
    top = value.shift_right(bits)
    return Mux(less(high >> bits, top), high, Mux(less(top, low >> bits), low, value))
