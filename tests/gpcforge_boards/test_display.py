from amaranth.sim import Simulator

from gpcforge_boards.display import DecimalDisplay

# Segment a is the top bar; b to f run clockwise from it, and g is the middle.
SHAPES = "abcdef bc abdeg abcdg bcfg acdfg acdefg abc abcdefg abcdfg".split()


def read(segments):
    lit = ["".join(s for n, s in enumerate("abcdefg") if segments >> 7 * place + n & 1) for place in range(6)]
    return "".join(str(SHAPES.index(shape)) if shape else " " for shape in reversed(lit))


def test_numbers_show_in_decimal():
    display = DecimalDisplay(20)
    values = [0, 7, 10, 577, 100_000, 123_456, 908_070, 999_999, 1_000_000, 2**20 - 1, 3]
    shown = []

    async def bench(context):
        for value in values:
            context.set(display.value, value)
            await context.tick().repeat(42)
            shown.append(read(context.get(display.segments)))

    simulator = Simulator(display)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert shown == [f"{min(value, 999_999):6}" for value in values]
