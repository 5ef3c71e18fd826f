"""The solvers as they were printed, in floating point."""
