"""The plant on the chip. Its model is ``gpcforge.fixed.plant.ChipPlant.model``."""

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.fixed.plant import ONE, PLANT_WORD, ChipPlant, Step
from gpcforge_hw.logic import add, delayed, fits, wire
from gpcforge_hw.memories import BlockRam

_WORD = signed(PLANT_WORD)


class PlantUnit(wiring.Component):
    """Runs one of the plant's programs, a step in each cycle.

    ======  ===================================================================================
    cycle   what the first step has reached; each later one is a cycle behind the last
    ======  ===================================================================================
    0       ``start``: ``given`` and ``advance`` are taken, and the state's two banks swap.
    2       The step is read.
    3, 4    Its word is read, and is at the multipliers.
    5, 6    The three products, and their sum.
    7       The row's total.
    8       After a row's last step, its word: saturated, and on ``word`` or going to the state.
    ======  ===================================================================================

    Members
    -------
    given : the drives' words, then the disturbances'.
    word, sensed : a bit for each sensor, high in the cycle in which ``word`` is its reading.
    """

    def __init__(self, plant: ChipPlant) -> None:
        self._plant = plant
        given = data.ArrayLayout(_WORD, len(plant.drive_steps) + len(plant.disturbance_steps))
        ports = {"start": In(1), "advance": In(1), "given": In(given)}
        super().__init__(ports | {"word": Out(_WORD), "sensed": Out(len(plant.reading_steps))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plant, sensors = self._plant, len(self.sensed)
        step, live = self._fetch(m)
        given, bank = Signal.like(self.given), Signal()
        place_bits = max(plant.states - 1, 1).bit_length()
        m.submodules.state = state = BlockRam(_WORD, 2 << place_bits)
        place = Signal(place_bits)
        m.d.comb += state.read.addr.eq(Cat(wire(m, "source", step.source, place_bits), bank))

        outside = delayed(m, "outside", Array([*given, Const(ONE, _WORD)])[step.source].as_signed())
        operand = delayed(m, "operand", Mux(delayed(m, "is_given", step.given), outside, state.read.data))
        limb = delayed(m, "limb", step.limb, 2)
        parts = [Cat(operand[n * LIMB :][:LIMB], 0) for n in range(2)] + [operand[2 * LIMB :]]
        low, middle, high = (
            delayed(m, f"product{n}", part.as_signed() * limb) for n, part in enumerate(parts)
        )
        term = delayed(m, "term", add(add(high.shift_left(LIMB), middle).shift_left(LIMB), low))

        longest = max(len(plant.at_start), len(plant.advance))
        total = Signal(signed(PLANT_WORD + MULTIPLIER_WIDTH + longest.bit_length()), reset_less=True)
        first, carry = delayed(m, "first", step.first, 4), delayed(m, "carry", step.carry, 4)
        m.d.sync += total.eq(Mux(first, 0, Mux(carry, total.shift_right(LIMB), total)) + term)
        result, most = total.shift_right(plant.shift), (1 << (PLANT_WORD - 1)) - 1
        m.d.sync += self.word.eq(Mux(fits(result, PLANT_WORD), result, Mux(total[-1], ~most, most)))

        ended, sensor = delayed(m, "ended", live & step.last, 6, reset=True), Signal(sensors)
        m.d.comb += [
            self.sensed.eq(Mux(ended, sensor, 0)),
            state.write.addr.eq(Cat(place, ~bank)),
            state.write.data.eq(self.word),
            state.write.en.eq(ended & ~sensor.any()),
        ]
        with m.If(self.start):
            m.d.sync += [given.eq(self.given), bank.eq(~bank), sensor.eq(1), place.eq(0)]
        with m.Elif(ended):
            m.d.sync += [sensor.eq(sensor.shift_left(1)), place.eq(place + ~sensor.any())]
        return m

    def _fetch(self, m: Module) -> tuple[data.View, Value]:
        """The step in cycle 2, and whether there is one."""
        plant = self._plant
        steps, sources = plant.at_start + plant.advance, plant.sources
        flags = dict.fromkeys(("given", "first", "carry", "last"), 1)
        layout = data.StructLayout({"limb": signed(MULTIPLIER_WIDTH), "source": range(sources)} | flags)

        def encoded(step: Step) -> int:
            given = step.source >= plant.states
            placed = {"given": given, "source": step.source - plant.states * given}
            return layout.const(step._asdict() | placed).as_value().value

        m.submodules.program = program = BlockRam(
            layout.size, len(steps), [*map(encoded, steps)], writable=False
        )
        place, left = program.read.addr, Signal(range(len(steps) + 1))
        with m.If(self.start):
            m.d.sync += place.eq(Mux(self.advance, len(plant.at_start), 0))
            m.d.sync += left.eq(Mux(self.advance, len(plant.advance), len(plant.at_start)))
        with m.Elif(left != 0):
            m.d.sync += [place.eq(place + (left != 1)), left.eq(left - 1)]
        return data.View(layout, program.read.data), delayed(m, "live", left != 0, reset=True)
