"""Solvers that run in floating point only. They have a place in the loop, but no core."""
