"""Networks of plants in closed loop."""
