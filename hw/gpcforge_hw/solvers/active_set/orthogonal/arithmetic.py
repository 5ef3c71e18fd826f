"""The logic of each operation in ``gpcforge.solvers.active_set.orthogonal.arithmetic``."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import mul
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal, Value, signed

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.solvers.active_set.orthogonal.words import (
    GUARD,
    LENGTH_BITS,
    LOG_BITS,
    LOG_HEIGHTS,
    LOG_REST_BITS,
    LOG_RISES,
    LOG_SLOPE_BITS,
    POWER_BITS,
    POWERS,
)
from gpcforge_hw.logic import add, delayed, magnitude, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.memories import looked_up

EXPONENT, LOG = signed(10), signed(LOG_BITS + 10)


class Term(NamedTuple):
    """A signed value plus a ``carry``, which rounds it. An adder takes one of those for nothing."""

    value: Value
    carry: Value | None = None


def rounded(value: Value, shift: int) -> Term:
    return Term(value.shift_right(shift), value[shift - 1] if shift > 0 else None)


def summed(terms: Sequence[Term]) -> Term:
    """In a balanced tree, where narrow terms meet one another first."""
    if len(terms) == 1:
        return terms[0]
    ordered = sorted(terms, key=lambda term: len(term.value))
    narrow = (len(terms) + 1) // 2
    (left, first), (right, second) = summed(ordered[:narrow]), summed(ordered[narrow:])
    taken, spare = (second, None) if first is None else (first, second)
    if taken is None:
        return Term(add(left, right))
    return Term((Cat(1, left).as_signed() + Cat(taken, right).as_signed()).shift_right(1), spare)


def total(terms: Sequence[Term]) -> Value:
    value, carry = summed(terms)
    return value if carry is None else add(value, carry)


def held(m: Module, name: str, term: Term) -> Term:
    """A cycle later."""
    return Term(
        delayed(m, name, term.value), None if term.carry is None else delayed(m, f"{name}_up", term.carry)
    )


def product(m: Module, name: str, left: Value, right: Value, multipliers: int) -> list[Term]:
    """The terms of the product of two registers, a cycle later."""
    terms = _terms(m, name, left, right, multipliers, mul)
    return [held(m, f"{name}_{place}", term) for place, term in enumerate(terms)]


def shared_product(
    m: Module, name: str, left: Value, right: Value, multipliers: int, bank: MultiplierBank, busy: Value
) -> list[Term]:
    """As ``product``, on the bank's multipliers. It holds the operands first, so it takes two cycles."""
    return _terms(m, name, left, right, multipliers, partial(bank.multiply, active=busy), wait=1)


def _terms(
    m: Module,
    name: str,
    left: Value,
    right: Value,
    multipliers: int,
    multiply: Callable[[Value, Value], Value],
    wait: int = 0,
) -> list[Term]:
    """The cross terms in logic ``wait`` so many cycles on each side of their adders."""
    low_bits = len(left) - MULTIPLIER_WIDTH
    (left_high, left_low), (right_high, right_low) = (
        (side[low_bits:].as_signed(), side[:low_bits]) for side in (left, right)
    )
    terms, rows = [rounded(multiply(left_high, right_high), LIMB - GUARD - low_bits)], []
    for number, (high, low) in enumerate(
        [(left_high, right_low), (right_high, left_low)] * bool(low_bits), 1
    ):
        if number < multipliers:
            terms.append(rounded(multiply(high, Cat(low, 0).as_signed()), LIMB - GUARD))
            continue
        high, low = (
            delayed(m, f"{name}_{part}{number}", it, wait) for part, it in (("by", high), ("bits", low))
        )
        for place, bit in enumerate(low):
            value, carry = rounded(high, LIMB - GUARD - place)
            rows.append(Term(Mux(bit, value, 0), None if carry is None else carry & bit))
    if rows:  # the narrowest row rounds itself, which leaves an adder for each other carry
        terms.append(Term(delayed(m, f"{name}_rows", total([Term(total(rows[:1])), *rows[1:]]), wait)))
    return terms


def highest(bits: Value) -> Value:
    """The place of the highest bit that is set, or 0, from a tree. There must be a power of two of them."""
    lower, upper = bits[: len(bits) // 2], bits[len(bits) // 2 :]
    above = upper.any()
    return Cat(Mux(above, highest(upper), highest(lower)), above) if len(bits) > 2 else above


def bit_length(m: Module, name: str, bits: Value) -> Signal:
    return wire(m, name, highest(wire(m, f"{name}_bits", Cat(0, bits), 1 << len(bits).bit_length())))


def mantissa(value: Value, length: Value, bits: int) -> Value:
    """Of a signed value whose size has that bit length."""
    return shifted(value.shift_left(bits - 1), length, bits)


def normalised(m: Module, name: str, value: Value, bits: int) -> tuple[Signal, Signal]:
    length = bit_length(m, f"{name}_length", magnitude(value))
    return wire(m, f"{name}_mantissa", mantissa(value, length, bits)), length


def shifted(value: Value, amount: Value, width: int) -> Value:
    """The low bits of a signed ``value >> amount``. Long shifts go first, so the later ones are narrow."""
    for place, bit in reversed(list(enumerate(amount))):
        value = Mux(bit, value.shift_right(1 << place), value)[: width + (1 << place) - 1].as_signed()
    return value


def clamped(value: Value, most: int) -> Value:
    """A signed shift as an unsigned one, from 0 up to ``most`` or a little further."""
    bits = most.bit_length()
    return Mux(value[-1], 0, Mux(value[bits:].any(), (1 << bits) - 1, value[:bits]))


def logarithm(m: Module, name: str, mantissa: Value) -> Value:
    fraction = wire(m, f"{name}_fraction", magnitude(mantissa)[-1 - LOG_BITS : -1])
    height = looked_up(m, f"{name}_height", LOG_BITS, LOG_HEIGHTS.tolist(), fraction[LOG_REST_BITS:])
    address = wire(m, f"{name}_rest", Cat(fraction[:LOG_REST_BITS], fraction[-LOG_SLOPE_BITS:]))
    return add(height, looked_up(m, f"{name}_rise", LOG_REST_BITS + 1, LOG_RISES.ravel().tolist(), address))


def power(m: Module, name: str, log: Value) -> Value:
    top = looked_up(m, name, POWER_BITS + 1, POWERS.tolist(), log[LOG_BITS - POWER_BITS : LOG_BITS])
    halvings = clamped(~log[LOG_BITS:].as_signed(), LENGTH_BITS)
    return Mux(
        log[-1], top.shift_left(LENGTH_BITS - POWER_BITS - 1) >> halvings, Const((1 << LENGTH_BITS) - 1)
    )


def register(m: Module, name: str, value: Value, shape: Shape | int) -> Signal:
    """``value`` a cycle later, in a shape that is known to hold it."""
    signal = Signal(shape, name=name, reset_less=True)
    m.d.sync += signal.eq(value)
    return signal
