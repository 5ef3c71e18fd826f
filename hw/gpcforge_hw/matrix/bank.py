"""The 18x18 multipliers, shared between blocks that never need them in the same cycle."""

from dataclasses import dataclass

from amaranth.hdl import Const, Elaboratable, Module, Mux, Shape, Signal, Value, signed

from gpcforge.errors import DesignError
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH


@dataclass(frozen=True)
class _Request:
    """One block's use of a multiplier."""

    active: Value
    left: Value
    right: Value
    product: Signal
    late: tuple[Value, Value] | None


class MultiplierBank(Elaboratable):
    """Deals out ``size`` multipliers in turn, so that none is shared until all are taken.

    A multiplier has a register on each side. Add the bank to the module after the blocks that use it.
    """

    delay = 2

    def __init__(self, *, size: int) -> None:
        self._requests: list[list[_Request]] = [[] for _ in range(size)]
        self._dealt = 0

    def withdraw(self, count: int) -> None:
        """Gives up multipliers that a block builds for itself alone. Call it before any is dealt."""
        assert not self._dealt and count < len(self._requests)
        del self._requests[-count:]

    def multiply(
        self, left: Value, right: Value, *, active: Value, late: tuple[Value, Value] | None = None
    ) -> Signal:
        """The product, ``delay`` cycles after each cycle in which ``active`` is high.

        ``late`` is a condition, and an operand that then stands for ``left``. It passes only the last
        multiplexer, since it comes at the end of a long path.
        """
        left, right = (side if side.shape().signed else side.as_signed() for side in (left, right))
        assert max(len(left), len(right)) <= MULTIPLIER_WIDTH
        product = Signal(signed(len(left) + len(right)), name=f"product{self._dealt}")
        requests = self._requests[self._dealt % len(self._requests)]
        if any(request.active is active for request in requests):
            raise DesignError(
                f"a block needs more than the core's {len(self._requests)} shared multipliers at once, so "
                "its moves would be wrong; make the design again from its spec"
            )
        requests.append(_Request(active, left, right, product, late))
        self._dealt += 1
        return product

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for index, requests in enumerate(filter(None, self._requests)):
            left = _operand(
                m,
                f"left{index}",
                [*(r.late for r in reversed(requests) if r.late), *((r.active, r.left) for r in requests)],
            )
            right = _operand(m, f"right{index}", [(r.active, r.right) for r in requests])
            result = Signal(signed(len(left) + len(right)), name=f"result{index}", reset_less=True)
            m.d.sync += result.eq(left * right)
            m.d.comb += [request.product.eq(result) for request in requests]
        return m


def _operand(m: Module, name: str, choices: list[tuple[Value, Value]]) -> Value:
    *others, (_, value) = choices
    if not others and isinstance(value, Const):
        return value
    for active, other in reversed(others):
        value = Mux(active, other, value)
    register = Signal(Shape.cast(value.shape()), name=name, reset_less=True)
    m.d.sync += register.eq(value)
    return register
