"""What Peccin (2021) measured on a DE10-Lite with hand-written Verilog, and in MATLAB."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measurement:
    """A design's worst sample, and the example that comes nearest to its work."""

    table: int
    case: str
    solver: str
    word_length: int
    fraction_bits: int
    iterations: int
    cycles: int


DESIGNS = {
    "siso ADMM": Measurement(4, "thesis", "admm", 16, 10, 33, 577),
    "siso GPAD": Measurement(2, "siso", "gpad", 32, 16, 21, 588),
    "inverter FAMA": Measurement(8, "load-step", "fama", 32, 16, 76, 1218),
    "inverter GPAD": Measurement(8, "load-step", "gpad", 32, 16, 240, 3842),
    "column GPAD": Measurement(12, "column", "gpad", 16, 10, 718, 12938),
}
CYCLES = {"admm": DESIGNS["siso ADMM"].cycles, "gpad": DESIGNS["siso GPAD"].cycles}
BEST_CYCLES = {
    case: min(it.cycles for name, it in DESIGNS.items() if name.startswith(f"{case} "))
    for case in ("siso", "inverter", "column")
}
MULTIPLIERS = 20  # of 18 by 18 bits, which are the forty 9-bit ones of Table 4
LOGIC_ELEMENTS, REGISTERS = 30_662, 7_691

# Table 9: the worst milliseconds of a solve, in each of its three experiments.
MILLISECONDS = {
    "gpad": (3.31, 6.16, 28.87),
    "admm": (15.10, 17.08, 619.61),
    "barrier": (63.92, 98.00, 181.46),
    "pfqp": (120.77, 102.73, 11_717.0),
    "exact": (242.86, 259.31, 269.61),
}
