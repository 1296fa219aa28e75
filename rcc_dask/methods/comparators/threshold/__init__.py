"""Intervals and estimates that hold given that |z| passed a cutoff."""
