"""The solvers' hardware."""
