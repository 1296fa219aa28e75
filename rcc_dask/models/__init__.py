"""Estimates and per-unit sums for one chunk of variants. Arrays in, arrays out."""
