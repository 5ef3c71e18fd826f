"""GPCFAMA as published. Its model, with the listing, is ``gpcforge.solvers.published.fama``."""

from amaranth.hdl import Module, Signal, Value, signed

from gpcforge.solvers.published.fama import INVERSE_RHO, RHO
from gpcforge_hw.logic import add, constant, subtract
from gpcforge_hw.solvers.published.listing import ListingUnit, negative_part, positive_part, rounded_sum


class PublishedGPCFAMA(ListingUnit):
    """The fast alternating minimisation algorithm. ``v_hat / rho`` is taken beside ADJOINT and INVERT.

    ===========  ==============================================================================
    state        waits for
    ===========  ==============================================================================
    ROWS         ``R x - r + v_hat / rho``, which gives ``z`` and the primal residual
    MULTIPLIERS  rho times that residual, which gives ``v``; its squares; and the dual residual
    EXTRAPOLATE  ``beta (v - previous v)``, which gives ``v_hat``, and the dual residual's squares
    ===========  ==============================================================================
    """

    def connect(self, m: Module) -> Value:
        plan, products, count = self.plan, self.elements.products, len(self.plan.bounds)
        (rho, shift), (inverse, inverse_shift) = self.factor(RHO), self.factor(INVERSE_RHO)
        z, v, v_hat, over_rho = (self.words(name, count) for name in ("z", "v", "v_hat", "over_rho"))
        cold, updated, extrapolated = (
            [constant(0)] * count,
            Signal(name="updated"),
            Signal(name="extrapolated"),
        )

        self._divide = self.elements.step("divide", [(inverse, it) for it in v_hat])
        quotients = [rounded_sum(constant(0), it, inverse_shift) for it in products[:count]]
        self.keep(m, self._divide.done, over_rho, self.saturated(m, "quotient", quotients, self._divide.done))
        shifted = self.take_rows(m, [add(*pair) for pair in zip(self.minus_r, over_rho, strict=True)])
        next_z = [negative_part(it) for it in shifted]
        self.keep(m, self.rows.done, z, next_z, self.first_minus_r)
        self.take_adjoint(
            m, v_hat, (self.rows.done, [subtract(*pair) for pair in zip(next_z, z, strict=True)])
        )
        excess = [subtract(positive_part(a), b) for a, b in zip(shifted, over_rho, strict=True)]
        primal = self.saturated(m, "primal", excess, self.rows.done)

        self._update = self.elements.step(
            "update", [*((rho, it) for it in primal), *((it, it) for it in primal)]
        )
        # With v_hat less the last v at hand, the change of v takes one adder too.
        lead = [Signal(signed(plan.words.width + 1), name=f"lead{i}", reset_less=True) for i in range(count)]
        self.keep(m, self.beginning, lead, [subtract(*pair) for pair in zip(v_hat, v, strict=True)])
        next_v, change = (
            self.saturated(
                m, name, [rounded_sum(*it, shift) for it in zip(bases, products, strict=False)], updated
            )
            for name, bases in (("next_v", v_hat), ("change", lead))
        )
        self.keep(m, updated, v, next_v, cold)

        beta, dual = self.momentum(m, extrapolated), self.adjoint_result
        self._extrapolate = self.elements.step(
            "extrapolate", [*((beta, it) for it in change), *((it, it) for it in dual)]
        )
        m.d.comb += [updated.eq(self._extrapolate.start), extrapolated.eq(self._extrapolate.done)]
        sums = [rounded_sum(*pair, plan.words.fraction) for pair in zip(v, products, strict=False)]
        self.keep(m, extrapolated, v_hat, self.saturated(m, "next_v_hat", sums, extrapolated), cold)

        self._divided, self._multiplied = (
            self.since(m, name, it.start, it.done)
            for name, it in (("divided", self._divide), ("multiplied", self._update))
        )
        squares = products[count : 2 * count], products[count : count + plan.variables]
        return self.is_negative(
            m, "primal_small", updated, squares[0], -plan.thresholds[0] - 1
        ) & self.is_negative(m, "dual_small", extrapolated, squares[1], -plan.thresholds[1] - 1)

    def begin(self, m: Module) -> None:
        m.d.comb += [self.adjoint.start.eq(1), self._divide.start.eq(1)]
        m.next = "ADJOINT"

    def steps(self, m: Module) -> None:
        self.minimising(m, self._divided)
        with m.State("ROWS"), m.If(self.rows.done):
            m.d.comb += [self._update.start.eq(1), self.adjoint.start.eq(1)]
            m.next = "MULTIPLIERS"
        with m.State("MULTIPLIERS"), m.If(self.joined(m, "residual", self.adjoint.done, self._multiplied)):
            m.d.comb += self._extrapolate.start.eq(1)
            m.next = "EXTRAPOLATE"
        with m.State("EXTRAPOLATE"), m.If(self._extrapolate.done):
            self.conclude(m)
