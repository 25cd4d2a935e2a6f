"""Test problems with known answers, shared by the examples, the tests and the benchmarks."""
