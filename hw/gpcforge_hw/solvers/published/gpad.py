"""GPCGPAD as published. Its model, with the listing, is ``gpcforge.solvers.published.gpad``."""

from amaranth.hdl import Cat, Module, Value

from gpcforge_hw.logic import constant, delayed, less, subtract
from gpcforge_hw.solvers.published.listing import ListingUnit, positive_part, rounded_sum


class PublishedGPCGPAD(ListingUnit):
    """The accelerated dual gradient projection.

    ===========  ==============================================================================
    state        waits for
    ===========  ==============================================================================
    EXTRAPOLATE  ``beta (psi - previous psi)``, which gives ``w``
    ROWS         ``s = R x - r``
    ASCEND       ``s / L``, which gives ``psi``, and the terms of the gap ``w's``
    ===========  ==============================================================================
    """

    def connect(self, m: Module) -> Value:
        plan, products, count = self.plan, self.elements.products, len(self.plan.bounds)
        (step, shift), (feasibility, optimality) = self.factor(0), plan.thresholds
        psi, previous, w = (self.words(name, count) for name in ("psi", "previous_psi", "w"))
        beta, s, cold = (
            self.momentum(m, self.rows.done),
            self.take_rows(m, self.minus_r),
            [constant(0)] * count,
        )
        self._extrapolate = self.elements.step(
            "extrapolate", [(beta, subtract(*pair)) for pair in zip(psi, previous, strict=True)]
        )
        self._ascend = self.elements.step("ascend", [*((step, it) for it in s), *zip(w, s, strict=True)])

        extrapolated = [rounded_sum(*pair, plan.words.fraction) for pair in zip(psi, products, strict=False)]
        next_w = self.saturated(m, "next_w", extrapolated, self._extrapolate.done)
        self.keep(m, self._extrapolate.done, w, next_w)
        self.take_adjoint(m, next_w)

        ascended = [rounded_sum(*pair, shift) for pair in zip(w, products, strict=False)]
        next_psi = map(positive_part, self.saturated(m, "ascended", ascended, self._ascend.done))
        self.keep(m, self._ascend.done, psi, list(next_psi), cold)
        self.keep(m, self._ascend.done, previous, psi, cold)
        feasible = delayed(m, "feasible", ~Cat(less(feasibility, it) for it in s).any())
        return feasible & ~self.is_negative(
            m, "wide_gap", self._ascend.done, products[count:], optimality - 1
        )

    def begin(self, m: Module) -> None:
        m.d.comb += self._extrapolate.start.eq(1)
        m.next = "EXTRAPOLATE"

    def steps(self, m: Module) -> None:
        with m.State("EXTRAPOLATE"), m.If(self._extrapolate.done):
            m.d.comb += self.adjoint.start.eq(1)
            m.next = "ADJOINT"
        self.minimising(m)
        with m.State("ROWS"), m.If(self.rows.done):
            m.d.comb += self._ascend.start.eq(1)
            m.next = "ASCEND"
        with m.State("ASCEND"), m.If(self._ascend.done):
            self.conclude(m)
