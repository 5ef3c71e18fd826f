"""Worst-case cycle counts: proved by partitioning the region where that is in reach, and always sampled."""
