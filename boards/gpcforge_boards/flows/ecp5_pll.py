"""An ECP5's PLL, set for an exact frequency. Its limits and loop filter are those of Trellis's ecppll."""

from dataclasses import dataclass
from math import isclose

from amaranth.hdl import Instance, Module, Signal, Value

_DIVIDERS = range(1, 129)
_LONGEST_FEEDBACK = 80
_LEAST_COMPARISON = 3.125e6
_VCO_MIDDLE = 600e6  # of 400 to 800 MHz
SLOWEST, FASTEST = 10e6, 400e6


@dataclass(frozen=True)
class Dividers:
    """The output is ``oscillator * feedback / reference``, and the VCO runs ``output`` times as fast."""

    reference: int
    feedback: int
    output: int


def find_dividers(oscillator: float, clock: float) -> Dividers | None:
    if not SLOWEST <= clock <= FASTEST:
        return None
    for reference in _DIVIDERS:
        comparison = oscillator / reference
        feedback = round(clock / comparison)
        if comparison < _LEAST_COMPARISON or feedback > _LONGEST_FEEDBACK:
            break
        if isclose(comparison * feedback, clock, rel_tol=1e-6):
            return Dividers(reference, feedback, round(_VCO_MIDDLE / clock))
    return None


def add_pll(m: Module, pin: Value, oscillator: float, dividers: Dividers) -> tuple[Value, Value]:
    """The new clock, and whether it is locked."""
    clock, locked = Signal(name="pll_clock"), Signal(name="pll_locked")
    m.submodules.pll = Instance(
        "EHXPLLL",
        a_FREQUENCY_PIN_CLKI=f"{oscillator / 1e6:g}",
        a_FREQUENCY_PIN_CLKOP=f"{oscillator / 1e6 * dividers.feedback / dividers.reference:g}",
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=dividers.reference,
        p_CLKFB_DIV=dividers.feedback,
        p_CLKOP_DIV=dividers.output,
        p_CLKOP_CPHASE=max(dividers.output // 2 - 1, 0),
        p_CLKOP_ENABLE="ENABLED",
        p_FEEDBK_PATH="CLKOP",
        i_CLKI=pin,
        i_CLKFB=clock,
        i_RST=0,
        i_STDBY=0,
        o_CLKOP=clock,
        o_LOCK=locked,
    )
    return clock, locked
