"""The state machine: it judges a step, chooses the next one's row, and streams the history to the lanes."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import WORD
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.timing import STOP_CYCLES
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, fits, less, one_hot, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.pivots.cell import Cell
from gpcforge_hw.solvers.active_set.pivots.row import Row
from gpcforge_hw.solvers.active_set.pivots.scalar import ScalarUnit
from gpcforge_hw.solvers.active_set.pivots.strobes import Strobes
from gpcforge_hw.solvers.active_set.row_solver import RowSolverUnit


class PivotUnit(RowSolverUnit):
    """Changes the working set by one row a step, until it is the optimal one."""

    def __init__(self, plan: Pivots, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan)
        self._plan, self._bank, self._constants = plan, bank, constants

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, count = self._plan, len(self._plan)
        self._strobes = strobes = Strobes(m, plan.timing, self.start)
        top, address = Signal(plan.slot_bits, reset_less=True), Signal(plan.slot_bits + 1)
        self._cells = cells = [Cell(plan, i, strobes, address, top) for i in range(len(plan.matrix))]
        self._rows = rows = [Row(plan, i, strobes, cells[i]) for i in range(count)]
        self._scalar = scalar = ScalarUnit(plan, self._bank, self._constants, strobes, rows, cells)
        m.submodules.scalar = scalar
        for i, cell in enumerate(cells):
            m.submodules[f"cell{i}"] = cell
        for i, (row, cell, constraint_value) in enumerate(
            zip(rows, cells, self.constraint_values, strict=False)
        ):
            m.submodules[f"row{i}"] = row
            m.d.comb += [
                cell.constraint_value.eq(constraint_value),
                cell.mark.eq(row.selected),
                row.upward.eq(scalar.upward),
                row.flipping.eq(scalar.flipping),
                row.before.eq(rows[plan.previous[i]].proposed),
            ]
        for change, cell, shift in zip(self.changes, cells[count:], plan.move_shifts.tolist(), strict=True):
            m.d.comb += [
                cell.origin.eq(cell.value),
                cell.mark.eq(~scalar.dropping),
                change.eq(cell.value.shift_right(shift)),
            ]

        faults = [self._lane(m, lane) for lane in range(plan.lanes)]
        going, searching, pivoted = self._decide(
            m, Cat(*faults, scalar.fault, *(cell.fault for cell in cells))
        )
        self._stream(m, address, top, self._choose(m, going, searching), pivoted)
        return m

    def _lane(self, m: Module, lane: int) -> Value:
        """The multipliers of the cells that take turns on this lane, and whether an entry has not fitted."""
        plan, strobes, scalar = self._plan, self._strobes, self._scalar
        fine, numbers = ONE_BITS - plan.root.scale, range(lane, len(self._cells), plan.lanes)
        scaled, lefts = Signal(signed(WORD), name=f"scaled_entry{lane}"), []
        for turn, number in enumerate(numbers):
            cell = self._cells[number]
            column: Value = cell.total[:WORD].as_signed()
            if number < len(plan):  # the row's own entry becomes the root itself
                own = self._rows[number].selected & (scalar.dependent | ~scalar.flipping)
                unit = Mux(scalar.dropping, 1 << fine, Mux(scalar.dependent, 0, -(1 << fine)))
                column = Mux(own, unit, column)
            lefts += [(strobes.feeding[turn], cell.entry), (strobes.scaling[turn], column)]
        left = wire(m, f"left{lane}", one_hot([*lefts, (Cat(strobes.stepping).any(), scaled)]), signed(WORD))
        product = self._bank.multiply_wide(m, f"lane{lane}", left, scalar.weight, fine, active=scalar.busy)
        waiting = plan.timing.to_update - self._bank.delay
        m.d.comb += scaled.eq(delayed(m, f"waiting{lane}", product[:WORD], waiting))
        stored = delayed(m, f"stored{lane}", left)
        for number in numbers:
            cell = self._cells[number]
            m.d.comb += [cell.product.eq(product.shift_right(plan.root.scale)), cell.scaled.eq(stored)]
        fault = Signal(name=f"fault{lane}", reset_less=True)
        faulty = Cat(strobes.scaled[: len(numbers)]).any() & ~fits(product, WORD)
        m.d.sync += fault.eq(~strobes.start & (fault | faulty))
        return fault

    def _decide(self, m: Module, faults: Value) -> tuple[Value, Value, Value]:
        """When the solve goes on; whether several rows block the step; when a step's history is kept."""
        plan, strobes, scalar, rows = self._plan, self._strobes, self._scalar, self._rows
        first = Signal(reset_less=True)
        crossing = Cat(row.crossing for row in rows)
        blocked = delayed(m, "blocked", crossing.any() & ~scalar.dropping)
        several = delayed(m, "several", _several(list(crossing))[1] & ~scalar.dropping)
        violated = delayed(m, "violated", Cat(row.violated for row in rows).any() | scalar.dropping)
        softened = delayed(m, "softened", Cat(row.proposed[:2] == 2 for row in rows).any())
        fault = delayed(m, "fault", faults.any())
        stuck = scalar.flipping & scalar.hard & ~first
        spoilt = delayed(m, "spoilt", faults.any() | stuck | Cat(cell.overflow for cell in self._cells).any())
        dead_end = delayed(m, "dead_end", stuck & scalar.dependent)
        last_change = delayed(m, "last_change", (self.iterations == plan.iteration_cap - 1) & ~first)

        stop = wire(
            m, "stop", self.halt | self.late | fault | (~blocked & (spoilt | last_change | ~violated))
        )
        m.d.comb += [
            strobes.keep.eq(strobes.deciding & ~blocked & ~spoilt),
            self.done.eq(delayed(m, "stopped", strobes.deciding & stop, STOP_CYCLES - 1, reset=True)),
        ]
        with m.If(self.start):
            m.d.sync += [first.eq(1), self.iterations.eq(0), scalar.dropping.eq(0), scalar.busy.eq(1)]
        with m.Elif(strobes.deciding):
            m.d.sync += [
                first.eq(0),
                self.iterations.eq(self.iterations + (strobes.keep & ~first)),
                scalar.dropping.eq(blocked),
                scalar.retrying.eq(scalar.dropping),
                scalar.busy.eq(~stop),
            ]
            with m.If(fault):
                m.d.sync += self.status.eq(Status.RANGE)
            with m.Elif(spoilt & ~blocked):
                m.d.sync += self.status.eq(Mux(dead_end, plan.dead_end, Status.RANGE))
            with m.Else():
                m.d.sync += self.status.eq(Mux(blocked | violated, Status.CAPPED, softened))
        pivoted = wire(m, "pivoted", strobes.keep & ~first & ~scalar.flipping)
        active = Signal(range(plan.rank + 1), reset_less=True)
        with m.If(self.start | pivoted):
            m.d.sync += active.eq(Mux(self.start, 0, Mux(scalar.dropping, active - 1, active + 1)))
        m.d.sync += scalar.full.eq(active == plan.rank)
        return strobes.deciding & ~stop, several, pivoted

    def _choose(self, m: Module, going: Value, searching: Value) -> Value:
        """Launches the next step, and selects its row. Returns that row's number."""
        plan, strobes, scalar, rows = self._plan, self._strobes, self._scalar, self._rows
        index, pending, victim = (
            Signal(range(max(len(plan), 2)), name=name, reset_less=True)
            for name in ("index", "pending", "victim")
        )
        crossing = [row.crossing for row in rows]
        lowest = one_hot(
            (flag & ~Cat(crossing[:i]).any(), Const(i, len(index))) for i, flag in enumerate(crossing)
        )
        candidate, more = delayed(m, "candidate", lowest), delayed(m, "more", Cat(crossing).any())
        m.d.comb += [
            scalar.picking.eq(delayed(m, "search", going & searching, reset=True) | (scalar.examined & more)),
            strobes.launch.eq(
                delayed(m, "chosen", going & ~searching, plan.timing.selection - 3, reset=True)
                | (scalar.examined & ~more)
            ),
        ]
        with m.If(strobes.deciding):
            m.d.sync += victim.eq(candidate)
        with m.Elif(scalar.better):
            m.d.sync += victim.eq(index)
        with m.If(strobes.rooting & ~scalar.dropping):
            m.d.sync += pending.eq(index)
        known = Mux(scalar.picking, candidate, Mux(scalar.dropping, victim, pending))
        row = wire(m, "row", Mux(scalar.dropping | scalar.retrying, known, self._winner(m, len(index))))
        with m.If(strobes.clearing | scalar.picking):
            m.d.sync += [index.eq(row), *(each.selected.eq(row == i) for i, each in enumerate(rows))]
        return index

    def _winner(self, m: Module, bits: int) -> Value:
        """The row with the greatest key, in the cycle of ``clearing``."""
        field: list[Value] = [Cat(Const(i, bits), row.key) for i, row in enumerate(self._rows)]
        for tier in range(2 * self._plan.timing.selection - 1):
            pairs = enumerate(zip(field[::2], field[1::2], strict=False))
            winners = [
                wire(m, f"match{tier}_{i}", Mux(less(a[bits:], b[bits:]), b, a)) for i, (a, b) in pairs
            ]
            field = [*winners, *field[2 * len(winners) :]]
            if tier % 2:
                field = [delayed(m, f"leader{tier}_{i}", entry) for i, entry in enumerate(field)]
        return field[0][:bits]

    def _stream(self, m: Module, address: Signal, top: Signal, index: Value, pivoted: Value) -> None:
        """Reads from the slot last written backwards, then the matrix, until the row's own marked word."""
        strobes, passes = self._strobes, self._plan.timing.passes
        cursor, kept, ended = (
            Signal(signed(len(top) + 1), reset_less=True),
            Signal(reset_less=True),
            Signal(init=1),
        )
        m.d.comb += address.eq(Cat(Mux(cursor[-1], index, cursor[:-1]), cursor[-1]))
        fetch = Signal()
        advancing = delayed(m, "advancing", fetch, passes - 1, reset=True)
        m.d.comb += fetch.eq(strobes.launch | (delayed(m, "again", advancing, reset=True) & ~ended))
        with m.If(strobes.start):
            m.d.sync += [cursor.eq(0), top.eq(0)]
        with m.Elif(strobes.scaling[0]):
            m.d.sync += cursor.eq(top)
        with m.Elif(advancing & ~cursor[-1]):
            m.d.sync += cursor.eq(cursor - 1)
        with m.If(strobes.deciding):
            m.d.sync += [kept.eq(pivoted), top.eq(top + pivoted)]

        # The matrix cannot be read before the row's number is known.
        fetched = delayed(m, "fetched", fetch & ~(strobes.clearing & cursor[-1]), reset=True)
        marked = one_hot(
            (row.selected, cell.marked) for row, cell in zip(self._rows, self._cells, strict=False)
        )
        m.d.comb += strobes.last.eq(strobes.term & marked)
        m.d.sync += [
            strobes.term.eq(fetched & ~(strobes.clearing & ~kept) & ~ended & ~strobes.last),
            ended.eq(~strobes.launch & (ended | strobes.last)),
        ]


def _several(flags: list[Value]) -> tuple[Value, Value]:
    """Whether any flag is set, and whether more than one is."""
    if len(flags) == 1:
        return flags[0], Const(0)
    (left, many_left), (right, many_right) = (
        _several(flags[: len(flags) // 2]),
        _several(flags[len(flags) // 2 :]),
    )
    return left | right, many_left | many_right | (left & right)
