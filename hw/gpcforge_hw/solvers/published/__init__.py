"""GPAD, FAMA and ADMM as the thesis prints them."""
