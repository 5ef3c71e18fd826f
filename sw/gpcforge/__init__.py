"""Specs, plants, controllers, solvers, fixed point and the golden model. No Amaranth."""
