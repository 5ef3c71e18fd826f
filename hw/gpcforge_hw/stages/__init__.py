"""The blocks before and after a solver."""
