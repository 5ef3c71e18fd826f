"""The integer arithmetic and schedule of every hardware block."""
