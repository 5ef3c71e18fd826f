"""Problems and checks that the tests and the benchmarks share, and that are no part of the package."""
