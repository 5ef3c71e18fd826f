"""Where a loop's measurements come from: converters, or the plant on the chip."""

from math import log2

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.core.loop import Loop
from gpcforge.core.ports import Payload
from gpcforge.fixed.plant import ChipPlant
from gpcforge_hw.cores.controller import payload_layout
from gpcforge_hw.logic import clip
from gpcforge_hw.system.adc import Ad7476aReader
from gpcforge_hw.system.plant import PlantUnit
from gpcforge_hw.system.scaler import Scaler


def converter_pins(loop: Loop) -> dict[str, wiring.Member]:
    if loop.plant:
        return {}
    return {"adc_select_n": Out(1, init=1), "adc_clock": Out(1, init=1), "adc_data": In(len(loop.sensors))}


def drive_layout(design: Design, loop: Loop) -> data.StructLayout:
    """What goes to the plant: each input's pulse width, or with no PWM its word."""
    if loop.pwm:
        return data.StructLayout({f"applied{j}": range(it.high + 1) for j, it in enumerate(loop.pwm, 1)})
    return payload_layout(Payload(design.ports.output.fields[: len(loop.safe)]))


def reading_layout(loop: Loop) -> data.StructLayout:
    return payload_layout(Payload(tuple(loop.record[field.name] for field in loop.sensors)))


class Sensors(wiring.Component):
    """Measures at each ``start``, and strobes ``done`` when it has the result.

    Members
    -------
    readings : as the capture holds them: codes, where there is a converter.
    words : as the core takes them.
    railed : with ``done`` and until the next start, a reading is an end code, and so no measurement.
    faulty : a strobe for a frame that no converter sent.
    drive, row, advance : for the plant on the chip: its inputs, the row with its disturbances, and
        whether it has left its initial state.
    """

    def __init__(self, design: Design, loop: Loop) -> None:
        self._design, self._loop = design, loop
        super().__init__(
            {
                "start": In(1),
                "done": Out(1),
                "readings": Out(reading_layout(loop)),
                "words": Out(payload_layout(Payload(loop.sensors))),
                "railed": Out(1),
                "faulty": Out(1),
                "drive": In(drive_layout(design, loop)),
                "row": In(payload_layout(loop.row)),
                "advance": In(1),
            }
            | converter_pins(loop)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loop = self._loop
        read = self._simulate(m, loop.plant) if loop.plant else self._convert(m)
        if not loop.adc:
            m.d.comb += [self.words.eq(self.readings), self.done.eq(read)]
            return m
        codes = [self.readings[field.name] for field in loop.sensors]
        m.d.sync += self.railed.eq(Cat(code.all() | ~code.any() for code in codes).any())
        for field, scaling in zip(loop.sensors, loop.adc, strict=True):
            m.submodules[f"scale_{field.name}"] = scaler = Scaler(scaling)
            m.d.comb += [scaler.start.eq(read), scaler.x.eq(self.readings[field.name])]
            m.d.comb += [self.words[field.name].eq(scaler.y), self.done.eq(scaler.done)]
        return m

    def _convert(self, m: Module) -> Value:
        loop = self._loop
        reader = Ad7476aReader(channels=len(loop.sensors), bits=loop.adc[0].width, clock=self._design.clock)
        m.submodules.converters = reader
        m.d.comb += [
            reader.start.eq(self.start),
            reader.data.eq(self.adc_data),
            self.adc_select_n.eq(reader.select_n),
            self.adc_clock.eq(reader.clock),
            self.readings.as_value().eq(reader.codes),
            self.faulty.eq(reader.faulty),
        ]
        return reader.done

    def _simulate(self, m: Module, plant: ChipPlant) -> Value:
        loop = self._loop
        m.submodules.plant = unit = PlantUnit(plant)
        drives = zip(self.drive.shape().members, self._design.ports.output.fields, strict=False)
        given = [(self.drive[name], 1 if loop.pwm else field.scale) for name, field in drives]
        given += [(self.row[field.name], field.scale) for field in loop.disturbances]
        steps = plant.drive_steps + plant.disturbance_steps
        m.d.comb += [unit.start.eq(self.start), unit.advance.eq(self.advance)]
        for word, (value, scale), step in zip(unit.given, given, steps, strict=True):
            m.d.comb += word.eq(value.shift_left(_places(scale, step)))

        for field, step, sensed in zip(loop.sensors, plant.reading_steps, unit.sensed, strict=True):
            reading = self.readings[field.name]
            value = unit.word.shift_right(_places(1 if loop.adc else field.scale, step))
            least = -(1 << (len(reading) - 1)) * reading.shape().signed
            with m.If(sensed):
                m.d.sync += reading.eq(clip(value, least, least + (1 << len(reading)) - 1))
        read = Signal()
        m.d.sync += read.eq(unit.sensed[-1])
        return read


def _places(coarse: float, fine: float) -> int:
    return round(log2(coarse / fine))
