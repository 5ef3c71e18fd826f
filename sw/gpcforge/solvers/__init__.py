"""QP solvers: for each family, its mathematics, integer model, sizing and certificate."""
