"""Small pieces of logic that several blocks use."""

from collections.abc import Iterable, Sequence

from amaranth.hdl import Cat, Const, Module, Mux, ShapeLike, Signal, Value, signed

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH


def wire(m: Module, name: str, value: Value, shape: ShapeLike | None = None) -> Signal:
    """A name for ``value``: it shows in waveforms, and is built only once."""
    signal = Signal(value.shape() if shape is None else shape, name=name)
    m.d.comb += signal.eq(value)
    return signal


def delayed(m: Module, name: str, value: Value, cycles: int = 1, *, reset: bool = False) -> Value:
    """``value``, some cycles later. Only control signals need ``reset``."""
    if not len(value):  # Verilog has no register without bits
        return value
    for cycle in range(1, cycles + 1):
        register = Signal(
            value.shape(), name=name if cycle == cycles else f"{name}_{cycle}", reset_less=not reset
        )
        m.d.sync += register.eq(value)
        value = register
    return value


def constant(value: int) -> Const:
    """A signed constant of the least width."""
    return Const(int(value), signed(int(max(value, ~value)).bit_length() + 1))


def add(left: Value, right: Value) -> Value:
    """A signed sum on a carry chain of its own.

    The idle low bit keeps synthesis from merging chained sums into a compressor tree, which in
    4-input LUTs is twice as large and no quicker.
    """
    return (left.shift_left(1) + right.shift_left(1)).shift_right(1)


def subtract(left: Value, right: Value) -> Value:
    """As ``add``."""
    return (left.shift_left(1) - right.shift_left(1)).shift_right(1)


def tree_sum(terms: Sequence[Value]) -> Value:
    if len(terms) <= 1:
        return terms[0] if terms else Const(0, signed(1))
    return add(tree_sum(terms[: len(terms) // 2]), tree_sum(terms[len(terms) // 2 :]))


def short_product(wide: Value, short: Value) -> Value:
    """A product from adders, which spares a multiplier where one operand has few bits."""
    terms = [Mux(bit, wide, 0).shift_left(place) for place, bit in enumerate(short)]
    if short.shape().signed:
        return subtract(tree_sum(terms[:-1]), terms[-1])
    return tree_sum(terms)


def fits(value: Value, width: int) -> Value:
    """Whether a signed word of this width holds the signed ``value``."""
    top = value[min(width, len(value)) - 1 :]
    return top.all() | ~top.any()


def magnitude(value: Value) -> Value:
    """The one's complement size of a signed value, which takes no adder."""
    return value[:-1] ^ value[-1].replicate(len(value) - 1)


def less(left: Value | int, right: Value | int) -> Value:
    """``left < right`` on a carry chain. Against a constant, ``<`` becomes a slow ripple of LUTs."""
    return subtract(*(constant(side) if isinstance(side, int) else side for side in (left, right)))[-1]


def outside(value: Value, low: int, high: int) -> Value:
    """Whether a signed value lies beyond these ends, which may be past its reach."""
    reach = 1 << (len(value) - 1)
    return less(value, min(max(low, -reach), reach)) | less(min(max(high, -reach - 1), reach), value)


def inverted(value: Value, when: Value) -> Value:
    """A signed value, or its one's complement: its negative less one, which takes no adder."""
    return (value.as_unsigned() ^ when.replicate(len(value))).as_signed()


def one_hot(choices: Iterable[tuple[Value, Value]]) -> Value:
    """The value whose condition holds, or zero. At most one may hold, so none waits for another."""
    terms = [Mux(when, value, 0) for when, value in choices] or [Const(0, 1)]
    while len(terms) > 1:
        terms = [a | b for a, b in zip(terms[::2], terms[1::2], strict=False)] + terms[len(terms) & ~1 :]
    return terms[0]


def clip(value: Value, low: Value | int, high: Value | int) -> Value:
    return Mux(less(high, value), high, Mux(less(value, low), low, value))


def limbs(operand: Value, *, signed_low: bool) -> tuple[Value, Value]:
    """High and low limbs, as ``gpcforge.fixed.limbs.split_operand`` gives them."""
    if len(operand) <= MULTIPLIER_WIDTH:
        return Const(0, signed(1)), operand
    if not signed_low:
        return operand[LIMB:].as_signed(), Cat(operand[:LIMB], Const(0, 1)).as_signed()
    carried = operand[LIMB + 1 :].as_signed() + operand[LIMB]
    return Cat(Const(0, 1), carried[: len(operand) - LIMB]).as_signed(), operand[: LIMB + 1].as_signed()
