"""The registers of ``gpcforge_hw.buses.register_map``."""

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.link.protocol import WORD_BITS
from gpcforge_hw.buses.access import access_signature
from gpcforge_hw.buses.mailbox import Mailbox
from gpcforge_hw.buses.register_map import BUS_BITS, BUS_BYTES, EVENTS, Command, Flag, Register, register_map
from gpcforge_hw.cores.controller import core_members
from gpcforge_hw.logic import delayed, one_hot, wire


class Registers(wiring.Component):
    """Gathers a sample word by word, sends it whole on a command, and shows the answer and the flags.

    Parameters
    ----------
    words : how many parameters make a load; 0 for a fixed core.

    Members
    -------
    access : an address with no register, or a write to one that is only read, is an error. No read changes
        anything else.
    interrupt : high while an event is set and enabled.
    core, core_reset : the core's streams, and its reset, which comes a cycle after the bus's or a command's.
    """

    def __init__(self, design: Design, *, words: int) -> None:
        self._design, self._words, self._map = design, words, register_map(design)
        super().__init__(
            {
                "access": In(access_signature(self._map.address_bits)),
                "interrupt": Out(1),
                "core": In(wiring.Signature(core_members(design))),
                "core_reset": Out(1, init=1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        access, ports = self.access, self._design.ports
        mailbox = Mailbox(self._design, words=self._words)
        m.submodules.mailbox = ResetInserter(self.core_reset)(mailbox)
        wiring.connect(m, wiring.flipped(self.core), mailbox.core)

        stored = {it.name: self._stored(m, it) for it in self._map.registers if it.holds and "w" in it.access}
        enabled = self._stored(m, self._map["interrupts"])
        refused = self._command(m, mailbox, stored)
        if self._words:
            refused |= self._parameter(m, mailbox)
        mapped = Cat(self._selects(it) for it in self._map.registers).any()
        writable = Cat(self._selects(it) for it in self._map.registers if "w" in it.access).any()
        error = wire(m, "bad_access", access.read & ~mapped | access.write & ~writable)

        cleared = self._strobed(m, "flags")
        m.d.comb += mailbox.release.eq(cleared[Flag.ANSWERED])
        flags = Signal(self._map["flags"].width)
        m.d.comb += [
            flags[Flag.ANSWERED].eq(mailbox.answered),
            flags[Flag.REFUSED].eq(self._event(m, "refused", refused, cleared[Flag.REFUSED])),
            flags[Flag.BAD_ADDRESS].eq(self._event(m, "bad_address", error, cleared[Flag.BAD_ADDRESS])),
            flags[Flag.BUSY].eq(mailbox.busy),
            flags[Flag.HALF_LOADED].eq(mailbox.half_loaded),
        ]
        m.d.comb += self.interrupt.eq(
            delayed(m, "raised", (flags[: len(EVENTS)] & enabled).any(), reset=True)
        )

        shown: dict[str, Value] = {
            "design_id": Const(self._design.identity, 64),
            "flags": flags,
            "interrupts": enabled,
            "cycles": mailbox.cycles,
            **stored,
            **{f"o_{field.name}": mailbox.answer[field.name] for field in ports.output.fields},
        }
        with m.If(access.read | access.write):
            m.d.sync += [access.read_data.eq(self._read(m, shown)), access.error.eq(error)]
        return m

    def _at(self, register: Register, word: int) -> Value:
        return self.access.address == register.offset // BUS_BYTES + word

    def _selects(self, register: Register) -> Value:
        return Cat(self._at(register, word) for word in range(register.words)).any()

    def _stored(self, m: Module, register: Register) -> Signal:
        """A register that keeps each byte that is written. Bits past its width are dropped."""
        access = self.access
        value = Signal(
            Shape(register.width, bool(register.holds and register.holds.signed)), name=register.name
        )
        for start in range(0, register.width, 8):
            word, lane = divmod(start // 8, BUS_BYTES)
            with m.If(access.write & self._at(register, word) & access.byte_enables[lane]):
                m.d.sync += value[start : start + 8].eq(access.write_data.word_select(lane, 8))
        return value

    def _strobed(self, m: Module, name: str) -> Signal:
        """The lowest byte of a write to this register, for one cycle; zero at other times."""
        access = self.access
        written = access.write & self._selects(self._map[name]) & access.byte_enables[0]
        return wire(m, f"{name}_written", Mux(written, access.write_data[:8], 0))

    def _event(self, m: Module, name: str, happens: Value, cleared: Value) -> Signal:
        event = Signal(name=name)
        m.d.sync += event.eq(happens | event & ~cleared & ~self.core_reset)
        return event

    def _command(self, m: Module, mailbox: Mailbox, stored: dict[str, Signal]) -> Value:
        """Sends the sample, or resets. Returns whether a sample is refused.

        The fields that a kind of sample does not use are sent as zero, whatever their registers last held.
        """
        ports, payload = self._design.ports, mailbox.sample.payload
        command = self._strobed(m, "command")
        start, missing = command[Command.START], command[Command.MISSING]
        prime = command[Command.PRIME] & ~start
        for kind, used in (("y", ~prime), ("w", ~start), ("u", start)):
            for field in ports.given(kind):
                m.d.comb += payload[field.name].eq(Mux(used, stored[f"i_{field.name}"], 0))
        m.d.comb += [payload.start.eq(start), payload.prime.eq(prime)]
        if self._design.qp.signals.dropouts:
            m.d.comb += payload.missing.eq(missing)
            unfit = missing & (start | prime)
        else:
            unfit = missing
        go = command[Command.GO] & ~command[Command.RESET]
        m.d.comb += mailbox.sample.valid.eq(go & ~unfit)
        m.d.sync += self.core_reset.eq(command[Command.RESET])
        return go & (unfit | ~mailbox.sample.ready)

    def _parameter(self, m: Module, mailbox: Mailbox) -> Value:
        """Sends a parameter, if all its bytes come in one write. Returns whether one is refused."""
        access = self.access
        written = access.write & self._selects(self._map["parameter"])
        whole = access.byte_enables[: -(-WORD_BITS // 8)].all()
        m.d.comb += [
            mailbox.parameter.valid.eq(written & whole),
            mailbox.parameter.payload.eq(access.write_data),
        ]
        return written & ~(whole & mailbox.parameter.ready)

    def _read(self, m: Module, shown: dict[str, Value]) -> Value:
        """The word at the address. A signed register is extended by its sign, and all else by zeros."""
        choices = []
        for name, value in shown.items():
            register = self._map[name]
            extended = wire(m, f"{name}_words", value, register.words * BUS_BITS)
            choices += [
                (self._at(register, n), extended.word_select(n, BUS_BITS)) for n in range(register.words)
            ]
        return one_hot(choices)
