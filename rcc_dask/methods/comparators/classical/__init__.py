"""Intervals for one parameter fixed in advance. None of them allows for selection."""
