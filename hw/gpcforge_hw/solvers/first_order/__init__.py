"""What GPAD, FAMA and ADMM share."""
