"""The orthogonal solver. Its model is ``gpcforge.solvers.active_set.orthogonal.model``."""
