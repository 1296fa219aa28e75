"""Blocks, their leads, and the errors that each rank suffers. Arrays in, arrays out."""
