"""QP solvers in floating point."""
