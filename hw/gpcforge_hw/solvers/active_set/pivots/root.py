"""The inverse square root. Its model is ``gpcforge.solvers.active_set.pivots.inverse_root.InverseRoot``."""

from amaranth.hdl import Cat, Const, Module, Value, signed
from amaranth.lib import data

from gpcforge.fixed.limbs import LIMB, WORD
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS, InverseRoot
from gpcforge.solvers.active_set.pivots.timing import ROOT_DELAY
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, one_hot, subtract, wire
from gpcforge_hw.matrix.bank import MultiplierBank


def inverse_root(
    m: Module, plan: InverseRoot, bank: MultiplierBank, constants: Constants, pivot: Value, *, active: Value
) -> tuple[Value, Value]:
    """The root, ``ROOT_DELAY`` cycles after the pivot; and at once, whether the pivot is too small."""
    point, bits = ONE_BITS + plan.scale, plan.index_bits + LIMB
    reaches = [pivot[point - 2 * exponent : point + 2].any() for exponent in range(plan.exponents)]
    exponents = wire(
        m, "exponents", Cat(at & ~over for at, over in zip(reaches, [Const(0), *reaches], strict=False))
    )
    normal = wire(
        m,
        "normal",
        one_hot(
            (on, pivot.shift_left(2 * e)[point + 2 - bits : point + 2]) for e, on in enumerate(exponents)
        ),
    )
    layout = data.StructLayout({"start": plan.fraction_bits, "fall": LIMB})
    entries = [
        {"start": start, "fall": fall} for start, fall in zip(*(c.tolist() for c in plan.table), strict=True)
    ]
    chord = constants.table(m, "chords", layout, entries, normal[LIMB:], fixed=True)
    along = delayed(m, "along", normal[:LIMB])
    fallen = bank.multiply(Cat(chord.fall, Const(0, 1)), Cat(along, Const(0, 1)), active=active)
    start = delayed(m, "chord_start", chord.start, bank.delay)
    mantissa = wire(m, "mantissa", subtract(start, fallen[LIMB : 2 * LIMB]), plan.fraction_bits)
    shift = ONE_BITS - plan.scale - plan.fraction_bits
    scaled = one_hot(
        (on, mantissa.shift_left(shift + e))
        for e, on in enumerate(delayed(m, "exponent", exponents, ROOT_DELAY))
    )
    return wire(m, "root", scaled, signed(WORD)), pivot[-1] | ~reaches[-1]
