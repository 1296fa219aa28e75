"""Readers that turn users' input files into checked arrays and tables."""
