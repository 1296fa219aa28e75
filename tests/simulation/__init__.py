"""Simulated studies with a known truth. The tests run a few, and the benchmarks many."""
