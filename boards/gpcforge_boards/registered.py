"""A top module that puts a register on every port of another, so that timing covers all its paths."""

from collections.abc import Mapping

TOP = "registered__top"  # a core's name never has two underscores in a row
PINS = 96  # each way; with the clock, within the 205 of the CABGA381 package


def registered_top(module: str, inputs: Mapping[str, int], outputs: Mapping[str, int]) -> str:
    """Verilog around ``module``, given the widths of its ports other than ``clk``.

    Ports wider than the pins go through shift chains, which leave no bit constant or unobserved.
    """
    bits_in, bits_out = sum(inputs.values()), sum(outputs.values())
    pins_in, pins_out = min(bits_in, PINS), min(bits_out, PINS)
    connections = ", ".join([".clk(clk)", *_slices(inputs, "driven"), *_slices(outputs, "result")])
    shift_in = f"{{driven[{bits_in - pins_in - 1}:0], pins_in}}" if bits_in > pins_in else "pins_in"
    return f"""\
module {TOP}(input clk, input [{pins_in - 1}:0] pins_in, output [{pins_out - 1}:0] pins_out);
  reg [{bits_in - 1}:0] driven;
  wire [{bits_out - 1}:0] result;
  reg [{bits_out - 1}:0] captured, chain;
  always @(posedge clk) begin
    driven <= {shift_in};
    captured <= result;
    chain <= (chain >> {pins_out}) ^ captured;
  end
  assign pins_out = {"chain" if bits_out > pins_out else "captured"}[{pins_out - 1}:0];
  {module} core({connections});
endmodule
"""


def _slices(ports: Mapping[str, int], bus: str) -> list[str]:
    slices, offset = [], 0
    for name, width in ports.items():
        slices.append(f".{name}({bus}[{offset + width - 1}:{offset}])")
        offset += width
    return slices
