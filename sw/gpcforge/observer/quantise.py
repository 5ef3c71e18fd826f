"""From the spec to integers: word lengths from the ranges and the tolerance, then the sums of a sample."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gpcforge.core.ports import Field, Payload, Ports
from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, WORD
from gpcforge.fixed.sums import Operand, Sum, Term, shifted
from gpcforge.observer.converter import InDuty
from gpcforge.observer.design import DUTY_BITS, FULL_DUTY, ObserverDatapath, ObserverDesign
from gpcforge.observer.floating import Discrete, discretise
from gpcforge.observer.spec import ObserverSpec
from gpcforge.spec.messages import refusal

_LEAST_BITS = 12
# Shares of the tolerance for one bit: several voltages are rounded in a sample, and one current.
_VOLTAGE_SHARE, _CURRENT_SHARE = 1 / 32, 1 / 8


class _Word(NamedTuple):
    """Its value is ``operand * 2**exponent``, and ``-reach <= operand <= reach``."""

    operand: Operand
    exponent: int
    reach: int


_DUTY, _MINUS_OFF = (_Word(name, -DUTY_BITS, FULL_DUTY) for name in ("duty", "minus_off"))


def design_observer(spec: ObserverSpec) -> ObserverDesign:
    step, tolerance = discretise(spec), spec.observer.tolerance
    # A steady rounding error in the voltage shows in the current divided by the least impedance,
    # and one in the current piles up for the inductor's time constant.
    resistance = min(step.circuit.resistance)
    impedance = min(resistance, max(step.charging))
    volt, voltage_width = _format(spec.ranges.voltage, _VOLTAGE_SHARE * tolerance * impedance)
    settling = resistance * min(step.response)
    ampere, current_width = _format(spec.ranges.current, _CURRENT_SHARE * tolerance * settling)
    _fitting(spec, max(voltage_width, current_width))

    sums = _sums(step, volt, voltage_width, _Word("current", ampere, 1 << (current_width - 1)))
    across = next(entry for entry in sums if entry.target == "across")
    signal_width = _fitting(spec, max(voltage_width + 1, current_width, across.width, MULTIPLIER_WIDTH))
    measured = (voltage_width + 1, True, 2.0**volt)  # a bit to spare, so that leaving the range shows
    given = [("voltage", *measured), ("supply", *measured), ("duty", DUTY_BITS + 1, False, 1 / FULL_DUTY)]
    answer = [("current", current_width, True, 2.0**ampere), ("residual", voltage_width, True, 2.0**volt)]
    ports = Ports(_payload(given), _payload([*answer, ("status", 3, False, 1.0)]))
    return ObserverDesign(spec, ObserverDatapath(ports, voltage_width, signal_width, sums))


def _fitting(spec: ObserverSpec, width: int) -> int:
    if width > WORD:
        problem = f"it needs words of more than {WORD} bits; loosen it, or narrow [ranges]"
        raise refusal(spec.source, "observer.tolerance", problem)
    return width


def _format(largest: float, resolution: float) -> tuple[int, int]:
    """The exponent of the last bit, and the width with the sign."""
    top = math.frexp(largest)[1]
    exponent = min(math.frexp(max(resolution, 1e-200))[1] - 1, top + 1 - _LEAST_BITS)
    return exponent, top + 1 - exponent


def _sums(step: Discrete, volt: int, voltage_width: int, current: _Word) -> tuple[Sum, ...]:
    """``FloatObserver.observe``, in an order that keeps the multiplier busy."""
    circuit, reach = step.circuit, 1 << (voltage_width - 1)
    supply, mean, size, residual = (
        _Word(name, volt, reach) for name in ("supply", "mean", "size", "residual")
    )
    estimate, fall = (_Word(name, volt, 2 * reach) for name in ("estimate", "fall"))
    sums: list[Sum] = []

    def add(name: str, start: _Word, products: Sequence[tuple[_Word, _Word]], width: int = 0) -> _Word:
        """A sum in the units of ``start``. With no ``width``, it gets one that it cannot outgrow."""
        terms, most = [], start.reach
        for coefficient, signal in products:
            if signal.reach:
                shift = start.exponent - coefficient.exponent - signal.exponent
                terms.append(Term(coefficient.operand, signal.operand, shift))
                most += shifted(coefficient.reach * signal.reach, shift) + 1
        sums.append(Sum(name, width or most.bit_length() + 1, start.operand, tuple(terms)))
        return _Word(name, start.exponent, 1 << (width - 1) if width else most)

    def in_duty(name: str, value: InDuty) -> _Word:
        exponent = _coefficient(max(value, key=abs)).exponent
        off, on = (_constant(end, exponent) for end in value)
        if off == on:
            return off
        slope = _constant(math.ldexp(int(on.operand) - int(off.operand), exponent), exponent)
        return add(name, off, [(_DUTY, slope)], MULTIPLIER_WIDTH)

    minus_resistance = in_duty("minus_resistance", InDuty(*(-end for end in circuit.resistance)))
    response, charging = in_duty("response", step.response), in_duty("charging", step.charging)
    voltages = [
        (_coefficient(1) if circuit.supplied.off else _DUTY, supply),
        (_MINUS_OFF, _coefficient(circuit.drop.off)),
        (_coefficient(-1) if circuit.coupling.on else _MINUS_OFF, estimate),
        (minus_resistance, current),
    ]
    across = add("across", _constant(0, volt), voltages)
    add("zone", _constant(step.margin, volt), [(_coefficient(step.reach), size)])
    add("current", current, [(response, across)], current.reach.bit_length())
    drains = [(_coefficient(step.decay), residual), (_coefficient(-step.leak), mean)]
    add("drift", fall, [*drains, (charging, current)])
    return tuple(sums)


def _constant(value: float, exponent: int) -> _Word:
    integer = round(math.ldexp(value, -exponent))
    return _Word(integer, exponent, abs(integer))


def _coefficient(value: float) -> _Word:
    """With all the bits that a multiplier takes."""
    exponent = math.frexp(value)[1] - LIMB
    word = _constant(value, exponent)
    return word if word.reach < 1 << LIMB else _constant(value, exponent + 1)


def _payload(entries: Sequence[tuple[str, int, bool, float]]) -> Payload:
    fields: list[Field] = []
    for name, width, signed, scale in entries:
        fields.append(Field(name, sum(field.width for field in fields), width, signed, scale))
    return Payload(tuple(fields))
