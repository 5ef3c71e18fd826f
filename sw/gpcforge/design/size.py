"""A core's size before synthesis, counted from its blocks' widths and schedules.

An adder, a comparator or a two-way multiplexer counts as one LUT4 a bit. Synthesis merges some and
splits others, which two factors allow for. They are fitted to routed designs.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from gpcforge.core.design import Datapath
from gpcforge.core.ports import Ports
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, WORD, split_coefficient, width_for
from gpcforge.fixed.memories import DEEPEST_LOGIC_TABLE, memory_size, rom_size, table_size
from gpcforge.fixed.parallel_predictor import ParallelPredictor
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.product import Product
from gpcforge.fixed.resources import LABELS, Capacity, Resources
from gpcforge.fixed.retired import RetiredEngine
from gpcforge.fixed.schedule import Pair
from gpcforge.solvers.lookup import solver_of

_LUT_FACTOR = 1.04
_REGISTER_FACTOR = 0.98
# Without this, four synthesised active-set and explicit designs had 14 to 19 too many for each multiplier.
_SPARED_REGISTERS = 14
_FEW_SLOTS = 8  # so few coefficients in turn share their registers, as constants do
_PRODUCT = 2 * MULTIPLIER_WIDTH


@dataclass(frozen=True)
class _MultiplierUse:
    """One use of a multiplier. Uses with the same ``operand`` read the same wires."""

    operand: Hashable
    width: int
    constant: bool


def predict(datapath: Datapath) -> Resources:
    """What ``gpcforge estimate`` is expected to report, the port registers included."""
    return sum(_parts(datapath).values(), Resources())


def size_warnings(datapath: Datapath, capacity: Capacity, link: Resources | None = None) -> tuple[str, ...]:
    """For each of the board's limits that the prediction is past, the key to change and how."""
    parts = _parts(datapath) | ({"link": link} if link else {})
    total, warnings = sum(parts.values(), Resources()), []
    if "multipliers" in capacity.exceeded(total):
        warnings.append(
            f"hardware.multipliers: the design uses {total.multipliers} multipliers, and the device has "
            f"{capacity.multipliers}; set it to {capacity.multipliers} or less"
        )
    for kind in capacity.exceeded(replace(total, multipliers=0)):
        largest = max((getattr(part, kind), name) for name, part in parts.items() if name != "link")[1]
        key, advice = _advice(largest, datapath)
        if datapath.predictor.loadable and kind.endswith("blocks"):
            advice += "; or leave out --loadable, which keeps every constant twice"
        warnings.append(
            f"{key}: the design needs about {getattr(total, kind):,} {LABELS[kind]}, and the device has room "
            f"for {capacity.limits[kind]:,}; {advice}"
        )
    return tuple(warnings)


def _advice(part: str, datapath: Datapath) -> tuple[str, str]:
    engine = datapath.engine
    if part == "multipliers":
        return "hardware.multipliers", "the multipliers' sums take the most, so lower it"
    if part == "predictor":
        return (
            "controller.prediction_horizon",
            "the predictor takes the most, so shorten it, or the model's horizon or dead time",
        )
    fewer = f"the {engine.constraint_rows} constraint rows take the most, so shorten it"
    if engine.softens:
        return "controller.prediction_horizon", f"{fewer}, raise prediction_start, or drop an output limit"
    return "controller.control_horizon", f"{fewer}, or drop a limit"


def predict_qp(engine: Engine, ports: Ports, multipliers: int) -> Resources:
    """As ``predict``, for the core of a user's own QP, which has little but its engine."""
    ends = Resources(luts=3 * ports.input.width, registers=ports.input.width + 2 * ports.output.width)
    return sum(map(_synthesised, (*_engine(engine, multipliers, (), 0), ends)), Resources())


def _parts(datapath: Datapath) -> dict[str, Resources]:
    """The size, split by what a user can change to lessen it."""
    sides = (datapath.polygons.sides,) if datapath.polygons else ()
    multipliers, rows = _engine(datapath.engine, datapath.multipliers, sides, datapath.predictor.multipliers)
    parts = {
        "multipliers": multipliers,
        "rows": rows,
        "predictor": _predictor(datapath.predictor) + _ends(datapath),
    }
    return {name: _synthesised(part) for name, part in parts.items()}


def _engine(
    engine: Engine, bank: int, others: tuple[Product, ...], for_predictor: int
) -> tuple[Resources, Resources]:
    """The multipliers with their sums, and the rows. ``others`` and a predictor share the ``bank``."""
    products, retired = [*engine.products.values(), *others], isinstance(engine, RetiredEngine)
    solver = Resources(multipliers=bank) if retired else solver_of(engine).size(engine)
    requests = [request for number, product in enumerate(products) for request in _requests(number, product)]
    requests += [_MultiplierUse(("solver", n // 2), _PRODUCT, False) for n in range(solver.multipliers)]
    requests += [_MultiplierUse(("predictor", n % 3 > 0), _PRODUCT, False) for n in range(for_predictor)]
    spared = Resources(registers=-_SPARED_REGISTERS * min(solver.multipliers, bank))
    return (
        sum(map(_sums, products), _bank(requests, bank) + spared),
        sum(map(_accumulators, products), replace(solver, multipliers=0)),
    )


def _synthesised(part: Resources) -> Resources:
    return replace(
        part, luts=round(part.luts * _LUT_FACTOR), registers=round(part.registers * _REGISTER_FACTOR)
    )


def _requests(number: int, product: Product) -> Iterator[_MultiplierUse]:
    schedule = product.schedule
    if not schedule.flat:
        few = schedule.slots <= _FEW_SLOTS and not product.loadable
        yield from (
            _MultiplierUse((number, n % schedule.span), _PRODUCT, few) for n in range(schedule.multipliers)
        )
        return
    for pair, row, column in schedule.terms.tolist():
        low = pair == Pair.LOW_HIGH
        operand = min(product.operand_width, MULTIPLIER_WIDTH) if low else product.operand_width - LIMB
        coefficient = product.limbs[int(pair == Pair.HIGH_LOW)][row, column]
        yield _MultiplierUse((number, column, low), operand + width_for(abs(coefficient)), True)


def _bank(requests: list[_MultiplierUse], size: int) -> Resources:
    """The registers on each side of the multipliers, and the multiplexers of those that are shared."""
    shared = [requests[first::size] for first in range(min(size, len(requests)))]
    operands = {tuple(use.operand for use in uses) for uses in shared}  # synthesis merges equal ones
    tabled = [sum(not use.constant for use in uses) for uses in shared if not all(u.constant for u in uses)]
    return Resources(
        luts=MULTIPLIER_WIDTH * sum(len(uses) - 1 for uses in operands),
        registers=MULTIPLIER_WIDTH * (len(operands) + len(tabled))
        + sum(max(use.width for use in uses) for uses in shared),
        multipliers=len(shared),
    )


def _sums(product: Product) -> Resources:
    """The part of a product that grows with its multipliers."""
    schedule = product.schedule
    partial_sums = (schedule.sum_delay - 1) * schedule.lanes * ceil(schedule.span / schedule.tree)
    staged = Resources(registers=partial_sums * (_PRODUCT + 4))
    if schedule.flat:
        return staged + Resources(luts=sum(request.width + LIMB for request in _requests(0, product)))
    adders = schedule.lanes * ((schedule.span - 1) * (_PRODUCT + 2) + _PRODUCT + LIMB)
    return staged + Resources(luts=adders + 3 * MULTIPLIER_WIDTH * schedule.span)


def _accumulators(product: Product) -> Resources:
    """The part of a product that grows with its matrix."""
    schedule, totals = product.schedule, sum(product.widths) + int(product.shifts.sum())
    if schedule.flat:
        return Resources(luts=totals, registers=totals)
    rows, columns = product.coefficients.shape
    held = columns * product.operand_width
    control = ceil(rows / schedule.lanes).bit_length() + (ceil(columns / schedule.span) - 1).bit_length() + 2
    slots = table_size(
        schedule.delay,
        MULTIPLIER_WIDTH * schedule.multipliers + control,
        product.loadable,
        schedule.deepest_logic,
    )
    return slots + Resources(luts=2 * totals + held, registers=totals + held)


def _predictor(predictor: Predictor) -> Resources:
    offsets = Resources(registers=sum(map(width_for, predictor.offset_bounds)))
    if isinstance(predictor, ParallelPredictor):
        return offsets + _parallel_predictor(predictor)
    lanes, total, program = predictor.lanes, predictor.total_width, predictor.program
    outside = predictor.tasks[0].shape[1] - predictor.states
    logic = Resources(
        luts=lanes * (_PRODUCT + 3 * total) + (outside + 3) * WORD,
        registers=lanes * (2 * _PRODUCT + total) + 2 * WORD,
    )
    address = (max(predictor.states, outside) - 1).bit_length()
    if predictor.loadable or len(program.last) <= DEEPEST_LOGIC_TABLE:
        table = table_size(len(program.last), lanes * _PRODUCT + address + 2, predictor.loadable)
    else:
        limbs = [(limb, MULTIPLIER_WIDTH) for limb in split_coefficient(program.coefficients)]
        table = rom_size([*limbs, (program.source[:, None], address), (program.last[:, None] * 3, 2)])
    return offsets + logic + table + memory_size(2 * predictor.states, WORD)


def _parallel_predictor(predictor: ParallelPredictor) -> Resources:
    slots, total, terms = predictor.slots, predictor.total_width, predictor.lanes * predictor.span
    picked = sum(len(np.unique(sources)) - 1 for sources in slots.sources.T)
    words = predictor.states + len(predictor.summed) + predictor.span
    logic = Resources(
        luts=(predictor.states + picked) * WORD + 3 * terms * (_PRODUCT + 2) + 2 * predictor.lanes * total,
        registers=words * WORD + 2 * predictor.lanes * total,
    )
    table = table_size(len(slots.last), terms * _PRODUCT, False)
    return logic + table + Resources(registers=table.registers or terms * _PRODUCT)


def _ends(datapath: Datapath) -> Resources:
    """The intake, the output stage and the ports."""
    sample, inputs = WORD * len(datapath.intake.range), sum(datapath.output.widths)
    ports = datapath.ports.input.width + datapath.ports.output.width
    passes = 2 if datapath.polygons else 1
    return Resources(luts=3 * sample + 20 * passes * inputs, registers=sample + 8 * passes * inputs + ports)
