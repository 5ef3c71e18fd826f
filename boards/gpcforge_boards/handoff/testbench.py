"""A self-checking Verilog-2005 testbench for a bare core."""

from collections.abc import Iterator, Sequence

from gpcforge.core.block import Block
from gpcforge.link.protocol import WORD_BITS
from gpcforge_boards.handoff.template import filled
from gpcforge_boards.handoff.vectors import Vector, random_vectors

_SPARE_CYCLES = 16


def testbench_text(
    design: Block,
    module: str,
    scenario: Sequence[Vector],
    *,
    image: Sequence[int] = (),
    retuned: bool = False,
) -> str:
    """It runs ``scenario``, then random samples, each from a reset.

    Parameters
    ----------
    image : a loadable core's parameters. They are loaded after the scenario, so that both the built-in ones
        and the load are checked.
    retuned : the Verilog starts with other parameters, so the load comes first.
    """
    i_bits, o_bits = design.ports.input.width, design.ports.output.width

    def step(action: str, payload: int = 0, answer: int = 0, cycles: int = 0) -> str:
        return f"{{{action}, {i_bits}'h{payload:x}, {o_bits}'h{answer:x}, 32'd{cycles}}}"

    def run(vectors: Sequence[Vector]) -> Iterator[str]:
        for vector in vectors:
            yield (
                step("SAMPLE", vector.payload, *vector.answer)
                if vector.answer
                else step("SILENT", vector.payload)
            )

    reset, load, drawn = [step("RESET")], [step("LOAD")] if image else [], random_vectors(design)
    parts = [
        ("From a reset, the parameters of this folder" if retuned else "A reset", reset + load * retuned),
        ("The scenario", [*run(scenario), *reset] if scenario else []),
        ("The same parameters, through the stream p", load * (not retuned)),
        ("Random samples", list(run(drawn))),
    ]
    lines, count = [], 0
    for title, steps in parts:
        lines += [f"// {title}"] * bool(steps)
        lines += [f"script[{number}] = {text};" for number, text in enumerate(steps, count)]
        count += len(steps)
    lines += [f"parameters[{number}] = {WORD_BITS}'h{word:x};" for number, word in enumerate(image)]
    blanks = {
        "module": module,
        "i_bits": i_bits,
        "o_bits": o_bits,
        "steps": count,
        "patience": design.latency_bound + design.recovery_cycles + _SPARE_CYCLES,
        "words": len(image),
        "word_bits": WORD_BITS,
        "script": "\n".join(f"    {line}" for line in lines),
    }
    return filled("testbench.v.in", blanks, loadable=bool(image))
