"""The dual active-set solver. Its model is ``gpcforge.fixed.pivots.Pivots``."""
