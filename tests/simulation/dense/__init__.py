"""Whole genomes in dense LD with a known truth, and the default method's results on them."""
