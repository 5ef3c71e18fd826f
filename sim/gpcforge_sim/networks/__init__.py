"""Networks of plants in closed loop, and random ones to test the agents on."""
