"""Blocks, their leads, and the errors at each rank. Arrays in, arrays out."""
