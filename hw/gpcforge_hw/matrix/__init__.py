"""The parallel matrix-vector units, and the multipliers that they share."""
