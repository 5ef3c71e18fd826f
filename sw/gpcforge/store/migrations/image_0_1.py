"""The parameter image of the loadable Verilog that version 0.1.0 wrote.

That Verilog is flashed and cannot change, so this order and these widths never follow the generator's.
The image is every register, then every table, each value in 18-bit words with the lowest first.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from gpcforge.core.design import Datapath
from gpcforge.fixed.limbs import split_coefficient
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import Pair
from gpcforge.solvers.first_order.engine import FirstOrderEngine

_WORD = 18  # bits of a word of the image, and of a coefficient's limb
_MEMORY_BITS = 17
_ITERATION_BITS = 14
_MOST_ITERATIONS = 8191
_DECISION_DELAY = 3

_Bits = tuple[int, int]  # a value, and its width


def parameter_image_0_1(path: Datapath) -> list[int]:
    engine = path.engine
    assert isinstance(engine, FirstOrderEngine)  # no other solver was loadable
    values = [*_engine_registers(path, engine), *_output_registers(path), *_tables(path, engine)]
    return [
        int(value) >> place & (1 << _WORD) - 1 for value, width in values for place in range(0, width, _WORD)
    ]


def _engine_registers(path: Datapath, engine: FirstOrderEngine) -> Iterator[_Bits]:
    rows, memory = engine.rows, path.intake.memory.tolist()
    yield from ((moves, _MEMORY_BITS) for moves in (*memory, max(memory)))
    yield from ((when - 1, _ITERATION_BITS) for when in rows.tightenings[::-1])
    longest = engine.front.schedule.delay + _DECISION_DELAY + _MOST_ITERATIONS * engine.period
    yield engine.cycle_cap, _counting(longest + 2) + 1
    yield engine.iteration_cap - 1, _ITERATION_BITS
    for row, bits in enumerate(engine.last.widths[: len(rows)]):
        low, high = (_within(ends[row], bits) for ends in (rows.low, rows.high))
        cap = min(int(rows.cap[row]), 1 << rows.width - 2)
        for value in (high, high + cap + 1, cap, low, low - cap, -cap):
            yield value, max(bits, rows.width) + 2
        yield -1 << int(rows.ordinary[row]), rows.width + 1


def _output_registers(path: Datapath) -> Iterator[_Bits]:
    output, polygons = path.output, path.polygons
    for rate, reach, limit, bits in zip(output.rate, output.reach, output.limit, output.widths, strict=True):
        yield from ((end, bits + 4) for end in (*rate, *reach))
        yield from ((by_range, 2) for by_range in reach != limit)
        yield from ((end, bits + 4) for end in limit - rate[::-1])
    if polygons:
        for ends, bits in zip(polygons.bounds, polygons.sides.widths, strict=True):
            yield from ((_within(end, bits), bits + 1) for end in ends)
        yield polygons.harmless, _counting(polygons.tries) + 1


def _tables(path: Datapath, engine: FirstOrderEngine) -> Iterator[_Bits]:
    yield from ((momentum, engine.rows.momentum_bits) for momentum in engine.rows.momentum)
    for product in (engine.front, *engine.stages, *([path.polygons.sides] if path.polygons else [])):
        if not product.schedule.flat:  # which is wired in
            yield from _slots(product)

    states, program = path.predictor.states, path.predictor.program
    sources = max(states, len(path.intake.range) + 2 * len(path.input_shifts))
    upper, lower = split_coefficient(program.coefficients)
    for step, (source, last) in enumerate(zip(program.source, program.last, strict=True)):
        limbs, outside = [(limb, _WORD) for limb in (*upper[step], *lower[step])], source >= states
        yield _packed([*limbs, (source - states * outside, _counting(sources)), (outside, 1), (last, 1)])


def _slots(product: Product) -> Iterator[_Bits]:
    """What a folded product multiplies in each of its cycles."""
    schedule, (rows, columns) = product.schedule, product.coefficients.shape
    lanes, span = schedule.lanes, schedule.span
    padded = [np.pad(limb, ((0, lanes), (0, span))) for limb in product.limbs]
    batch_bits, chunk_bits = _counting(-(-rows // lanes) + 1), _counting(-(-columns // span))
    for pair, row, column in schedule.terms.tolist():
        block = padded[pair == Pair.HIGH_LOW][row : row + lanes, column : column + span]
        place = [(row // lanes + 1, batch_bits), (column // span, chunk_bits)]
        flags = [(pair != Pair.LOW_HIGH, 1), (pair == Pair.HIGH_HIGH, 1)]
        yield _packed([*((limb, _WORD) for limb in block.flat), *place, *flags])
    idle = 0, lanes * span * _WORD + batch_bits + chunk_bits + 2
    yield from [idle] * (schedule.delay - len(schedule.terms))


def _packed(fields: Iterable[_Bits]) -> _Bits:
    entry = offset = 0
    for value, width in fields:
        entry |= (int(value) & (1 << width) - 1) << offset
        offset += width
    return entry, offset


def _counting(values: int) -> int:
    """The bits of a counter with this many values."""
    return int(values - 1).bit_length()


def _within(end: int, bits: int) -> int:
    reach = 1 << bits - 1
    return min(max(int(end), -reach), reach)
