"""The dual active-set solver. Its model is ``gpcforge.solvers.active_set.pivots.model.Pivots``."""
