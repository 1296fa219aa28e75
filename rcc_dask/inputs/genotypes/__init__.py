"""Genotype files: one module per format, and the cohort that joins them."""
