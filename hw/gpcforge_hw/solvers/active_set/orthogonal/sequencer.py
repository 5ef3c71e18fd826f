"""Counts out the passes, and says which banks of the lanes' memories they use."""

from amaranth.hdl import Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.solvers.active_set.orthogonal.timing import PassTiming
from gpcforge_hw.logic import delayed


class Stages:
    """The cycle in which a line reaches each stage, counted from that of its first chunk's address."""

    OPERANDS = 2  # a chunk enters the dot product's multipliers

    def __init__(self, timing: PassTiming) -> None:
        self.summing = self.OPERANDS + 2 + timing.summing  # a chunk joins the sum
        self.rate = self.summing + timing.chunks  # the whole sum is normalised
        self.ratio = self.rate + 2  # an active row's room is compared with the step
        self.value = self.rate + 4 + timing.scaling  # the line gets its new value, and its weight
        self.writing = self.value + 2  # a chunk of its new vector is stored


class Beat(data.StructLayout):
    """What the lanes do in this cycle.

    A memory has three banks. A solve starts from the first, which is constant. A pass reads one bank and
    writes another, so one that is given up has changed nothing.

    Members
    -------
    busy, projecting : a solve is under way; it is past its first verdict.
    turn, next_turn : whose unconstrained values the lanes take next, now and in the next cycle.
    rewinding, advancing : all lines are to come again; each lane picks its next line.
    chunk : of the line that is being addressed.
    squaring : the first lane's multipliers take the direction's square.
    first_sum, comparing, weighing, judging, writing : a line is at that stage of its work.
    verdict : every line has been judged, so the pass is kept.
    fetching, fetched_chunk : a lane that has found a blocker addresses it. With ``finished``, all do so with
        their best bid.
    chosen, taking, measuring : the winner is known; its chunks arrive; they are normalised.
    vectors, next_vectors, states, next_states : the first address of the banks that are read and written.
    """

    def __init__(self, timing: PassTiming) -> None:
        flags = (
            "busy projecting rewinding advancing squaring first_sum comparing weighing judging writing "
            "verdict fetching finished chosen taking measuring"
        )
        super().__init__(
            dict.fromkeys(flags.split(), 1)
            | dict.fromkeys(("turn", "next_turn"), turn_shape(timing))
            | dict.fromkeys(("chunk", "fetched_chunk"), range(max(timing.chunks, 2)))
            | dict.fromkeys(("vectors", "next_vectors"), range(3 * timing.turns * timing.chunks))
            | dict.fromkeys(("states", "next_states"), range(3 * timing.turns))
        )


def turn_shape(timing: PassTiming) -> range:
    return range(max(timing.turns, 2))


class Sequencer(wiring.Component):
    """Gives the ``beat`` of one pass after another, until it is told to stop.

    Members
    -------
    loading : In(1). A turn's unconstrained values come in the next cycle.
    active : In(1). Some lane is addressing an active row.
    found : In(1). Some lane has found a row that blocks the step.
    flipping : In(1). The step leaves the vectors as they are.
    stop : In(1). With the verdict, ends the solve.
    ending : Out(1). A change's verdict comes in the next cycle.
    retrying : Out(1). The last pass was given up, so this one drops its blocker, and nothing blocks that.
    squared : Out(1). The first lane's sum is the direction's square.
    """

    def __init__(self, timing: PassTiming) -> None:
        self._timing = timing
        super().__init__(
            dict.fromkeys(("loading", "active", "found", "flipping", "stop"), In(1))
            | dict.fromkeys(("ending", "retrying", "squared"), Out(1))
            | {"beat": Out(Beat(timing))}
        )

    def elaborate(self, platform: object) -> Module:
        m, in_pass = Module(), Module()
        blocked = Signal()
        m.submodules.in_pass = ResetInserter(blocked)(in_pass)
        timing, beat, chunks = self._timing, self.beat, self._timing.chunks

        last_turn = beat.turn == timing.turns - 1
        m.d.comb += [
            beat.next_turn.eq(Mux(self.loading, Mux(last_turn, 0, beat.turn + 1), beat.turn)),
            beat.turn.eq(_later(m, "turn", beat.next_turn)),
        ]
        ending = self.ending | _later(m, "loaded", self.loading & last_turn, timing.to_verdict)
        squaring, square_chunk, squared = _run(m, "squaring", beat.measuring, chunks)
        about_to_decide = self._stream(
            in_pass, _later(m, "launch", beat.rewinding), squaring & (square_chunk == 0)
        )

        blocking = _later(m, "deciding", about_to_decide) & self.found & ~self.retrying
        stopping = beat.verdict & self.stop
        fetching, fetched_chunk, _ = _run(m, "fetching", ending | about_to_decide, chunks)
        taking, _, taken = _run(m, "taking", beat.chosen, chunks)
        m.d.comb += [
            beat.verdict.eq(_later(m, "verdict", ending)),
            blocked.eq(_later(m, "was_blocked", blocking)),
            self.retrying.eq(_latch(m, "retrying", blocked, beat.verdict)),
            beat.chosen.eq(_later(m, "chosen", (beat.verdict & ~self.stop) | blocking)),
            beat.busy.eq(_latch(m, "busy", self.loading, stopping)),
            beat.projecting.eq(_latch(m, "projecting", beat.chosen, stopping)),
            beat.finished.eq(_latch(m, "finished", ending, beat.measuring | stopping)),
            beat.fetching.eq(fetching),
            beat.fetched_chunk.eq(fetched_chunk),
            beat.taking.eq(taking),
            beat.measuring.eq(_later(m, "measuring", taken)),
            beat.rewinding.eq(_later(m, "rewinding", beat.chosen, 2 * chunks - 2)),
            beat.squaring.eq(squaring),
            self.squared.eq(_later(m, "squared", squared, 3 + timing.summing)),
        ]
        keeping = taken & beat.finished
        self._banks(m, "vectors", timing.turns * chunks, keeping & ~self.flipping)
        self._banks(m, "states", timing.turns, keeping)
        return m

    def _stream(self, m: Module, launch: Value, first_square: Value) -> Value:
        """Sends each turn down the stages. Returns the cycle in which the last active row is compared."""
        timing, beat, stages = self._timing, self.beat, Stages(self._timing)
        streaming, _, last = _run(m, "streaming", launch, timing.turns * timing.chunks)
        last_chunk = beat.chunk == timing.chunks - 1
        first = streaming & (beat.chunk == 0)
        operands = _later(m, "first_operands", first, stages.OPERANDS)
        verdict = stages.value + timing.to_verdict + timing.draining
        valued = beat.weighing | _later(m, "loaded_turn", self.loading)
        m.d.comb += [
            beat.chunk.eq(
                _later(m, "chunk", Mux(streaming & ~last_chunk, beat.chunk + 1, 0)[: len(beat.chunk)])
            ),
            beat.advancing.eq(launch | (streaming & last_chunk)),
            beat.first_sum.eq(
                _later(m, "first_sum", operands | first_square, stages.summing - stages.OPERANDS)
            ),
            beat.comparing.eq(_later(m, "comparing", operands, stages.ratio - stages.OPERANDS)),
            beat.weighing.eq(_later(m, "weighing", beat.comparing, stages.value - stages.ratio)),
            beat.judging.eq(_later(m, "judging", valued)),
            beat.writing.eq(_later(m, "writing", streaming, stages.writing)),
            self.ending.eq(_later(m, "ending", last, verdict - timing.chunks)),
        ]
        active = _later(m, "active", streaming & self.active)
        ended = _later(m, "was_active", active) & ~active
        return _later(m, "about_to_decide", ended, stages.ratio - timing.chunks - 1)

    def _banks(self, m: Module, name: str, words: int, swap: Value) -> None:
        read, second = Signal.like(self.beat[name], name=name), Signal(name=f"second_{name}")
        written = Mux(second, 2 * words, words)
        with m.If(~self.beat.busy):
            m.d.sync += [read.eq(0), second.eq(0)]
        with m.Elif(swap):
            m.d.sync += [read.eq(written), second.eq(~second)]
        m.d.comb += [self.beat[name].eq(read), self.beat[f"next_{name}"].eq(written)]


def _later(m: Module, name: str, value: Value, cycles: int = 1) -> Value:
    return delayed(m, name, value, cycles, reset=True)


def _latch(m: Module, name: str, set_by: Value, cleared_by: Value) -> Signal:
    state = Signal(name=name)
    m.d.sync += state.eq(set_by | (state & ~cleared_by))
    return state


def _run(m: Module, name: str, start: Value, cycles: int) -> tuple[Value, Value, Value]:
    """For so many cycles after ``start``: whether this is one of them, which, and whether it is the last."""
    if cycles == 1:
        running = _later(m, name, start)
        return running, Const(0, 1), running
    running, last, count = (
        Signal(name=name),
        Signal(name=f"{name}_ends"),
        Signal(range(cycles), name=f"{name}_for"),
    )
    m.d.sync += [
        running.eq(start | (running & ~last)),
        count.eq(Mux(running & ~start & ~last, count + 1, 0)),
        last.eq(running & ~start & (count == cycles - 2)),
    ]
    return running, count, last
