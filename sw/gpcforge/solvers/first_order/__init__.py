"""GPAD, FAMA and ADMM: one matrix-vector product and a clip for each iteration."""
