"""GPCADMM as published. Its model, with the listing, is ``gpcforge.solvers.published.admm``."""

from amaranth.hdl import Module, Value

from gpcforge_hw.logic import add, constant, subtract
from gpcforge_hw.solvers.published.listing import ListingUnit, negative_part, positive_part


class PublishedGPCADMM(ListingUnit):
    """The alternating direction method of multipliers.

    ========  =================================================================================
    state     waits for
    ========  =================================================================================
    ROWS      ``R x - r + phi``, which gives ``z``, ``phi`` and the primal residual
    RESIDUAL  the dual residual, ``rho R'(z - previous z)``
    NORMS     the squares of both residuals
    ========  =================================================================================
    """

    def connect(self, m: Module) -> Value:
        plan, products, count = self.plan, self.elements.products, len(self.plan.bounds)
        z, phi, primal, target = (self.words(name, count) for name in ("z", "phi", "primal", "target"))
        cold, projected = [constant(0)] * count, self.rows.done

        shifted = self.take_rows(m, [add(*pair) for pair in zip(self.minus_r, phi, strict=True)])
        next_z, next_phi = [negative_part(it) for it in shifted], [positive_part(it) for it in shifted]
        self.keep(m, projected, z, next_z, self.first_minus_r)
        self.keep(m, projected, phi, next_phi, cold)
        self.keep(m, projected, primal, [subtract(*pair) for pair in zip(next_phi, phi, strict=True)])
        self.take_adjoint(m, target, (projected, [subtract(*pair) for pair in zip(next_z, z, strict=True)]))

        self._square = self.elements.step("square", [(it, it) for it in (*primal, *self.adjoint_result)])
        done = self._square.done
        targets = [add(subtract(a, b), c) for a, b, c in zip(phi, z, self.minus_r, strict=True)]
        self.keep(m, done, target, self.saturated(m, "next_target", targets, done), cold)
        small = [
            self.is_negative(m, name, done, squares, -threshold - 1)
            for name, squares, threshold in zip(
                ("primal_small", "dual_small"),
                (products[:count], products[count:]),
                plan.thresholds,
                strict=True,
            )
        ]
        return small[0] & small[1]

    def begin(self, m: Module) -> None:
        m.d.comb += self.adjoint.start.eq(1)
        m.next = "ADJOINT"

    def steps(self, m: Module) -> None:
        self.minimising(m)
        with m.State("ROWS"), m.If(self.rows.done):
            m.d.comb += self.adjoint.start.eq(1)
            m.next = "RESIDUAL"
        with m.State("RESIDUAL"), m.If(self.adjoint.done):
            m.d.comb += self._square.start.eq(1)
            m.next = "NORMS"
        with m.State("NORMS"), m.If(self._square.done):
            self.conclude(m)
