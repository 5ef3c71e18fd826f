"""The parametric QP that joins controllers to solvers."""
