"""Empirical Bayes intervals. The prior is fitted to all the estimates, never to the hits."""
