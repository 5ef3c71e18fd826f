"""The explicit solution: a stored affine law for each region."""
