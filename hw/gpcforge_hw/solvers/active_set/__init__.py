"""The active-set solvers."""
